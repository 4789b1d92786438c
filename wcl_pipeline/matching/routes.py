"""From matched places to each trip's route, and each fix's distance along it."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.index import RoadIndex, foot_on
from wcl_pipeline.matching.places import MATCHED, Fixes
from wcl_pipeline.matching.routing import Router, path_between
from wcl_pipeline.matching.stops import STANDING_MPS
from wcl_pipeline.matching.transitions import stays_on_edge

TURNS_AT_JUNCTION_M = 30.0
FIX_WINDOW_M = 40.0
HALF_ROAD_M = 7.0
WAITS_BEFORE_M2 = 60.0  # vehicles wait before a signal far more often than just after it

# A leg is a whole edge, but for U-turns within a block. `zero_m` is the route distance of the edge's start.
LEG = np.dtype([("zero_m", "f8"), ("from_m", "f4"), ("to_m", "f4"), ("edge", "i4")], align=True)
TRIP = np.dtype(
    [(name, "i8") for name in ("vehicle", "first_place", "end_place", "first_leg", "end_leg", "first_knot", "end_knot")]
)


@kernel
def trace_routes(index: RoadIndex, router: Router, places: np.ndarray, trips: np.ndarray, legs: np.ndarray) -> bool:
    """Fill `legs`, and each place's leg and distance along the route. False means that `legs` is too short."""
    count = np.int64(0)
    for trip in trips:
        trip["first_leg"] = count
        previous, furthest_m = places[trip["first_place"]], 0.0
        for number in range(trip["first_place"], trip["end_place"]):
            place = places[number]
            if place["status"] != MATCHED:
                continue
            if count == len(legs):
                return False
            edge, before = np.int64(place["edge"]), count
            if number == trip["first_place"]:
                count = _add_leg(index, legs, count, edge, 0.0, 0.0)
            elif edge == index.edges[previous["edge"]]["twin"]:
                count = _turn_back(index, legs, count, place, furthest_m)
            elif not stays_on_edge(previous["edge"], previous["offset_m"], place["edge"], place["offset_m"]):
                between = path_between(index, router, np.int64(previous["edge"]), edge)
                if count + between >= len(legs):
                    return False
                for step in range(between - 1, -2, -1):
                    onward = np.int64(router.reached[step]) if step >= 0 else edge
                    count = _add_leg(index, legs, count, onward, 0.0, leg_end_m(legs[count - 1]))
            furthest_m = max(furthest_m if count == before else legs[count - 1]["from_m"], place["offset_m"])
            place["leg"], place["route_m"] = (
                count - 1 - trip["first_leg"],
                legs[count - 1]["zero_m"] + place["offset_m"],
            )
            previous = place
        trip["end_leg"] = count
    return True


@kernel
def leg_start_m(leg: np.void) -> float:
    return leg["zero_m"] + leg["from_m"]


@kernel
def leg_end_m(leg: np.void) -> float:
    return leg["zero_m"] + leg["to_m"]


@kernel
def _add_leg(index: RoadIndex, legs: np.ndarray, count: int, edge: int, from_m: float, route_m: float) -> int:
    leg = legs[count]
    leg["edge"], leg["from_m"], leg["to_m"] = edge, from_m, index.edges[edge]["length_m"]
    leg["zero_m"] = route_m - leg["from_m"]
    return count + 1


@kernel
def _turn_back(index: RoadIndex, legs: np.ndarray, count: int, place: np.void, furthest_m: float) -> int:
    """A U-turn, made at the furthest point seen, or at the junction if that is near."""
    leg = legs[count - 1]
    length_m = np.float64(index.edges[leg["edge"]]["length_m"])
    turn_m = max(furthest_m, length_m - place["offset_m"])
    leg["to_m"] = length_m if turn_m > length_m - TURNS_AT_JUNCTION_M else turn_m
    return _add_leg(index, legs, count, np.int64(place["edge"]), length_m - leg["to_m"], leg_end_m(leg))


@kernel
def place_fixes(
    index: RoadIndex, fixes: Fixes, places: np.ndarray, legs: np.ndarray, members: np.ndarray, route_m: np.ndarray
) -> int:
    """List one trip's matched fixes with their distances along its route, and return their number."""
    count = 0
    for place in places:
        if place["status"] == MATCHED:
            for fix in range(place["first_fix"], place["first_fix"] + place["fixes"]):
                members[count], route_m[count] = fix, place["route_m"]
                standing = fixes.speed_mps[fix] < STANDING_MPS
                if place["fixes"] > 1 or standing:
                    waits = standing or np.isnan(fixes.speed_mps[fix])
                    route_m[count] = _nearest_on_route(index, legs, place, fixes.x[fix], fixes.y[fix], waits)
                count += 1
    return count


@kernel
def _nearest_on_route(index: RoadIndex, legs: np.ndarray, place: np.void, x: float, y: float, waits: bool) -> float:
    number = np.int64(place["leg"])
    while number and leg_start_m(legs[number]) > place["route_m"] - FIX_WINDOW_M:
        number -= 1
    nearest_m, least = place["route_m"], np.inf
    while number < len(legs) and leg_start_m(legs[number]) < place["route_m"] + FIX_WINDOW_M:
        leg = legs[number]
        edge = index.edges[leg["edge"]]
        offset_m, apart_m2 = _foot_on_edge(index, edge, x, y)
        to_end_m = edge["length_m"] - offset_m
        if waits and offset_m > 1 and to_end_m > 0.01 and to_end_m + edge["signal_m"] < FIX_WINDOW_M:
            # On a wide road, the first car in the kerbside lane can be nearer to the centre line round the corner.
            apart_m2 = max(np.sqrt(apart_m2) - HALF_ROAD_M, 0.0) ** 2 - WAITS_BEFORE_M2
        route_m = leg["zero_m"] + min(max(offset_m, leg["from_m"]), leg["to_m"])
        # Where the route passes the same spot twice, the small second term picks the pass that the place is on.
        cost = apart_m2 + 0.02 * (route_m - place["route_m"]) ** 2 + (leg["zero_m"] + offset_m - route_m) ** 2
        if cost < least and abs(route_m - place["route_m"]) < FIX_WINDOW_M:
            nearest_m, least = route_m, cost
        number += 1
    return nearest_m


@kernel
def _foot_on_edge(index: RoadIndex, edge: np.void, x: float, y: float) -> tuple[float, float]:
    offset_m, least_m2 = 0.0, np.inf
    for segment in index.segments[edge["first_segment"] : edge["end_segment"]]:
        along_m, apart_m2 = foot_on(segment, x, y)
        if apart_m2 < least_m2:
            offset_m, least_m2 = segment["offset_m"] + along_m, apart_m2
    return offset_m, least_m2
