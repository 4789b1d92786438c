"""Shortest paths from edge to edge: a table for short hops, filled as it is needed, and A* for the rest."""

import math
from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel, prefetch
from wcl_pipeline.matching.index import RoadIndex

TABLE_M = 320.0
TABLE_SLOTS = 1 << 23

# The best known way to the start of an edge. Its cost is its distance plus the penalties of its turns.
LABEL = np.dtype(
    [("cost_m", "f4"), ("distance_m", "f4"), ("previous", "i4"), ("origin", "i4"), ("search", "i8"), ("done", "?")],
    align=True,
)
QUEUED = np.dtype([("priority_m", "f4"), ("edge", "i4")])
HOP = np.dtype([("edge", "i4"), ("previous", "i4"), ("cost_m", "f4"), ("distance_m", "f4")])
TABLE = np.dtype([("start", "i4"), ("mask", "i4")])
STATE = np.dtype(
    [("search", "i8"), ("queued", "i8"), ("used_slots", "i8")]
    + [(name, "f8") for name in ("goal_x", "goal_y", "goal_radius_m", "limit_m", "priority_m")]
)


class Router(NamedTuple):
    """One thread's working memory. What it has cached never changes an answer."""

    labels: np.ndarray
    queue: np.ndarray
    reached: np.ndarray
    tables: np.ndarray  # for each edge, its open-addressed hash table in `hops`; a mask of 0 is not yet filled
    hops: np.ndarray
    state: np.ndarray


def new_router(index: RoadIndex, slots: int = TABLE_SLOTS) -> Router:
    edges = len(index.edges)
    return Router(
        labels=np.zeros(edges, LABEL),
        queue=np.zeros(2 * len(index.turns) + 64, QUEUED),
        reached=np.zeros(edges + 1, np.int32),
        tables=np.zeros(edges, TABLE),
        hops=np.zeros(max(slots, 4 * edges + 4), HOP),
        state=np.zeros(1, STATE),
    )


@kernel
def begin_search(router: Router, goal_x: float, goal_y: float, goal_radius_m: float, limit_m: float) -> None:
    """Look for paths of up to `limit_m` into a circle. With an infinite radius this is Dijkstra's search."""
    state = router.state[0]
    state["search"] += 1
    state["queued"] = 0
    state["goal_x"], state["goal_y"], state["goal_radius_m"], state["limit_m"] = goal_x, goal_y, goal_radius_m, limit_m


@kernel
def leave_edge(
    index: RoadIndex, router: Router, edge: int, previous: int, origin: int, cost_m: float, distance_m: float
) -> None:
    """Offer every turn at the end of `edge`, which is reached at this cost and distance."""
    state = router.state[0]
    for number in range(index.edges[edge]["first_turn"], index.edges[edge]["end_turn"]):
        turn = index.turns[number]
        label, onward = router.labels[turn["edge"]], index.edges[turn["edge"]]
        turn_cost_m = cost_m + turn["penalty_m"]
        if label["search"] == state["search"] and (label["done"] or label["cost_m"] <= turn_cost_m):
            continue
        to_goal_m = math.sqrt((onward["start_x"] - state["goal_x"]) ** 2 + (onward["start_y"] - state["goal_y"]) ** 2)
        at_least_m = max(to_goal_m - state["goal_radius_m"], 0.0)
        if distance_m + at_least_m <= state["limit_m"]:
            label["cost_m"], label["distance_m"] = turn_cost_m, distance_m
            label["previous"], label["origin"] = previous, origin
            label["search"], label["done"] = state["search"], False
            _push(router.queue, state, turn_cost_m + at_least_m, turn["edge"])


@kernel
def reach_next(index: RoadIndex, router: Router) -> int:
    """The next edge whose best path is known, or -1 when the search is over."""
    state = router.state[0]
    while state["queued"]:
        state["priority_m"], edge = router.queue[0]["priority_m"], router.queue[0]["edge"]
        _pop(router.queue, state)
        label = router.labels[edge]
        if not label["done"]:
            label["done"] = True
            length_m = np.float64(index.edges[edge]["length_m"])
            cost_m, distance_m = label["cost_m"] + length_m, label["distance_m"] + length_m
            leave_edge(index, router, np.int64(edge), np.int64(edge), np.int64(label["origin"]), cost_m, distance_m)
            return edge
    return -1


