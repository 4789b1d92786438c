"""Trips laid over approaches: each visit, and the seconds spent at each distance from the junction."""

from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.estimation.scale import BIN_M, PAST_M, STOP_PAST_M
from wcl_pipeline.matching.matcher import Match
from wcl_pipeline.matching.routes import leg_end_m, leg_start_m
from wcl_pipeline.matching.stops import MOVING, STANDING
from wcl_pipeline.matching.traces import time_at
from wcl_pipeline.network.graph import RoadNetwork

VISIT = np.dtype(
    [(name, "f8") for name in ("time_s", "stop_start_s", "stop_end_s")]
    + [(name, "f4") for name in ("distance_m", "seconds", "gap_s", "first_stop_m", "longest_stop_m", "turn_deg")]
    + [("vehicle", "i4"), ("approach", "i4"), ("stop_fixes", "i2"), ("passed", "?")],
    align=True,
)
STAY = np.dtype(
    [("time_s", "f8"), ("vehicle", "i4"), ("approach", "i4")]
    + [(name, "f4") for name in ("from_m", "to_m", "seconds")]
    + [("standing", "?")],
    align=True,
)
STOP = np.dtype(
    [("start_s", "f8"), ("visit", "i4"), ("position_m", "f4"), ("seconds", "f4")]
    + [(name, "i2") for name in ("stops_nearby", "fixes")]
    + [("parked", "?")],
    align=True,
)

TURNED_M = 40.0  # so far past a junction, a vehicle is on the road by which it leaves
NEARBY_M = 150.0


class Approaches(NamedTuple):
    of_edge: np.ndarray
    junction_m: np.ndarray  # from the start of each edge to its approach's junction
    block_m: np.ndarray
    start_deg: np.ndarray  # each edge's bearing at its start
    end_deg: np.ndarray


class Visits(NamedTuple):
    visits: np.ndarray
    dwell_s: np.ndarray  # by approach, moving or standing, and bin
    stays: np.ndarray  # every stretch of the sampled vehicles' visits
    stops: np.ndarray


def lay_out(network: RoadNetwork) -> Approaches:
    bearings_deg = np.degrees(np.arctan2(*np.diff(network.shape_xy, axis=0).T))
    ends_deg = bearings_deg[network.shape_start[:-1]], bearings_deg[network.shape_start[1:] - 2]
    return Approaches(network.edge_approach, network.length_m + network.edge_end_m, network.block_m, *ends_deg)


def empty_dwell(approaches: Approaches) -> np.ndarray:
    bins = int((approaches.block_m.max(initial=0) + PAST_M) / BIN_M) + 2
    return np.zeros((len(approaches.block_m), 2, bins))


def find_visits(match: Match, approaches: Approaches, sampled: np.ndarray, start_s: float, end_s: float) -> Visits:
    """The visits that end within a window of time, so that one across midnight counts once and whole."""
    stays = stops = 1024 + len(match.knots)
    trips, legs, knots = match.trips, match.legs, match.knots
    while True:
        rows = np.empty(stays, STAY), np.empty(stops, STOP)
        found = Visits(np.empty(len(legs) + 1, VISIT), empty_dwell(approaches), *rows)
        visits, stays, stops = _visit_all(trips, legs, knots, approaches, sampled, start_s, end_s, found)
        if stays <= len(found.stays) and stops <= len(found.stops):
            return Visits(found.visits[:visits], found.dwell_s, found.stays[:stays], found.stops[:stops])


@kernel
def _visit_all(
    trips: np.ndarray,
    legs: np.ndarray,
    knots: np.ndarray,
    approaches: Approaches,
    sampled: np.ndarray,
    start_s: float,
    end_s: float,
    found: Visits,
) -> tuple[int, int, int]:
    visits, stays, stops = np.int64(0), np.int64(0), np.int64(0)
    for trip in trips:
        knot, number, end_knot = trip["first_knot"], trip["first_leg"], trip["end_knot"]
        while number < trip["end_leg"]:
            first = legs[number]
            approach = approaches.of_edge[first["edge"]]
            junction_m = first["zero_m"] + approaches.junction_m[first["edge"]]
            number += 1
            if approach < 0:
                continue
            while number < trip["end_leg"] and _goes_on(approaches, legs[number], approach, junction_m):
                number += 1
            enter_m = max(leg_start_m(first), junction_m - approaches.block_m[approach])
            leave_m = leg_end_m(legs[number - 1])
            while knot + 1 < end_knot and knots[knot + 1]["route_m"] <= enter_m:
                knot += 1
            visit = found.visits[visits]
            visit["vehicle"], visit["approach"] = trip["vehicle"], approach
            visit["passed"] = leave_m > junction_m - 0.01 and knots[end_knot - 1]["route_m"] > junction_m
            motion = knots[knot:end_knot]
            if _describe(visit, motion, junction_m, enter_m, leave_m) and start_s <= visit["time_s"] < end_s:
                reach_m = junction_m + PAST_M if visit["passed"] else leave_m
                stays = _add_dwell(visit, motion, junction_m, enter_m, reach_m, sampled[trip["vehicle"]], found, stays)
                trip_knots, at = knots[trip["first_knot"] : end_knot], knot - trip["first_knot"]
                stops = _add_stops(visits, trip_knots, at, junction_m, reach_m, found.stops, stops)
                onward = legs[number - 1 : trip["end_leg"]]
                visit["turn_deg"] = _turn_deg(approaches, onward, junction_m) if visit["passed"] else np.nan
                visits += 1
    return visits, stays, stops


