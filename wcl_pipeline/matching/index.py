"""The road graph in the form that the matcher searches: a grid of segments, and the turns between edges."""

from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.network.graph import RoadNetwork

CELL_M = 32.0
MOST_CELLS = 20_000_000

# What a turn costs, as the metres of detour that a driver would accept to avoid it.
RIGHT_ANGLE_M = 6.0
MINOR_ROAD_M = 25.0
U_TURN_M = 60.0
BANNED_TURN_M = 100.0  # finite, because maps age and drivers disobey

EDGE = np.dtype(
    [
        ("length_m", "f4"),
        ("start_x", "f4"),
        ("start_y", "f4"),
        ("end_x", "f4"),
        ("end_y", "f4"),
        ("twin", "i4"),  # the same street in the other direction, or -1
        ("signal_m", "f4"),  # from its end to the junction of the approach that it is in, or infinite
        ("is_source", "i4"),  # 1 if no edge leads to it
        ("first_turn", "i4"),
        ("end_turn", "i4"),
        ("first_segment", "i4"),
        ("end_segment", "i4"),
    ]
)
SEGMENT = np.dtype(
    [
        ("x", "f4"),
        ("y", "f4"),
        ("unit_x", "f4"),
        ("unit_y", "f4"),
        ("length_m", "f4"),
        ("offset_m", "f4"),
        ("edge", "i4"),
    ]
)
TURN = np.dtype([("edge", "i4"), ("penalty_m", "f4")])


class Grid(NamedTuple):
    west: float
    south: float
    cell_m: float
    columns: int
    rows: int


class RoadIndex(NamedTuple):
    edges: np.ndarray
    segments: np.ndarray
    turns: np.ndarray
    grid: Grid
    cell_start: np.ndarray
    cell_segments: np.ndarray  # for each cell, every segment within the radius of it, grouped by edge
    radius_m: float


def build_index(network: RoadNetwork, radius_m: float) -> RoadIndex:
    edges = np.zeros(len(network.length_m), EDGE)
    edges["length_m"] = network.length_m
    edges["start_x"], edges["start_y"] = network.shape_xy[network.shape_start[:-1]].T
    edges["end_x"], edges["end_y"] = network.shape_xy[network.shape_start[1:] - 1].T
    edges["twin"], edges["is_source"] = _twins(network), ~np.isin(network.edge_from, network.edge_to)
    edges["signal_m"] = np.where(network.edge_approach >= 0, network.edge_end_m, np.inf)
    segments = _segments(network)
    bounds = np.searchsorted(segments["edge"], np.arange(len(edges) + 1))
    edges["first_segment"], edges["end_segment"] = bounds[:-1], bounds[1:]
    turns, bounds = _turns(network, edges, segments)
    edges["first_turn"], edges["end_turn"] = bounds[:-1], bounds[1:]

    # One direction of a two-way street stands for both.
    twin = edges["twin"][segments["edge"]]
    listed = np.flatnonzero((twin < 0) | (twin > segments["edge"])).astype(np.int32)
    grid = _grid(network.shape_xy, radius_m)
    counts = np.zeros(grid.columns * grid.rows, np.int64)
    _list_segments(segments, listed, grid, float(radius_m), counts, np.empty(0, np.int32))
    cell_start = np.concatenate([[0], np.cumsum(counts)])
    cell_segments = np.empty(cell_start[-1], np.int32)
    _list_segments(segments, listed, grid, float(radius_m), cell_start[:-1].copy(), cell_segments)
    return RoadIndex(edges, segments, turns, grid, cell_start, cell_segments, float(radius_m))


def _twins(network: RoadNetwork) -> np.ndarray:
    """Pair edges that join the same nodes in opposite directions along the same shape."""
    start, end = network.edge_from, network.edge_to
    centre = np.add.reduceat(network.shape_xy, network.shape_start[:-1]) / np.diff(network.shape_start)[:, None]
    keys = np.column_stack([np.minimum(start, end), np.maximum(start, end), np.round(centre, 1)])
    order = np.lexsort(keys.T)
    first, second = order[:-1], order[1:]
    paired = (keys[first] == keys[second]).all(axis=1) & (start[first] != start[second])
    paired &= np.abs(network.length_m[first] - network.length_m[second]) < 0.1
    paired[1:] &= ~paired[:-1]
    twin = np.full(len(start), -1)
    twin[first[paired]], twin[second[paired]] = second[paired], first[paired]
    return twin


