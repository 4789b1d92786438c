"""Local clocks: their days, and the hours that they skip or repeat."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wcl_pipeline.gps.columns.dates import DAY_MS

MARGIN_MS = 20 * 60_000
# A day is kept in three parts, so that its neighbours can read its ends alone.
DAWN, MIDDLE, DUSK = range(3)


@lru_cache(maxsize=65_536)
def day_start_ms(day: int, timezone: str) -> int:
    return round((datetime(1970, 1, 1, tzinfo=ZoneInfo(timezone)) + timedelta(days=day)).timestamp() * 1000)


def to_utc(local_ms: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later instant of each reading: different in a repeated hour, NaN in a skipped one."""
    offsets = {day * DAY_MS - day_start_ms(day, timezone) for day in _days_around(local_ms)}
    if len(offsets) <= 1:
        utc = local_ms - sum(offsets)
        return utc, utc
    readings = pd.DatetimeIndex(local_ms.astype(np.int64).astype("datetime64[ms]"))
    instants = []
    for summer in (True, False):
        zoned = readings.tz_localize(ZoneInfo(timezone), ambiguous=np.full(len(readings), summer), nonexistent="NaT")
        instants.append(np.where(zoned.isna(), np.nan, zoned.tz_convert(None).to_numpy().view(np.int64)))
    return np.minimum(*instants), np.maximum(*instants)


def day_parts(utc_ms: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """Some local days, and for each instant 3 times its day's place among them plus its part of that day."""
    days = _days_around(utc_ms)
    edges = []
    for day in days:
        start, end = day_start_ms(day, timezone), day_start_ms(day + 1, timezone)
        edges += [start, min(start + MARGIN_MS, end), max(end - MARGIN_MS, start)]
    return np.array(days, np.int32), np.searchsorted(np.array(edges, float), utc_ms, side="right") - 1


def second_round(vehicles: np.ndarray, ms: np.ndarray) -> np.ndarray:
    """For rows of one repeated hour, in file order: 0 in its first round, 1 in its second, -1 where order cannot tell.

    The rounds are told apart by the one place at which the clock steps back: a vehicle's own, or the whole file's.
    """
    rounds = np.full(len(ms), -1)
    steps = np.flatnonzero(np.diff(ms) < -60_000)
    if len(steps) == 1 and np.intersect1d(vehicles[: steps[0] + 1], vehicles[steps[0] + 1 :]).size:
        return (np.arange(len(ms)) > steps[0]).astype(int)
    order = np.argsort(vehicles, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(vehicles[order])) + 1):
        gaps = np.diff(ms[rows])
        steps = np.flatnonzero(gaps < 0)
        if len(steps) == 1 and -gaps[steps[0]] >= 0.5 * np.ptp(ms[rows]):
            rounds[rows] = np.arange(len(rows)) > steps[0]
    return rounds


def _days_around(ms: np.ndarray) -> list[int]:
    if not len(ms):
        return []
    first, last = int(ms.min() // DAY_MS), int(ms.max() // DAY_MS)
    days = range(first, last + 1) if last - first < 40 else np.unique(ms // DAY_MS).astype(int).tolist()
    return sorted({day + step for day in days for step in (-1, 0, 1, 2)})
