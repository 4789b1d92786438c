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
    + [(name, "f4") for name in ("distance_m", "seconds", "gap_s", "first_stop_m", "longest_stop_m")]
    + [("vehicle", "i4"), ("approach", "i4"), ("stop_fixes", "i2"), ("passed", "?")],
    align=True,
)
STAY = np.dtype(
    [("time_s", "f8"), ("vehicle", "i4"), ("approach", "i4")]
    + [(name, "f4") for name in ("from_m", "to_m", "seconds")]
    + [("standing", "?")],
    align=True,
)


class Approaches(NamedTuple):
    of_edge: np.ndarray
    junction_m: np.ndarray  # from the start of each edge to its approach's junction
    block_m: np.ndarray


class Visits(NamedTuple):
    visits: np.ndarray
    dwell_s: np.ndarray  # by approach, moving or standing, and bin
    stays: np.ndarray  # every stretch of the sampled vehicles' visits


def lay_out(network: RoadNetwork) -> Approaches:
    return Approaches(network.edge_approach, network.length_m + network.edge_end_m, network.block_m)


def empty_dwell(approaches: Approaches) -> np.ndarray:
    bins = int((approaches.block_m.max(initial=0) + PAST_M) / BIN_M) + 2
    return np.zeros((len(approaches.block_m), 2, bins))


def find_visits(match: Match, approaches: Approaches, sampled: np.ndarray, start_s: float, end_s: float) -> Visits:
    """The visits that end within a window of time, so that one across midnight counts once and whole."""
    stays = 1024 + len(match.knots)
    while True:
        found = Visits(np.empty(len(match.legs) + 1, VISIT), empty_dwell(approaches), np.empty(stays, STAY))
        visits, stays = _visit_all(match.trips, match.legs, match.knots, approaches, sampled, start_s, end_s, found)
        if stays <= len(found.stays):
            return Visits(found.visits[:visits], found.dwell_s, found.stays[:stays])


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
) -> tuple[int, int]:
    visits, stays = 0, np.int64(0)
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
                visits += 1
    return visits, stays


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
            if visit["stop_fixes"] == 0:
                visit["first_stop_m"] = junction_m - here["route_m"]
            if (
                visit["stop_fixes"] == 0
                or after["time_s"] - here["time_s"] > visit["stop_end_s"] - visit["stop_start_s"]
            ):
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