def _segments(network: RoadNetwork) -> np.ndarray:
    edge = np.repeat(np.arange(len(network.length_m)), np.diff(network.shape_start))
    step = np.diff(network.shape_xy, axis=0)
    length = np.where(edge[:-1] == edge[1:], np.hypot(*step.T), 0)
    along = np.concatenate([[0], np.cumsum(length)])
    real = np.flatnonzero(length > 0)
    segments = np.zeros(len(real), SEGMENT)
    segments["x"], segments["y"] = network.shape_xy[real].T
    segments["unit_x"], segments["unit_y"] = step[real].T / length[real]
    segments["length_m"] = length[real]
    segments["offset_m"] = along[real] - along[network.shape_start[edge[real]]]
    segments["edge"] = edge[real]
    return segments


def _turns(network: RoadNetwork, edges: np.ndarray, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every way on from every edge, and where each edge's list starts."""
    by_start = np.argsort(network.edge_from, kind="stable")
    first, end = (np.searchsorted(network.edge_from[by_start], network.edge_to, side) for side in ("left", "right"))
    bounds = np.concatenate([[0], np.cumsum(end - first)])
    source = np.repeat(np.arange(len(edges)), end - first)
    target = by_start[first[source] + np.arange(len(source)) - bounds[source]]

    arriving = segments[edges["end_segment"][source] - 1]
    leaving = segments[np.minimum(edges["first_segment"][target], len(segments) - 1)]
    cosine = arriving["unit_x"] * leaving["unit_x"] + arriving["unit_y"] * leaving["unit_y"]
    penalty = RIGHT_ANGLE_M * (1 - cosine) + MINOR_ROAD_M * (network.minor[target] & ~network.minor[source])
    banned_from, banned_to = network.banned_turns.astype(np.int64).T
    banned = np.isin(source * len(edges) + target, banned_from * len(edges) + banned_to)
    turns_back = (network.edge_to[target] == network.edge_from[source]) & (cosine < 0)

    turns = np.zeros(len(source), TURN)
    turns["edge"] = target
    turns["penalty_m"] = np.select([banned, turns_back], [BANNED_TURN_M, U_TURN_M], penalty)
    return turns, bounds


def _grid(shape_xy: np.ndarray, radius_m: float) -> Grid:
    corner = shape_xy.min(axis=0) - radius_m
    width, height = shape_xy.max(axis=0) + radius_m - corner
    cell_m = max(CELL_M, float(np.sqrt(width * height / MOST_CELLS)))
    return Grid(float(corner[0]), float(corner[1]), cell_m, int(width / cell_m) + 1, int(height / cell_m) + 1)


@kernel
def foot_on(segment: np.void, x: float, y: float) -> tuple[float, float]:
    """How far along a segment its nearest point to (x, y) is, and the squared distance to that point."""
    east, north = x - segment["x"], y - segment["y"]
    along = min(max(east * segment["unit_x"] + north * segment["unit_y"], 0.0), segment["length_m"])
    return along, (east - along * segment["unit_x"]) ** 2 + (north - along * segment["unit_y"]) ** 2


@kernel
def _list_segments(
    segments: np.ndarray, listed: np.ndarray, grid: Grid, radius_m: float, cursor: np.ndarray, entries: np.ndarray
) -> None:
    """Advance each cell's cursor for each segment near it, and record the segment if there are entries to fill."""
    reach = radius_m + grid.cell_m * 0.7072
    for number in listed:
        segment = segments[number]
        x, y = segment["x"] - grid.west, segment["y"] - grid.south
        end_x, end_y = x + segment["unit_x"] * segment["length_m"], y + segment["unit_y"] * segment["length_m"]
        first_row, end_row = _cells_between(y, end_y, radius_m, grid.cell_m, grid.rows)
        first_column, end_column = _cells_between(x, end_x, radius_m, grid.cell_m, grid.columns)
        for row in range(first_row, end_row):
            for column in range(first_column, end_column):
                centre_x, centre_y = grid.west + (column + 0.5) * grid.cell_m, grid.south + (row + 0.5) * grid.cell_m
                if foot_on(segment, centre_x, centre_y)[1] <= reach * reach:
                    cell = row * grid.columns + column
                    if len(entries):
                        entries[cursor[cell]] = number
                    cursor[cell] += 1


@kernel
def _cells_between(one: float, other: float, margin_m: float, cell_m: float, cells: int) -> tuple[int, int]:
    return max(int((min(one, other) - margin_m) / cell_m), 0), min(
        int((max(one, other) + margin_m) / cell_m) + 1, cells
    )
