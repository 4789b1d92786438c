"""Each trip's distance against time, as a line through knots. Time beside a stop is mostly spent in the stop."""

from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.gps.spacing import SPARSE_S
from wcl_pipeline.matching.index import RoadIndex
from wcl_pipeline.matching.parking import mark_parking
from wcl_pipeline.matching.places import Fixes
from wcl_pipeline.matching.routes import leg_end_m, place_fixes
from wcl_pipeline.matching.silences import add_silent_waits
from wcl_pipeline.matching.stops import (
    CRUISE_MPS,
    FASTEST_DEPARTURE_MPS,
    MOVING,
    STANDING,
    find_stops,
    never_reverse,
    seconds_from_rest,
    speed_between,
)

KNOTS_PER_FIX = 5
HARDEST_MPS2 = 4.0
STRAIGHT_M = 15.0
MOST_EXTRA_S = 1.5
USUAL_STOPS = 5  # the usual braking weighs as this many of a trip's own stops

# `state`, `fixes` (of a stop) and `gap_s` (between the fixes on either side) describe the stretch that the knot begins.
KNOT = np.dtype([("time_s", "f8"), ("route_m", "f8"), ("gap_s", "f4"), ("fixes", "i2"), ("state", "i2")])


class Scratch(NamedTuple):
    """Room for the longest trip."""

    members: np.ndarray
    route_m: np.ndarray
    block_ends: np.ndarray
    still: np.ndarray
    found: np.ndarray
    seen: np.ndarray  # twice as long: a silent wait may follow every fix


@kernel
def follow_trips(
    index: RoadIndex,
    fixes: Fixes,
    places: np.ndarray,
    trips: np.ndarray,
    legs: np.ndarray,
    max_wait_s: float,
    scratch: Scratch,
    knots: np.ndarray,
    fix_edges: np.ndarray,
    fix_offsets_m: np.ndarray,
) -> None:
    """Fill `knots`, and the edge and offset of each matched fix."""
    count = 0
    for trip in trips:
        route = legs[trip["first_leg"] : trip["end_leg"]]
        stretch = places[trip["first_place"] : trip["end_place"]]
        members = scratch.members[: place_fixes(index, fixes, stretch, route, scratch.members, scratch.route_m)]
        route_m = scratch.route_m[: len(members)]
        never_reverse(route_m, scratch.block_ends)
        found = scratch.found[: find_stops(fixes, members, route_m, scratch.still, scratch.found)]
        seen = scratch.seen[: add_silent_waits(index, route, found, scratch.seen)]
        mark_parking(index, route, seen, max_wait_s)
        _locate_fixes(route, seen, members, fix_edges, fix_offsets_m)
        trip["first_knot"] = count
        count += _draw_knots(seen, knots[count:])
        trip["end_knot"] = count


@kernel
def _locate_fixes(
    route: np.ndarray, seen: np.ndarray, members: np.ndarray, fix_edges: np.ndarray, fix_offsets_m: np.ndarray
) -> None:
    leg, done = 0, 0
    for here in seen:
        while leg + 1 < len(route) and leg_end_m(route[leg]) < here["route_m"]:
            leg += 1
        offset_m = min(max(here["route_m"] - route[leg]["zero_m"], 0.0), route[leg]["to_m"])
        for fix in members[done : done + here["fixes"]]:
            fix_edges[fix], fix_offsets_m[fix] = route[leg]["edge"], offset_m
        done += here["fixes"]


@kernel
def _draw_knots(seen: np.ndarray, knots: np.ndarray) -> int:
    count, arrive_s = np.int64(0), seen[0]["first_s"]
    extra_s = _extra_standing_s(seen)
    for number, here in enumerate(seen):
        if here["state"] != MOVING:
            count = _add_knot(knots, count, arrive_s, here["route_m"], 0.0)
            knots[count - 1]["state"], knots[count - 1]["fixes"] = here["state"], min(here["fixes"], 30_000)
        if number == len(seen) - 1:
            break
        after = seen[number + 1]
        gap_s, distance_m = after["first_s"] - here["last_s"], after["route_m"] - here["route_m"]
        starts, brakes = here["state"] != MOVING, after["state"] != MOVING
        standing_s = _standing_between(seen, number, extra_s) if starts or brakes else 0.0
        leave_s = here["last_s"] + standing_s * starts
        arrive_s = after["first_s"] - standing_s * brakes
        count = _add_knot(knots, count, leave_s, here["route_m"], gap_s)
        if starts != brakes:
            slow_m = min(distance_m / 4, 12.0)
            share = seconds_from_rest(slow_m, CRUISE_MPS) / max(seconds_from_rest(distance_m, CRUISE_MPS), 1e-9)
            slow_s = (arrive_s - leave_s) * share
            if starts:
                count = _add_knot(knots, count, leave_s + slow_s, here["route_m"] + slow_m, gap_s)
            else:
                count = _add_knot(knots, count, arrive_s - slow_s, after["route_m"] - slow_m, gap_s)
        elif not starts and gap_s <= SPARSE_S:
            count = _add_bends(knots, count, seen, number)
    return _add_knot(knots, count, seen[-1]["last_s"], seen[-1]["route_m"], 0.0)


