"""The directed edges that a place may be on."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.index import RoadIndex, foot_on

MOST_CANDIDATES = 16

# Costs are negative log-likelihoods. `score` is the best path's so far, which came from `parent` of `parent_place`.
CANDIDATE = np.dtype(
    [("score", "f8"), ("edge", "i4"), ("offset_m", "f4"), ("cost", "f4"), ("parent_place", "i4"), ("parent", "i4")],
    align=True,
)


@kernel
def find_candidates(index: RoadIndex, x: float, y: float, error_m: float, found: np.ndarray) -> int:
    """Fill `found` with the nearest point of each of the nearest edges, and return their number."""
    grid = index.grid
    column, row = (x - grid.west) / grid.cell_m, (y - grid.south) / grid.cell_m
    if not (0 <= column < grid.columns and 0 <= row < grid.rows):
        return 0
    cell = int(row) * grid.columns + int(column)
    entry, end = index.cell_start[cell], index.cell_start[cell + 1]
    count, weight = np.int64(0), 0.5 / error_m**2
    while entry < end:
        edge = index.segments[index.cell_segments[entry]]["edge"]
        nearest_m2, offset_m = np.inf, 0.0
        while entry < end:
            segment = index.segments[index.cell_segments[entry]]
            if segment["edge"] != edge:
                break
            along_m, apart_m2 = foot_on(segment, x, y)
            if apart_m2 < nearest_m2:
                nearest_m2, offset_m = apart_m2, segment["offset_m"] + along_m
            entry += 1
        if nearest_m2 <= index.radius_m**2:
            road = index.edges[edge]
            offset_m = min(offset_m, road["length_m"])
            # The very start of an edge is no candidate: each edge that leads there is at least as near.
            if offset_m > 0 or road["is_source"]:
                count = _keep(found, count, edge, offset_m, nearest_m2 * weight)
            back_m = road["length_m"] - offset_m
            if road["twin"] >= 0 and back_m > 0.01:
                count = _keep(found, count, road["twin"], back_m, nearest_m2 * weight)
    return count


@kernel
def _keep(found: np.ndarray, count: int, edge: int, offset_m: float, cost: float) -> int:
    """Add a candidate; when the list is full it takes the place of a worse one."""
    slot = count
    if count == len(found):
        slot = 0
        for other in range(1, count):
            if found[other]["cost"] > found[slot]["cost"]:
                slot = other
        if found[slot]["cost"] <= cost:
            return count
    candidate = found[slot]
    candidate["edge"], candidate["offset_m"], candidate["cost"], candidate["score"] = edge, offset_m, cost, np.inf
    return min(count + 1, len(found))
