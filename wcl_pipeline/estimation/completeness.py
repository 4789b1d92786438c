"""Which days of a month count, and why the others do not."""

from collections.abc import Collection, Mapping

import pandas as pd

from wcl_pipeline.notices import Notice

USED = "used"
NO_DATA = "no data"
FEWEST_POINTS = 0.5  # of the month's median
THIN_POINTS = 0.75
MOST_EMPTY_HOURS = 0.2  # of the hours in which the month's days usually have data
FEWEST_MATCHED = 0.1  # of the month's median share
FEWEST_DAYS = 3


def judge_days(
    month: str,
    counts: Mapping[str, pd.DataFrame],
    timezone: str,
    excluded: Collection[str] = (),
    failed: Collection[str] = (),
    other_map: Collection[str] = (),
) -> pd.DataFrame:
    """A row for every day of the calendar month. `counts` has the `point_counts` of each finished day."""
    calendar = pd.period_range(f"{month}-01", periods=pd.Period(month).days_in_month, freq="D").astype(str)
    days = pd.DataFrame([_tally(day, counts.get(day), timezone) for day in calendar])
    peers = days[(days.points > 0) & ~days.day.isin(list(excluded))]
    attendance = peers.hours.map(list).explode().value_counts()
    usual_hours = set(attendance.index[attendance > len(peers) / 2])
    expected = [usual_hours & _clock_hours(day, timezone) for day in days.day]
    days["usual_hours"] = [len(hours) for hours in expected]
    days["empty_hours"] = [len(hours - seen) for hours, seen in zip(expected, days.hours, strict=True)]
    days["share_of_median"] = days.points / peers.points.median()
    usual_match = (peers.matched / peers.points).median()
    rules = {
        "excluded": days.day.isin(list(excluded)),
        "failed": days.day.isin(list(failed)),
        "other map": days.day.isin(list(other_map)),
        NO_DATA: days.rows_read == 0,
        "no usable rows": days.points == 0,
        "too few points": days.share_of_median < FEWEST_POINTS,
        "empty hours": days.empty_hours > MOST_EMPTY_HOURS * days.usual_hours,
        "off the map": days.matched <= FEWEST_MATCHED * usual_match * days.points,
    }
    reason = pd.Series(USED, index=days.index).case_when([(broken, name) for name, broken in rules.items()])
    days.insert(1, "used", reason == USED)
    days.insert(2, "reason", reason.astype(str))
    return days.drop(columns="hours")


def _tally(day: str, counts: pd.DataFrame | None, timezone: str) -> dict[str, object]:
    if counts is None:
        return {"day": day, "rows_read": 0, "points": 0, "matched": 0, "hours": set()}
    fixes = counts[counts.fix & (counts.points > 0)]
    return {
        "day": day,
        "rows_read": int(counts.points.sum()),
        "points": int(fixes.points.sum()),
        "matched": int(counts.points[counts.status == "matched"].sum()),
        "hours": set(pd.to_datetime(fixes.hour_start.dropna(), utc=True).dt.tz_convert(timezone).dt.hour),
    }


def _clock_hours(day: str, timezone: str) -> set[int]:
    """All 24, but for one that a change of the clocks skips."""
    around = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta(days=1), periods=144, freq="30min")
    local = around.tz_convert(timezone)
    return set(local.hour[local.date == pd.Timestamp(day).date()])


def describe_days(days: pd.DataFrame) -> list[Notice]:
    """What a planner should know about the days: those left out, those that are thin, and too few of them."""
    notes = []
    if not days.used.all():
        notes.append(
            Notice("days-left-out", f"{days.used.sum()} of {len(days)} days count. Left out: {days_left_out(days)}.")
        )
    thin = days[days.used & (days.share_of_median < THIN_POINTS)]
    if len(thin):
        named = ", ".join(f"{day} ({share:.0%})" for day, share in zip(thin.day, thin.share_of_median, strict=True))
        notes.append(
            Notice(
                "thin-days",
                f"These days count, with under three quarters of the month's median number of points: {named}. "
                "Look for missing files, or add them to demand.exclude_days.",
            )
        )
    if days.used.sum() < FEWEST_DAYS:
        notes.append(
            Notice(
                "few-days", "Under three days count, so how demand varies from day to day is unknown. Add more days."
            )
        )
    return notes


def days_left_out(days: pd.DataFrame) -> str:
    """Each day by name with its reason; days with no data as spans."""
    left_out = days[~days.used]
    parts = [f"{', '.join(group.day)} ({why})" for why, group in left_out[left_out.reason != NO_DATA].groupby("reason")]
    empty = left_out.day[left_out.reason == NO_DATA]
    runs = empty.groupby(empty.index - pd.RangeIndex(len(empty)))
    spans = [" to ".join(dict.fromkeys([run.iloc[0], run.iloc[-1]])) for _, run in runs]
    return "; ".join([*parts, *([f"{', '.join(spans)} ({NO_DATA})"] if spans else [])])
