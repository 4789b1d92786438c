"""Cutting drawn lines into directed edges, at junctions, signals and gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.road_map import RoadMap, projection_for

BOTH_WAYS, FORWARD, BACKWARD = 0, 1, -1


@dataclass(frozen=True)
class Ways:
    """Lines that are joined wherever they run through the same point."""

    roads: pd.DataFrame  # way_id, and the fields of `tags.Road`
    points: pd.DataFrame  # lon, lat (NaN if the file lacks the point), signal, facing, node_id (None if unnamed)
    vertex_way: np.ndarray  # the row of `roads` for each vertex; a way's vertices are together and in order
    vertex_point: np.ndarray  # the row of `points` for each vertex


def road_map_of(ways: Ways, map_format: str, source: str) -> RoadMap:
    """Edges also get the column `way_id`. An edge's id is its way's, then `:N` if that is cut, and `r` if reversed."""
    first, last, way, point = _pieces(ways)
    if not len(first):
        raise InputError(f"{source}: it has no roads that cars may use. Export the map again with its roads and nodes.")
    counts = last - first + 1
    piece = np.repeat(np.arange(len(first)), counts)
    drawn = point[np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)]
    lon, lat = ways.points.lon.to_numpy()[drawn], ways.points.lat.to_numpy()[drawn]
    projection = projection_for(lon, lat, source)
    xy = np.column_stack(projection.to_metres(lon, lat))

    used, ends = np.unique(np.r_[point[first], point[last]], return_inverse=True)
    points = ways.points.iloc[used]
    x, y = projection.to_metres(points.lon, points.lat)
    nodes = pd.DataFrame({"node_id": _node_ids(points), "x": x, "y": y, "signal": points.signal.to_numpy(np.int8)})
    pieces = ways.roads.iloc[way[first]].reset_index(drop=True)
    pieces["from_node"], pieces["to_node"] = ends.astype(np.int32).reshape(2, -1)
    pieces["geometry"] = shapely.linestrings(xy, indices=piece)
    edges = _directed(pieces, points.facing.to_numpy())
    return RoadMap(map_format, projection, nodes, edges, warnings=_lane_warnings(ways.roads, source))


def position_id(lon: float, lat: float) -> str:
    """A name for a node that the map leaves unnamed, good to about a metre."""
    return f"{'NS'[int(lat < 0)]}{abs(lat):.5f}{'EW'[int(lon < 0)]}{abs(lon):.5f}"


def _node_ids(points: pd.DataFrame) -> list[str]:
    named = zip(points.node_id.tolist(), points.lon.tolist(), points.lat.tolist(), strict=True)
    return [position_id(lon, lat) if pd.isna(name) else str(name) for name, lon, lat in named]


def _pieces(ways: Ways) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The first and last vertex of each piece, then the way and point of the vertices that those count."""
    way, point = ways.vertex_way, ways.vertex_point
    fresh = np.ones(len(way), bool)
    fresh[1:] = (way[1:] != way[:-1]) | (point[1:] != point[:-1])
    way, point = way[fresh], point[fresh]
    present = ways.points.lon.notna().to_numpy()[point]
    joined = (way[1:] == way[:-1]) & present[1:] & present[:-1]
    leaves, arrives = np.r_[joined, False][: len(way)], np.r_[False, joined][: len(way)]

    count = len(ways.points)
    tail, head = point[leaves].astype(np.int64), point[arrives].astype(np.int64)
    links = np.unique(np.minimum(tail, head) * count + np.maximum(tail, head))
    is_node = np.bincount(np.r_[links // max(count, 1), links % max(count, 1)], minlength=count) != 2
    is_node |= ways.points.signal.to_numpy() > 0
    is_node[point[leaves != arrives]] = True
    first, last = np.flatnonzero(leaves & is_node[point]), np.flatnonzero(arrives & is_node[point])
    # A loop is cut in the middle, so that no edge ends where it starts.
    loops = point[first] == point[last]
    is_node[point[(first[loops] + last[loops]) // 2]] = True
    return np.flatnonzero(leaves & is_node[point]), np.flatnonzero(arrives & is_node[point]), way, point


def _directed(pieces: pd.DataFrame, facing: np.ndarray) -> pd.DataFrame:
    of_way = pieces.groupby("way_id", sort=False)
    name = pieces.way_id.astype(str)
    name = name.where(of_way.way_id.transform("size") == 1, name + ":" + of_way.cumcount().astype(str))
    shared = pieces[["way_id", "street", "lanes_assumed", "off_ground", "grade"]]
    forward = shared.assign(
        edge_id=name,
        from_node=pieces.from_node,
        to_node=pieces.to_node,
        lanes=pieces.forward_lanes,
        minor=pieces.forward_minor,
        faces_signal=(facing[pieces.to_node] != BACKWARD) | (pieces.backward_lanes == 0),
        geometry=pieces.geometry,
    )
    backward = shared.assign(
        edge_id=name + "r",
        from_node=pieces.to_node,
        to_node=pieces.from_node,
        lanes=pieces.backward_lanes,
        minor=pieces.backward_minor,
        faces_signal=(facing[pieces.from_node] != FORWARD) | (pieces.forward_lanes == 0),
        geometry=shapely.reverse(pieces.geometry.to_numpy()),
    )
    edges = pd.concat([forward, backward]).sort_index(kind="stable")
    edges = edges[edges.lanes > 0].reset_index(drop=True)
    repeat = edges.groupby("edge_id", sort=False).cumcount()  # a file may itself have both "7" and "7r"
    return edges.assign(edge_id=edges.edge_id.where(repeat == 0, edges.edge_id + "~" + repeat.astype(str)))


def _lane_warnings(roads: pd.DataFrame, source: str) -> tuple[str, ...]:
    unclear = roads.way_id[roads.lanes_unclear]
    if unclear.empty:
        return ()
    return (
        f"{source}: {len(unclear):,} roads, such as {unclear.iloc[0]}, have a `lanes` that is not one plain count. "
        "The smallest count in it was taken, or the default where it has none.",
    )