@kernel
def _extra_standing_s(seen: np.ndarray) -> float:
    """How much longer this driver stands at each end of a stop than usual braking and starting would leave.

    A tracker reports by the clock, so on average a stop reaches halfway to the fix on either side.
    """
    missing_s, ends = 0.0, 2 * USUAL_STOPS
    for number in range(1, len(seen) - 1):
        before, here, after = seen[number - 1], seen[number], seen[number + 1]
        if here["state"] == STANDING and here["speed_mps"] >= 0 and before["state"] == after["state"] == MOVING:
            before_s, after_s = here["first_s"] - before["last_s"], after["first_s"] - here["last_s"]
            if max(before_s, after_s) <= min(SPARSE_S, 1.5 * min(before_s, after_s)):
                missing_s += (before_s + after_s) / 2
                missing_s -= _standing_between(seen, number - 1, 0.0) + _standing_between(seen, number, 0.0)
                ends += 2
    return min(max(missing_s / ends, -MOST_EXTRA_S), MOST_EXTRA_S)


@kernel
def _standing_between(seen: np.ndarray, number: int, extra_s: float) -> float:
    """Of the time from one sighting to the next, the seconds that go to each of the two that is a stop."""
    here, after = seen[number], seen[number + 1]
    gap_s, distance_m = after["first_s"] - here["last_s"], after["route_m"] - here["route_m"]
    stops = (here["state"] != MOVING) + (after["state"] != MOVING)
    if gap_s > SPARSE_S:
        # Whole stops hide between fixes so far apart. Giving each fix half the gap is right on average.
        return max(min(gap_s / 2, (gap_s - distance_m / FASTEST_DEPARTURE_MPS) / stops), 0.0)
    cruise_mps = CRUISE_MPS
    if here["state"] == MOVING and number:
        cruise_mps = max(cruise_mps, speed_between(seen[number - 1], here))
    if after["state"] == MOVING and number + 2 < len(seen):
        cruise_mps = max(cruise_mps, speed_between(after, seen[number + 2]))
    driving_s = seconds_from_rest(distance_m / stops, cruise_mps)
    speed_mps = (here if here["state"] == MOVING else after)["speed_mps"]
    if stops == 1 and speed_mps > 0:
        # Whoever is this fast this near to a stop brakes or starts harder than usual.
        driving_s = min(driving_s, max(2 * distance_m / speed_mps, speed_mps / HARDEST_MPS2))
    return max(gap_s / stops - max(driving_s - extra_s, driving_s / 2), 0.0)


@kernel
def _add_bends(knots: np.ndarray, count: int, seen: np.ndarray, number: int) -> int:
    """Between two moving fixes, follow a cubic that leaves and arrives at their speeds, if it is far from straight."""
    here, after = seen[number], seen[number + 1]
    gap_s, distance_m = after["first_s"] - here["last_s"], after["route_m"] - here["route_m"]
    # How much further than the real distance each speed would have gone. The bound keeps the cubic from turning back.
    leaving_m = min(_speed_at(seen, number) * gap_s - distance_m, 2 * distance_m)
    arriving_m = min(_speed_at(seen, number + 1) * gap_s - distance_m, 2 * distance_m)
    if max(abs(leaving_m), abs(arriving_m)) > STRAIGHT_M:
        for share in (1 / 3, 2 / 3):
            bend_m = share * (1 - share) * ((1 - share) * leaving_m - share * arriving_m)
            route_m = here["route_m"] + share * distance_m + bend_m
            count = _add_knot(knots, count, here["last_s"] + share * gap_s, route_m, gap_s)
    return count


@kernel
def _speed_at(seen: np.ndarray, number: int) -> float:
    """The tracker's speed, or else the harmonic mean of the speeds on either side."""
    if seen[number]["speed_mps"] >= 0:
        return seen[number]["speed_mps"]
    before, after = max(number, 1), min(number, len(seen) - 2)
    arriving, leaving = speed_between(seen[before - 1], seen[before]), speed_between(seen[after], seen[after + 1])
    return 2 * arriving * leaving / max(arriving + leaving, 1e-9)


@kernel
def _add_knot(knots: np.ndarray, count: int, time_s: float, route_m: float, gap_s: float) -> int:
    knot = knots[count]
    knot["time_s"], knot["route_m"], knot["gap_s"], knot["state"], knot["fixes"] = time_s, route_m, gap_s, MOVING, 0
    return count + 1
