"""Positions that a feed repeats because it has no newer one. Taken as fixes, they would be stops in the open road.

A *hold* is a run of one vehicle's fixes at exactly one position. A tracker that stands gives holds too, but it slows
down before them and is slow after them, and most of its driving has none.
"""

import numba
import numpy as np

from wcl_pipeline.gps.records import metres_between

_DRIVING_MPS = 3.0
_LEAST_STEP_M = 10.0
_LONGEST_REPORT_S = 180.0
_LEAST_HOLDS = 8
# With polls further apart than this, a real stop and a stale position look alike, unless nearly all are held.
_TELLING_POLL_S = 20.0

# `seconds` run to the next position, `step_m` is how far that is, and `poll_s` is the gap before it.
_HOLD = np.dtype([("first", "i8"), ("fixes", "i8"), ("seconds", "f8"), ("step_m", "f8"), ("poll_s", "f8")])


@numba.njit(cache=True, nogil=True)
def find_stale(records: np.ndarray, ms: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which of `rows` are stale. They are in order of vehicle and time, with no time twice."""
    stale = np.zeros(len(rows), np.bool_)
    holds = np.empty(len(rows), _HOLD)
    first = 0
    for end in range(1, len(rows) + 1):
        if end == len(rows) or records[rows[end]].vehicle != records[rows[first]].vehicle:
            count = _find_holds(records, ms, rows[first:end], holds)
            if count < end - first:
                _mark(records, ms, rows[first:end], holds[:count], stale[first:end])
            first = end
    return stale


@numba.njit(cache=True, nogil=True)
def _find_holds(records: np.ndarray, ms: np.ndarray, rows: np.ndarray, holds: np.ndarray) -> int:
    count = first = 0
    for end in range(1, len(rows) + 1):
        here, there = records[rows[first]], records[rows[min(end, len(rows) - 1)]]
        if end == len(rows) or here.lon != there.lon or here.lat != there.lat:
            hold, later = holds[count], min(end, len(rows) - 1)
            hold.first, hold.fixes, hold.step_m = first, end - first, metres_between(here, there)
            hold.poll_s = (ms[rows[later]] - ms[rows[max(later - 1, 0)]]) / 1000
            hold.seconds = (ms[rows[end - 1]] - ms[rows[first]]) / 1000 + hold.poll_s
            count, first = count + 1, end
    return count


@numba.njit(cache=True, nogil=True)
def _is_driving(hold: np.record) -> bool:
    return hold.seconds <= _LONGEST_REPORT_S and hold.step_m >= max(_LEAST_STEP_M, _DRIVING_MPS * hold.seconds)


@numba.njit(cache=True, nogil=True)
def _reporting(holds: np.ndarray) -> tuple[float, float]:
    """The seconds between a polled vehicle's own reports, and its usual speed. Zeros if it is not polled."""
    driving = held = 0
    seconds = metres = poll_s = 0.0
    # For holds of one fix and of two: how many adjoin driving, and how many have it on both sides.
    beside, between = np.zeros(3), np.zeros(3)
    for place in range(1, len(holds) - 1):
        before, hold = holds[place - 1], holds[place]
        if _is_driving(hold):
            driving, held = driving + 1, held + (hold.fixes > 1)
            seconds, metres, poll_s = seconds + hold.seconds, metres + hold.step_m, poll_s + hold.poll_s
        if hold.fixes <= 2:
            arrives_mps, leaves_mps = before.step_m / before.poll_s, hold.step_m / hold.poll_s
            beside[hold.fixes] += max(arrives_mps, leaves_mps) > _DRIVING_MPS
            between[hold.fixes] += min(arrives_mps, leaves_mps) > 2 * _DRIVING_MPS
    if held < max(_LEAST_HOLDS, 0.05 * driving):
        return 0.0, 0.0
    as_fast_as_the_rest = between[2] >= _LEAST_HOLDS and between[2] * beside[1] >= 0.8 * between[1] * beside[2]
    if held >= 0.85 * driving or (as_fast_as_the_rest and poll_s <= _TELLING_POLL_S * driving):
        return seconds / driving, metres / seconds
    return 0.0, 0.0


@numba.njit(cache=True, nogil=True)
def _mark(records: np.ndarray, ms: np.ndarray, rows: np.ndarray, holds: np.ndarray, stale: np.ndarray) -> None:
    """A polled vehicle that truly stands keeps a fix for each report that it will have made."""
    report_s, usual_mps = _reporting(holds)
    for hold in holds:
        if hold.fixes == 1:
            continue
        mean_mps = hold.step_m / hold.seconds
        stands = report_s > 0 and mean_mps < 0.7 * usual_mps
        later_reports = int((hold.seconds - 0.75 * hold.poll_s) / report_s) if stands else 0
        if stands and hold.seconds > 3 * report_s:
            later_reports = hold.fixes  # It is a stop beyond doubt, and must keep its end.
        kept = hold.first
        for place in range(hold.first + 1, hold.first + hold.fixes):
            speed_mps = np.minimum(records[rows[place - 1]].speed, records[rows[place]].speed)
            says_it_drives = speed_mps >= _DRIVING_MPS and hold.step_m >= _LEAST_STEP_M and mean_mps >= 0.3 * speed_mps
            is_due = later_reports > 0 and (ms[rows[place]] - ms[rows[kept]]) / 1000 >= 0.8 * report_s
            stale[place] = says_it_drives or (report_s > 0 and not is_due)
            if not stale[place]:
                kept, later_reports = place, later_reports - 1
