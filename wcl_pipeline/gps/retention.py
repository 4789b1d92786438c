"""Telling old GPS that was deleted, whose days are archived, from files that were corrected.

A manifest has a row for each file and day, as the table `gps_files` does.
"""

from collections.abc import Collection, Mapping
from itertools import takewhile

import pandas as pd

from wcl_pipeline.gps.days import MARGIN_MARK
from wcl_pipeline.storage.blanking import BLANK

READ, ARCHIVED, PRUNED = "read", "archived", "pruned"


def carry_over(
    before: pd.DataFrame,
    now: pd.DataFrame,
    made: Mapping[str, int],
    pruned: Collection[str] = (),
    forgotten: Collection[str] = (),
) -> pd.DataFrame:
    """The new manifest, with the days that stay without their files. `made` has the rows read on each cleaned day."""
    before = before[before.day.isin(list(made))]
    # Without an earlier manifest there is only the tables' word for what a day held.
    unlisted = pd.DataFrame({"day": sorted(set(made) - set(before.day))}, dtype="str")
    unlisted = unlisted.assign(file=BLANK, status=READ, rows=unlisted.day.map(made), rejected=0, fingerprint="")
    before = pd.concat([before, unlisted]) if len(unlisted) else before
    before, now = (rows[~rows.day.isin(list(forgotten))] for rows in (before, now))
    sums = before[before.day.isin(list(pruned))].groupby("day", as_index=False)
    nameless = sums.agg({"rows": "sum", "rejected": "sum", "fingerprint": "first"}).assign(file=BLANK, status=PRUNED)
    archived = before[before.day.isin(list(_archived_days(before, now, pruned)))].assign(status=ARCHIVED)
    live = _with_lost_margins(now[~now.day.isin([*archived.day, *pruned])], before, [*archived.day, *pruned])
    return pd.concat([nameless, archived, live]).reindex(columns=now.columns).astype(now.dtypes)


def _archived_days(before: pd.DataFrame, now: pd.DataFrame, pruned: Collection[str]) -> set[str]:
    had, has = (rows.groupby("day").rows.sum() for rows in (before, now))
    # Rows that a setting or a correction moved to another day are still in their file.
    shrunk = before.groupby("file").rows.sum().sub(now.groupby("file").rows.sum(), fill_value=0) > 0
    reduced = {day for day in before.day[before.file.map(shrunk)] if has.get(day, 0) < had[day]}
    kept = {day for day in before.day[before.status == ARCHIVED] if has.get(day, 0) < had[day]} | set(pruned)

    # A few late rows of an old day, in a newer file, do not make the days after it corrections.
    oldest = []
    for day in sorted({*had.index, *has.index} - kept):
        if day not in reduced or 2 * has.get(day, 0) >= had[day]:
            break
        oldest.append(day)
    else:  # No day is whole, so these are no late rows: the feed was replaced by a thinner one.
        oldest = list(takewhile(lambda day: day not in has, oldest))
    last_gone = max((day for day in oldest if day not in has), default="")
    kept |= {day for day in oldest if day <= last_gone}

    first = min({*had.index, *has.index} - kept, default="")
    if first in reduced and _was_cut_through(first, before, now, kept):
        kept.add(first)
    return kept - set(pruned)


def _was_cut_through(day: str, before: pd.DataFrame, now: pd.DataFrame, kept: set[str]) -> bool:
    """Whether it lost only the end of what older days lost, as happens where files follow UTC and days do not."""
    rows = before.set_index(["file", "day"]).rows.sub(
        now.dropna(subset="day").set_index(["file", "day"]).rows, fill_value=0
    )
    lost = rows[rows > 0].reset_index()
    files = lost.file[lost.day == day]
    return files.isin(lost.file[lost.day.isin(list(kept))]).all() and not files.isin(lost.file[lost.day > day]).any()


def _with_lost_margins(live: pd.DataFrame, before: pd.DataFrame, kept: Collection[str]) -> pd.DataFrame:
    """A day is not redone only because the last minutes of the day before it have gone."""
    following = {f"{pd.Timestamp(day) + pd.Timedelta(days=1):%Y-%m-%d}" for day in kept}
    earlier = live.day.map(before[before.day.isin(list(following))].groupby("day").fingerprint.first()).astype("str")
    is_same = earlier.str.replace(f"^.*{MARGIN_MARK}", "", regex=True) == live.fingerprint
    return live.assign(fingerprint=live.fingerprint.mask(is_same, earlier))
