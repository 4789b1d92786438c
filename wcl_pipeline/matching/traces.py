"""Trips cut into one row for each edge, within a window of time."""

import math

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.places import MATCHED, OUTLIER, Fixes
from wcl_pipeline.matching.routes import leg_end_m, leg_start_m
from wcl_pipeline.matching.stops import PARKED, STANDING
from wcl_pipeline.matching.transitions import FASTEST_MPS

NEAR_END_M = 40.0

TRACE = np.dtype(
    [("enter_s", "f8"), ("exit_s", "f8"), ("vehicle", "i4"), ("edge", "i4")]
    + [(name, "f4") for name in ("from_m", "length_m", "parked_s", "end_wait_s")]
)


@kernel
def cut_traces(
    trips: np.ndarray, legs: np.ndarray, knots: np.ndarray, start_s: float, end_s: float, traces: np.ndarray
) -> int:
    """Fill `traces`, and return their number. `end_wait_s` is the time spent standing near the edge's end."""
    count = 0
    for trip in trips:
        knot = trip["first_knot"]
        for number in range(trip["first_leg"], trip["end_leg"]):
            leg, trace = legs[number], traces[count]
            low_m = leg_start_m(leg) if number > trip["first_leg"] else -np.inf
            high_m = leg_end_m(leg) if number + 1 < trip["end_leg"] else np.inf
            begun = False
            while knot + 1 < trip["end_knot"]:
                here, after = knots[knot], knots[knot + 1]
                enter_s = max(time_at(here, after, low_m), start_s)
                exit_s = min(after["time_s"] if after["route_m"] <= high_m else time_at(here, after, high_m), end_s)
                if exit_s > enter_s:
                    if not begun:
                        begun = True
                        trace["vehicle"], trace["edge"], trace["enter_s"] = trip["vehicle"], leg["edge"], enter_s
                        trace["from_m"] = max(_route_at(here, after, enter_s) - leg["zero_m"], 0.0)
                        trace["parked_s"], trace["end_wait_s"] = 0, 0
                    _extend(trace, leg, here, _route_at(here, after, exit_s), enter_s, exit_s)
                if after["route_m"] > high_m:
                    break
                knot += 1
            count += begun
    return count


@kernel
def _extend(trace: np.void, leg: np.void, knot: np.void, route_m: float, enter_s: float, exit_s: float) -> None:
    trace["exit_s"], trace["length_m"] = exit_s, max(route_m - leg["zero_m"] - trace["from_m"], 0.0)
    if knot["state"] == PARKED:
        trace["parked_s"] += exit_s - enter_s
    elif knot["state"] == STANDING and leg_end_m(leg) - route_m < NEAR_END_M:
        trace["end_wait_s"] += exit_s - enter_s


@kernel
def time_at(here: np.void, after: np.void, route_m: float) -> float:
    """When the stretch between two knots first gets to a distance, or else its end."""
    if route_m <= here["route_m"]:
        return here["time_s"]
    if route_m >= after["route_m"]:
        return after["time_s"]
    share = (route_m - here["route_m"]) / (after["route_m"] - here["route_m"])
    return here["time_s"] + share * (after["time_s"] - here["time_s"])


@kernel
def _route_at(here: np.void, after: np.void, time_s: float) -> float:
    share = (time_s - here["time_s"]) / (after["time_s"] - here["time_s"])
    return here["route_m"] + share * (after["route_m"] - here["route_m"])


@kernel
def unmatched_distance_m(fixes: Fixes, places: np.ndarray, start_s: float, end_s: float) -> float:
    """Straight-line distance that was driven outside every trip, such as off the map."""
    total_m, pending_m = 0.0, 0.0
    for number in range(1, len(places)):
        before, place = places[number - 1], places[number]
        step_m = math.sqrt((place["x"] - before["x"]) ** 2 + (place["y"] - before["y"]) ** 2)
        plausible = not place["after_silence"] and step_m < FASTEST_MPS * (place["arrive_s"] - before["leave_s"])
        if plausible and place["status"] != OUTLIER and start_s <= fixes.time_s[place["first_fix"]] < end_s:
            pending_m += step_m
        if place["status"] == MATCHED:
            total_m += pending_m if place["starts_trip"] else 0.0
            pending_m = 0.0
    return total_m + pending_m
