"""Where a vehicle stood: one trip's fixes gathered into stops, each at the mean position of its fixes."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.places import Fixes

MOVING, STANDING, PARKED = range(3)

STANDING_MPS = 1.0
STILL_WINDOW_S = 8.0
SURELY_STILL_WINDOW_S = 40.0  # so long without progress overrules any speed
STILL_M = 8.0
SAME_STOP_M = 12.0
ACCELERATION_MPS2 = 2.3  # between brisk starting and ordinary braking
CRUISE_MPS = 12.0
FASTEST_DEPARTURE_MPS = 25.0

# A stop, or a single fix of a moving vehicle.
SIGHTING = np.dtype(
    [(name, "f8") for name in ("route_m", "first_s", "last_s", "speed_mps")] + [("fixes", "i4"), ("state", "i4")]
)


@kernel
def never_reverse(route_m: np.ndarray, block_ends: np.ndarray) -> None:
    """Isotonic regression in place: fixes that run backwards are pooled at their mean."""
    blocks = 0
    for fix in range(len(route_m)):
        mean_m, start = route_m[fix], fix
        while blocks and route_m[start - 1] > mean_m:
            blocks -= 1
            earlier = block_ends[blocks - 1] if blocks else 0
            mean_m = (mean_m * (fix + 1 - start) + route_m[start - 1] * (start - earlier)) / (fix + 1 - earlier)
            start = earlier
        route_m[fix] = mean_m
        block_ends[blocks] = fix + 1
        blocks += 1
    for block in range(blocks):
        for fix in range(block_ends[block - 1] if block else 0, block_ends[block] - 1):
            route_m[fix] = route_m[block_ends[block] - 1]


@kernel
def has_speeds(fixes: Fixes, members: np.ndarray) -> bool:
    """A speed column that is empty or always zero says nothing."""
    for fix in members:  # noqa: SIM110 (numba cannot compile a generator)
        if fixes.speed_mps[fix] >= STANDING_MPS:
            return True
    return False


@kernel
def find_stops(fixes: Fixes, members: np.ndarray, route_m: np.ndarray, still: np.ndarray, seen: np.ndarray) -> int:
    """Fill `seen` with the trip's stops and moving fixes, and return their number."""
    speeds = has_speeds(fixes, members)
    for number, fix in enumerate(members):
        still[number] = speeds and fixes.speed_mps[fix] < STANDING_MPS
    _mark_still(fixes, members, route_m, STILL_WINDOW_S, speeds, still)
    if speeds:
        _mark_still(fixes, members, route_m, SURELY_STILL_WINDOW_S, np.bool_(False), still)
    count = 0
    for number, fix in enumerate(members):
        last = seen[max(count - 1, 0)]
        if count and still[number] and last["state"] == STANDING and route_m[number] - last["route_m"] < SAME_STOP_M:
            last["fixes"] += 1
            last["route_m"] += (route_m[number] - last["route_m"]) / last["fixes"]
        else:
            last = seen[count]
            count += 1
            last["route_m"], last["first_s"], last["fixes"] = route_m[number], fixes.time_s[fix], 1
            last["state"] = STANDING if still[number] else MOVING
            last["speed_mps"] = fixes.speed_mps[fix] if speeds else np.nan
        last["last_s"] = fixes.time_s[fix]
    if not speeds:
        _infer_brief_stops(seen[:count])
    return count


@kernel
def _mark_still(
    fixes: Fixes, members: np.ndarray, route_m: np.ndarray, window_s: float, trust_speeds: bool, still: np.ndarray
) -> None:
    """Mark the fixes of each window of time in which the vehicle gets nowhere."""
    later = 0
    for number, fix in enumerate(members):
        while later < len(members) and fixes.time_s[members[later]] < fixes.time_s[fix] + window_s:
            later += 1
        if later == len(members):
            return
        if route_m[later] - route_m[number] < STILL_M:
            # A trusted speed is overruled only by a position that does not change at all, as from a frozen tracker.
            frozen = fixes.x[fix] == fixes.x[members[later]] and fixes.y[fix] == fixes.y[members[later]]
            for between in range(number, later + 1):
                still[between] |= frozen or not trust_speeds or np.isnan(fixes.speed_mps[members[between]])


@kernel
def seconds_from_rest(distance_m: float, cruise_mps: float) -> float:
    """How long a vehicle takes to cover a distance after a stop, or before one."""
    if distance_m < cruise_mps**2 / (2 * ACCELERATION_MPS2):
        return np.sqrt(2 * max(distance_m, 0.0) / ACCELERATION_MPS2)
    return distance_m / cruise_mps + cruise_mps / (2 * ACCELERATION_MPS2)


@kernel
def speed_between(earlier: np.void, later: np.void) -> float:
    return (later["route_m"] - earlier["route_m"]) / (later["first_s"] - earlier["last_s"])


@kernel
def _infer_brief_stops(seen: np.ndarray) -> None:
    """With no speeds, a stop that holds one fix shows as a dip: time to spare on both sides, and faster beyond."""
    for number in range(2, len(seen) - 2):
        before, here, after = seen[number - 1], seen[number], seen[number + 1]
        if before["state"] != MOVING or here["state"] != MOVING or after["state"] != MOVING:
            continue
        arriving, leaving = speed_between(before, here), speed_between(here, after)
        earlier, later = speed_between(seen[number - 2], before), speed_between(after, seen[number + 2])
        if earlier > leaving and later > arriving and arriving + leaving < 0.75 * (earlier + later):
            braking_s = seconds_from_rest(here["route_m"] - before["route_m"], CRUISE_MPS)
            starting_s = seconds_from_rest(after["route_m"] - here["route_m"], CRUISE_MPS)
            if braking_s < here["first_s"] - before["last_s"] and starting_s < after["first_s"] - here["last_s"]:
                here["state"] = STANDING
