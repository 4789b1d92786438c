"""The cost of driving from one place's candidates to the next one's: how far the route differs from a straight line."""

import math
from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.index import U_TURN_M, RoadIndex
from wcl_pipeline.matching.routing import (
    TABLE_M,
    Router,
    begin_search,
    fetch_ahead,
    fill_table,
    leave_edge,
    reach_next,
    slot_of,
)

BEAM = 9.0
FASTEST_MPS = 50.0
BACKWARD_JITTER_M = 45.0


class Move(NamedTuple):
    parent_place: int
    straight_m: float
    longest_m: float  # a longer route would be an invented detour
    scale_m: float  # the excess over the straight line that costs 1
    extra: float


@kernel
def link(
    index: RoadIndex,
    router: Router,
    places: np.ndarray,
    origin: int,
    goal: int,
    parents: np.ndarray,
    children: np.ndarray,
    extra: float,
) -> None:
    """Lower the scores of the goal's candidates by way of the origin's, whose best comes first."""
    before, after = places[origin], places[goal]
    straight_m = math.sqrt((after["x"] - before["x"]) ** 2 + (after["y"] - before["y"]) ** 2)
    seconds = after["arrive_s"] - before["leave_s"]
    longest_m = min(FASTEST_MPS * seconds + 2 * index.radius_m, 2 * straight_m + 250 + 4 * seconds)
    if straight_m > longest_m:
        return
    move = Move(origin, straight_m, longest_m, 10 + 0.6 * min(seconds, 60.0), extra)
    best, hope = _link_by_table(index, router, parents, children, move)
    if longest_m > TABLE_M and hope < best + BEAM / 2:
        begin_search(router, after["x"], after["y"], index.radius_m, longest_m)
        _link_by_search(index, router, parents, children, move, best)


@kernel
def _offer(parent: np.void, number: int, child: np.void, move: Move, route_m: float, penalty_m: float) -> float:
    if route_m <= move.longest_m:
        score = (
            parent["score"] + move.extra + child["cost"] + (abs(route_m - move.straight_m) + penalty_m) / move.scale_m
        )
        if score < child["score"]:
            child["score"], child["parent_place"], child["parent"] = score, move.parent_place, number
    return child["score"]


@kernel
def stays_on_edge(edge: int, offset_m: float, next_edge: int, next_offset_m: float) -> bool:
    return edge == next_edge and next_offset_m >= offset_m - BACKWARD_JITTER_M


@kernel
def _link_by_table(
    index: RoadIndex, router: Router, parents: np.ndarray, children: np.ndarray, move: Move
) -> tuple[float, float]:
    """The best score, and the best that a route too long for the table could have."""
    for parent in parents:
        for child in children:
            fetch_ahead(router.hops, router.tables[parent["edge"]], np.int64(child["edge"]))
    best, hope = np.inf, np.inf
    for number in range(len(parents)):
        parent = parents[number]
        edge, table = index.edges[parent["edge"]], router.tables[parent["edge"]]
        if table["mask"] == 0:
            fill_table(index, router, np.int64(parent["edge"]))
        remaining_m = np.float64(edge["length_m"]) - parent["offset_m"]
        for child in children:
            slack = min(child["score"], best + BEAM) - parent["score"] - move.extra - child["cost"]
            if slack <= 0:
                continue
            offset_m = np.float64(child["offset_m"])
            if stays_on_edge(parent["edge"], parent["offset_m"], child["edge"], child["offset_m"]):
                route_m, penalty_m = offset_m - parent["offset_m"], 0.0
            elif child["edge"] == edge["twin"]:
                route_m, penalty_m = abs(offset_m - remaining_m), U_TURN_M
            else:
                # No road is shorter than a straight line, and that is far cheaper to find than the table's entry.
                onward, longest_m = index.edges[child["edge"]], move.straight_m + slack * move.scale_m
                apart_m2 = (onward["start_x"] - edge["end_x"]) ** 2 + (onward["start_y"] - edge["end_y"]) ** 2
                if remaining_m + math.sqrt(apart_m2) + offset_m > longest_m:
                    continue
                hop = router.hops[slot_of(router.hops, table, np.int64(child["edge"]))]
                if hop["edge"] < 0:
                    excess_m = max(remaining_m + TABLE_M + offset_m - move.straight_m, 0.0)
                    hope = min(hope, parent["score"] + move.extra + child["cost"] + excess_m / move.scale_m)
                    continue
                route_m = remaining_m + hop["distance_m"] + offset_m
                penalty_m = np.float64(hop["cost_m"] - hop["distance_m"])
            best = min(best, _offer(parent, number, child, move, route_m, penalty_m))
    return best, hope


@kernel
def _link_by_search(
    index: RoadIndex, router: Router, parents: np.ndarray, children: np.ndarray, move: Move, best: float
) -> None:
    """One search from all the parents at once, each starting as far behind as its score is."""
    for number in range(len(parents)):
        parent = parents[number]
        remaining_m = np.float64(index.edges[parent["edge"]]["length_m"]) - parent["offset_m"]
        behind_m = (parent["score"] - parents[0]["score"]) * move.scale_m
        leave_edge(index, router, np.int64(parent["edge"]), np.int64(-1), number, behind_m + remaining_m, remaining_m)
    while True:
        edge = reach_next(index, router)
        excess = (router.state[0]["priority_m"] - move.straight_m) / move.scale_m
        if edge < 0 or parents[0]["score"] + move.extra + excess > best + BEAM / 2:
            return
        for child in children:
            if child["edge"] == edge:
                label = router.labels[edge]
                parent = parents[label["origin"]]
                behind_m = (parent["score"] - parents[0]["score"]) * move.scale_m
                route_m = np.float64(label["distance_m"]) + child["offset_m"]
                penalty_m = label["cost_m"] - label["distance_m"] - behind_m
                best = min(best, _offer(parent, np.int64(label["origin"]), child, move, route_m, penalty_m))
