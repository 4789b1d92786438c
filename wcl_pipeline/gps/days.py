"""Giving every parsed row to one day of the study, and each day a fingerprint of what it will read."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import clocks, strays
from wcl_pipeline.gps.cache import Parsed
from wcl_pipeline.gps.columns.dates import day_number, day_text
from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.gps.records import SEGMENT

# A segment, with its file and the day on which it is counted.
PLACED = np.dtype([*SEGMENT.descr, ("file", "<i4"), ("home", "<i4")])
MARGIN_MARK = "-"  # In a fingerprint, it follows the part that stands for the end of the day before.
UNDATED = (Reason.MALFORMED_ROW, Reason.UNUSABLE_TIME, Reason.NONEXISTENT_TIME)


@dataclass
class Calendar:
    segments: np.ndarray  # PLACED, in order of `home`
    days: list[int]

    def of_day(self, day: int) -> np.ndarray:
        """The day's own segments, and those of the usable fixes just before and after it."""
        first, last = np.searchsorted(self.segments["home"], [day - 1, day + 2])
        near = self.segments[first:last]
        before = (near["home"] < day) & (near["part"] == clocks.DUSK)
        after = (near["home"] > day) & (near["part"] == clocks.DAWN)
        return near[(near["home"] == day) | ((before | after) & (near["reason"] == Reason.NONE))]


def make_calendar(files: Sequence[Parsed], period: tuple[date, date] | None) -> Calendar:
    segments = _placed([parsed.segments() for parsed in files])
    dated = ~np.isin(segments["reason"], UNDATED)
    found, places = np.unique(segments["day"][dated], return_inverse=True)
    rows = dict(zip(found.tolist(), np.bincount(places, segments["count"][dated]).astype(int).tolist(), strict=True))
    if period:
        left_out = {day for day in rows if not day_number(period[0]) <= day <= day_number(period[1])}
    else:
        left_out = strays.stray_days(rows, day_number(date.today()))
    days = sorted(rows.keys() - left_out)
    if rows and not days:
        raise InputError(
            f"gps.period leaves no rows: the files run from {day_text(min(rows))} to {day_text(max(rows))}. Widen it."
        )
    strays.refuse_long_span(days)
    if not days:
        return Calendar(segments[:0], days)
    lost = ~np.isin(segments["day"], days)
    segments["reason"][lost & dated] = Reason.OUTSIDE_PERIOD if period else Reason.STRAY_DATE
    segments["home"] = segments["day"]
    first_days = np.full(len(files), days[-1] + 1)
    np.minimum.at(first_days, segments["file"][~lost], segments["day"][~lost])
    first_days[first_days > days[-1]] = days[0]
    true_days = segments["day"][lost] + strays.ROLLOVER_DAYS
    segments["home"][lost] = np.where(np.isin(true_days, days), true_days, first_days[segments["file"][lost]])
    return Calendar(segments[np.argsort(segments["home"], kind="stable")], days)


def fingerprint(segments: np.ndarray, day: int, names: Sequence[Sequence[str]]) -> str:
    """Of `Calendar.of_day`. The day's own rows count with their file and line, which rejected rows keep."""
    own = segments["home"] == day
    facts = [
        (names[file][table], row_day, reason, lines)
        for file, table, row_day, reason, lines in _sums(segments[own], "lines", "file", "table", "day", "reason")
    ]
    margins = _sums(segments[~own], "content", "day")
    eve, rest = [margin for margin in margins if margin[0] < day], [margin for margin in margins if margin[0] > day]
    parts = [*([eve] if eve else []), [sorted(facts), rest]]
    return MARGIN_MARK.join(hashlib.sha256(ascii(part).encode()).hexdigest()[:24] for part in parts)


def _sums(segments: np.ndarray, summed: str, *fields: str) -> list[tuple[int, ...]]:
    """The different values of these fields, in order, each with the sum of another."""
    if not len(segments):
        return []
    keys = np.column_stack([segments[name].astype(np.int64) for name in fields])
    order = np.lexsort(keys.T[::-1])
    starts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    sums = np.add.reduceat(segments[summed][order], starts)
    return [(*key, total) for key, total in zip(keys[order[starts]].tolist(), sums.tolist(), strict=True)]


def _placed(by_file: list[np.ndarray]) -> np.ndarray:
    segments = np.frombuffer(b"".join(own.tobytes() for own in by_file), SEGMENT)  # numpy would compare their types.
    placed = np.zeros(len(segments), PLACED)
    placed[list(SEGMENT.names or ())] = segments
    placed["file"] = np.repeat(np.arange(len(by_file)), list(map(len, by_file)))
    return placed