@kernel
def _push(queue: np.ndarray, state: np.void, priority_m: float, edge: int) -> None:
    place = state["queued"]
    if place == len(queue):
        return
    state["queued"] += 1
    while place and queue[(place - 1) >> 1]["priority_m"] > priority_m:
        queue[place] = queue[(place - 1) >> 1]
        place = (place - 1) >> 1
    queue[place]["priority_m"], queue[place]["edge"] = priority_m, edge


@kernel
def _pop(queue: np.ndarray, state: np.void) -> None:
    state["queued"] -= 1
    last, place = state["queued"], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and queue[child + 1]["priority_m"] < queue[child]["priority_m"]:
            child += 1
        if queue[child]["priority_m"] >= queue[last]["priority_m"]:
            break
        queue[place] = queue[child]
        place = child
    queue[place] = queue[last]


@kernel
def _search_from(
    index: RoadIndex, router: Router, source: int, goal_x: float, goal_y: float, goal_radius_m: float, limit_m: float
) -> None:
    begin_search(router, goal_x, goal_y, goal_radius_m, limit_m)
    leave_edge(index, router, source, np.int64(-1), np.int64(0), 0.0, 0.0)


@kernel
def fill_table(index: RoadIndex, router: Router, source: int) -> None:
    """Tabulate every edge that starts within `TABLE_M` of the end of `source`."""
    _search_from(index, router, source, 0.0, 0.0, np.inf, TABLE_M)
    count = 0
    edge = reach_next(index, router)
    while edge >= 0:
        router.reached[count] = edge
        count += 1
        edge = reach_next(index, router)
    size = 2
    while size < 1.5 * count + 1:
        size *= 2
    state = router.state[0]
    if state["used_slots"] + size > len(router.hops):
        for table in router.tables:
            table["mask"] = 0
        state["used_slots"] = 0
    table = router.tables[source]
    table["start"], table["mask"] = state["used_slots"], size - 1
    state["used_slots"] += size
    for slot in range(table["start"], table["start"] + size):
        router.hops[slot]["edge"] = -1
    for number in range(count):
        edge = np.int64(router.reached[number])
        hop, label = router.hops[slot_of(router.hops, table, edge)], router.labels[edge]
        hop["edge"], hop["previous"] = edge, label["previous"]
        hop["cost_m"], hop["distance_m"] = label["cost_m"], label["distance_m"]


@kernel
def _first_probe(edge: int) -> int:
    return (edge * 2654435761) >> 15


@kernel
def fetch_ahead(hops: np.ndarray, table: np.void, edge: int) -> None:
    prefetch(hops, table["start"] + (_first_probe(edge) & table["mask"]))


@kernel
def slot_of(hops: np.ndarray, table: np.void, edge: int) -> int:
    """The slot that holds `edge`, or else an empty one."""
    probe = _first_probe(edge)
    while True:
        slot = table["start"] + (probe & table["mask"])
        if hops[slot]["edge"] == edge or hops[slot]["edge"] < 0:
            return slot
        probe += 1


@kernel
def path_between(index: RoadIndex, router: Router, source: int, target: int) -> int:
    """Put the edges between two connected ones into `router.reached`, last first, and return their number."""
    table = router.tables[source]
    if table["mask"] == 0:
        fill_table(index, router, source)
    hop = router.hops[slot_of(router.hops, table, target)]
    tabulated = hop["edge"] == target
    if not tabulated:
        goal = index.edges[target]
        _search_from(index, router, source, np.float64(goal["start_x"]), np.float64(goal["start_y"]), 0.0, np.inf)
        edge = reach_next(index, router)
        while edge >= 0 and edge != target:
            edge = reach_next(index, router)
    count, edge = 0, target
    while True:
        if tabulated:
            edge = np.int64(router.hops[slot_of(router.hops, table, edge)]["previous"])
        else:
            edge = np.int64(router.labels[edge]["previous"])
        if edge < 0:
            return count
        router.reached[count] = edge
        count += 1
