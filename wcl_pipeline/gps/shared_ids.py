"""Telling apart the vehicles that report under one id, by where each could have got to."""

from collections.abc import Iterator

import numba
import numpy as np

from wcl_pipeline.gps import motion
from wcl_pipeline.gps.records import UNITS_A_DEGREE, metres_between

FROZEN = -1
_LEAST_LEAPS = 10
_LEAST_SHARE_OF_LEAPS = 0.01
_MOST_AT_ONCE = 8
_LOST_AFTER_S = 300.0
_REACH_M, _REACH_MPS = 60.0, 45.0
_OFF_BEAT_MPS = 10.0  # Devices keep their own beat, which tells them apart where they meet.
_SURE_FIXES, _FEW_FIXES = 15, 3
_LEAST_RATE = 0.16  # Of the other's fixes. Rarer ones may be its outliers, which trail it.


def shared_ids(records: np.ndarray, ms: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each id of several vehicles, its rows and each one's vehicle from 0. `rows` go by vehicle and time.

    One old position that is sent again and again between the true ones is no vehicle, but FROZEN.
    """
    for first, end in _leaping(records, ms, rows):
        own = rows[first:end]
        own = own[np.lexsort((records["lat"][own], records["lon"][own], ms[own]))]
        vehicles = _tell_apart(records[own], (ms[own] - ms[own[0]]) / 1000)
        if vehicles.any():
            places = records["lon"][own].astype(np.int64) << 32 ^ records["lat"][own]
            moves = np.array([len(np.unique(places[vehicles == n])) > 1 for n in range(vehicles.max() + 1)])
            yield own, np.where(moves, np.cumsum(moves) - 1, FROZEN)[vehicles]


@numba.njit(cache=True, nogil=True)
def _leaping(records: np.ndarray, ms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where in `rows` each id begins and ends that often leaps further than a vehicle can."""
    found = np.empty((len(rows) // _LEAST_LEAPS + 1, 2), np.int64)
    count = first = leaps = 0
    for end in range(1, len(rows) + 1):
        if end < len(rows) and records[rows[end]].vehicle == records[rows[first]].vehicle:
            reach_m = motion.SCATTER_M + _REACH_MPS * (ms[rows[end]] - ms[rows[end - 1]]) / 1000
            leaps += metres_between(records[rows[end - 1]], records[rows[end]]) > reach_m
            continue
        if leaps >= max(_LEAST_LEAPS, _LEAST_SHARE_OF_LEAPS * (end - first)):
            found[count, 0], found[count, 1] = first, end
            count += 1
        first, leaps = end, 0
    return found[:count]


def _tell_apart(records: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Fixes are first joined into strands. Once two long ones show that the id is shared, short ones count too."""
    x, y = motion.local_m(records["lon"] / UNITS_A_DEGREE, records["lat"] / UNITS_A_DEGREE)
    numbers = _follow(x, y, time_s, 0.0)
    gaps_s = [np.diff(np.unique(time_s[strand])) for strand in _strands(numbers, _SURE_FIXES)]
    if gaps_s and len(gap_s := np.concatenate(gaps_s)) and np.isclose(gap_s, np.median(gap_s), 0.2).mean() > 0.8:
        numbers = _follow(x, y, time_s, float(np.median(gap_s)))
    vehicles = _vehicles(x + 1j * y, numbers, _SURE_FIXES)
    return _vehicles(x + 1j * y, numbers, _FEW_FIXES) if vehicles.any() else vehicles


def _vehicles(points: np.ndarray, numbers: np.ndarray, least_fixes: int) -> np.ndarray:
    """Strands are one vehicle unless they cannot be."""
    vehicles = np.zeros(len(points), np.int32)
    under_way: list[np.ndarray] = []
    for strand in _strands(numbers, least_fixes):
        under_way = [other for other in under_way if other[-1] > strand[0]]
        taken = {vehicles[other[0]] for other in under_way if _are_two(points, other, strand, least_fixes)}
        vehicles[strand] = min(set(range(len(taken) + 1)) - taken)
        under_way.append(strand)
    return vehicles


def _strands(numbers: np.ndarray, least_fixes: int) -> list[np.ndarray]:
    """The places of each strand's fixes, in the order in which the strands begin."""
    order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers)
    ends = np.cumsum(counts)
    return [order[ends[number] - counts[number] : ends[number]] for number in np.flatnonzero(counts >= least_fixes)]


def _are_two(points: np.ndarray, earlier: np.ndarray, later: np.ndarray, least_fixes: int) -> bool:
    """While both last, each is a drive, they report in turn, and to join them would make a much longer one."""
    first, last = np.searchsorted(earlier, later[[0, -1]])
    pair = earlier[first - 1 : last + 1], later[later < earlier[-1]]
    fewer, more = sorted(map(len, pair))
    if fewer < max(least_fixes, _LEAST_RATE * more) or not all(_is_smooth(points[strand]) for strand in pair):
        return False
    joined = np.union1d(*pair)
    first_m, second_m, joined_m = (np.abs(np.diff(points[strand])) for strand in (*pair, joined))
    far_turns = np.count_nonzero(np.diff(np.isin(joined, later)) & (joined_m > motion.SCATTER_M))
    return bool(far_turns >= max(least_fixes, 0.3 * fewer) and joined_m.sum() > 1.5 * (first_m.sum() + second_m.sum()))


def _is_smooth(points: np.ndarray) -> bool:
    """Bad fixes that happen to be within reach of each other zigzag."""
    steps_m = np.abs(np.diff(points))
    return bool(np.mean(steps_m[1:] + steps_m[:-1] <= 1.5 * np.abs(points[2:] - points[:-2]) + _REACH_M) > 0.85)


@numba.njit(cache=True, nogil=True)
def _follow(x: np.ndarray, y: np.ndarray, time_s: np.ndarray, beat_s: float) -> np.ndarray:
    """Give each fix to the strand that it continues best, or begin a new one."""
    strand = np.empty(len(x), np.int64)
    # The last two fixes of each strand that is being followed.
    last, before = np.full(_MOST_AT_ONCE, -1), np.full(_MOST_AT_ONCE, -1)
    costs, count = np.empty(_MOST_AT_ONCE), 0
    for fix in range(len(x)):
        if fix and time_s[fix] == time_s[fix - 1] and x[fix] == x[fix - 1] and y[fix] == y[fix - 1]:
            strand[fix] = strand[fix - 1]
            continue
        for slot in range(_MOST_AT_ONCE):
            costs[slot] = np.inf if last[slot] < 0 else _cost_m(x, y, time_s, before[slot], last[slot], fix, beat_s)
        best = np.argmin(costs)
        if np.isinf(costs[best]):
            best = np.argmin(last)
            strand[fix], before[best], count = count, fix, count + 1
        else:
            strand[fix], before[best] = strand[last[best]], last[best]
        last[best] = fix
    return strand


@numba.njit(cache=True, nogil=True)
def _cost_m(x: np.ndarray, y: np.ndarray, time_s: np.ndarray, before: int, last: int, fix: int, beat_s: float) -> float:
    """How far a fix is from where and when a strand's next one is due. Infinite if it is out of reach."""
    gap_s, east_m, north_m = time_s[fix] - time_s[last], x[fix] - x[last], y[fix] - y[last]
    if gap_s > _LOST_AFTER_S or np.hypot(east_m, north_m) > _REACH_M + _REACH_MPS * gap_s:
        return np.inf
    # It may keep its course or stop, so half of the last step is expected again.
    onward = 0.5 * min(gap_s / max(time_s[last] - time_s[before], 1.0), 1.0)
    off_m = np.hypot(east_m - onward * (x[last] - x[before]), north_m - onward * (y[last] - y[before]))
    return off_m + _OFF_BEAT_MPS * abs(gap_s - beat_s) * (1.0 if beat_s else 0.2)