@kernel
def _turn_deg(approaches: Approaches, onward: np.ndarray, junction_m: float) -> float:
    """From the approach's last leg, which comes first, to the road out of the junction. Right is positive."""
    for leg in onward[1:]:
        if leg_end_m(leg) > junction_m + TURNED_M:
            return (approaches.start_deg[leg["edge"]] - approaches.end_deg[onward[0]["edge"]] + 180) % 360 - 180
    return np.nan


@kernel
def _add_stops(
    visit: int, knots: np.ndarray, first: int, junction_m: float, reach_m: float, stops: np.ndarray, count: int
) -> int:
    """List a visit's stops, from the knot `first` of its trip. The count goes on where `stops` is full."""
    for knot in range(first, len(knots) - 1):
        here = knots[knot]
        if here["route_m"] >= reach_m:
            break
        # Nothing says what the stop that begins or ends a trip was for.
        if here["state"] == MOVING or knot == 0 or knot == len(knots) - 2:
            continue
        if count < len(stops):
            stop = stops[count]
            stop["visit"], stop["start_s"], stop["position_m"] = visit, here["time_s"], junction_m - here["route_m"]
            stop["seconds"], stop["fixes"] = knots[knot + 1]["time_s"] - here["time_s"], here["fixes"]
            stop["parked"] = here["state"] != STANDING
            stop["stops_nearby"] = _stops_near(knots, knot)
        count += 1
    return count


@kernel
def _stops_near(knots: np.ndarray, knot: int) -> int:
    """Count the vehicle's other stops nearby, on whatever road they are."""
    count = 0
    for step in (-1, 1):
        other = knot + step
        while 0 <= other < len(knots) and abs(knots[other]["route_m"] - knots[knot]["route_m"]) < NEARBY_M:
            count += knots[other]["state"] != MOVING
            other += step
    return min(count, 30_000)


@kernel
def _goes_on(approaches: Approaches, leg: np.void, approach: int, junction_m: float) -> bool:
    same_junction = abs(leg["zero_m"] + approaches.junction_m[leg["edge"]] - junction_m) < 1
    return approaches.of_edge[leg["edge"]] == approach and same_junction


@kernel
def _describe(visit: np.void, motion: np.ndarray, junction_m: float, enter_m: float, leave_m: float) -> bool:
    """Fill in a visit's times, distance and stops. False means that the vehicle did not drive on the approach."""
    visit["distance_m"], visit["seconds"], visit["gap_s"], visit["stop_fixes"] = 0, 0, 0, 0
    visit["first_stop_m"] = visit["longest_stop_m"] = visit["stop_start_s"] = visit["stop_end_s"] = np.nan
    # GPS scatter carries the head of a queue over the junction, and its wait still belongs here.
    last_stop_m = leave_m + STOP_PAST_M * visit["passed"]
    for knot in range(len(motion) - 1):
        here, after = motion[knot], motion[knot + 1]
        if here["route_m"] > last_stop_m:
            break
        if here["state"] == STANDING:
            is_first = np.isnan(visit["first_stop_m"])
            if is_first:
                visit["first_stop_m"] = junction_m - here["route_m"]
            if is_first or after["time_s"] - here["time_s"] > visit["stop_end_s"] - visit["stop_start_s"]:
                visit["longest_stop_m"], visit["stop_fixes"] = junction_m - here["route_m"], here["fixes"]
                visit["stop_start_s"], visit["stop_end_s"] = here["time_s"], after["time_s"]
            visit["seconds"] += after["time_s"] - here["time_s"]
            visit["time_s"] = after["time_s"]
        elif here["state"] == MOVING and here["route_m"] <= leave_m:
            visit["time_s"] = time_at(here, after, leave_m)
            visit["seconds"] += visit["time_s"] - time_at(here, after, enter_m)
            visit["distance_m"] += max(min(after["route_m"], leave_m) - max(here["route_m"], enter_m), 0.0)
            visit["gap_s"] = max(visit["gap_s"], here["gap_s"])
    return leave_m > enter_m and (visit["distance_m"] > 0 or visit["passed"]) and visit["gap_s"] > 0


@kernel
def _add_dwell(
    visit: np.void,
    motion: np.ndarray,
    junction_m: float,
    enter_m: float,
    reach_m: float,
    sampled: bool,
    found: Visits,
    stays: int,
) -> int:
    for knot in range(len(motion) - 1):
        here, after = motion[knot], motion[knot + 1]
        if here["route_m"] >= reach_m:
            break
        standing = here["state"] == STANDING
        if not standing and here["state"] != MOVING:
            continue
        time_s = time_at(here, after, enter_m)
        seconds = time_at(here, after, reach_m) - time_s
        from_m, to_m = junction_m - max(here["route_m"], enter_m), junction_m - min(after["route_m"], reach_m)
        _spread(found.dwell_s[visit["approach"], int(standing)], to_m, from_m, seconds)
        if sampled:
            if stays < len(found.stays):
                stay = found.stays[stays]
                stay["vehicle"], stay["approach"], stay["time_s"] = visit["vehicle"], visit["approach"], time_s
                stay["from_m"], stay["to_m"], stay["seconds"], stay["standing"] = from_m, to_m, seconds, standing
            stays += 1
    return stays


@kernel
def _spread(bins: np.ndarray, near_m: float, far_m: float, seconds: float) -> None:
    """Share seconds evenly over the bins between two positions."""
    low, high = max((near_m + PAST_M) / BIN_M, 0.0), min((far_m + PAST_M) / BIN_M, len(bins) - 1.0)
    first, last = min(int(low), len(bins) - 1), int(high)
    if last <= first:
        bins[first] += seconds
        return
    each = seconds / (high - low)
    bins[first] += each * (first + 1 - low)
    for whole in range(first + 1, last):
        bins[whole] += each
    bins[last] += each * (high - last)
