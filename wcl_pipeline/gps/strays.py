"""Telling the days of a study from the dates that faulty clocks give."""

from collections.abc import Mapping
from statistics import median

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.gps.columns.dates import day_text

ROLLOVER_DAYS = 1024 * 7
_GAP_DAYS = 31
_FAR_DAYS = 366


def stray_days(rows: Mapping[int, int], today: int) -> set[int]:
    """Days fall into runs, parted by gaps of over a month. Each is judged against the run with the most rows."""
    future = {day for day in rows if day > today + 2}
    if sum(rows[day] for day in future) > 0.9 * sum(rows.values()):
        future = set()  # Simulated studies may lie ahead.
    days = sorted(rows.keys() - future)
    runs: list[list[int]] = []
    for day in days:
        if not runs or day - runs[-1][-1] > _GAP_DAYS:
            runs.append([])
        runs[-1].append(day)

    def total(run: list[int]) -> int:
        return sum(rows[day] for day in run)

    def is_rolled_back(run: list[int]) -> bool:
        """Even if most devices are wrong, the later date is the true one, unless only a row or two bears it."""
        later = [other for other in runs if any(day + ROLLOVER_DAYS in other for day in run)]
        return any(total(other) >= 0.05 * total(run) for other in later)

    main = max((run for run in runs if not is_rolled_back(run)), key=total, default=[])
    usual = median(rows[day] for day in main) if main else 0

    def is_stray(run: list[int]) -> bool:
        distance = max(main[0] - run[-1], run[0] - main[-1])
        if distance > limits.SPAN_DAYS:
            return True
        if distance > _FAR_DAYS:
            steady = len(run) >= 3 and median(rows[day] for day in run) >= usual / 10
            return not steady and total(run) < total(main) / 4
        return total(run) < usual / 100

    return future | {day for run in runs if run is not main and is_stray(run) for day in run}


def refuse_long_span(days: list[int]) -> None:
    if days and days[-1] - days[0] > limits.SPAN_DAYS:
        raise InputError(
            f"gps.files: the dates run from {day_text(days[0])} to {day_text(days[-1])}, past the limit of "
            f"{limits.SPAN_DAYS:,} days. Choose the days to use with gps.period = [FIRST, LAST]."
        )
