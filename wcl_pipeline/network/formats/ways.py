"""Cutting drawn lines into directed edges, at junctions, signals and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.formats.tags import Road, Side
from wcl_pipeline.network.road_map import RoadMap, distinct_ids, position_id, projection_for
from wcl_pipeline.notices import Notice

BOTH_WAYS, FORWARD, BACKWARD = 0, 1, -1


@dataclass(frozen=True)
class Ways:
    """Lines that are joined wherever they run through the same point."""

    roads: pd.DataFrame  # way_id, and the columns of `road_table`
    # lon, lat (NaN if the file lacks the point), signal, plain_signal, facing, node_id (None if unnamed)
    points: pd.DataFrame
    vertex_way: np.ndarray  # the row of `roads` for each vertex; a way's vertices are together and in order
    vertex_point: np.ndarray  # the row of `points` for each vertex


def road_table(roads: Sequence[Road]) -> pd.DataFrame:
    """A row a road. The fields of its sides become `forward_lanes`, `backward_lanes` and so on."""
    table = pd.DataFrame(roads, columns=Road._fields)
    sides = [
        pd.DataFrame(table.pop(side).tolist(), columns=[f"{side}_{name}" for name in Side._fields])
        for side in ("forward", "backward")
    ]
    return pd.concat([table, *sides], axis=1)


def road_map_of(ways: Ways, map_format: str, source: str) -> RoadMap:
    """Edges also get the column `way_id`.

    An edge's id is its way's, then `:N` if the plain map cuts that, `r` if reversed, and `/N` if it is cut further.
    """
    first, last, way, point, starts_plain = _pieces(ways)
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
    edges = _directed(pieces, starts_plain, points.facing.to_numpy())
    return RoadMap(map_format, projection, nodes, edges, warnings=_warnings(ways.roads, source))


def _node_ids(points: pd.DataFrame) -> list[str]:
    named = zip(points.node_id.tolist(), points.lon.tolist(), points.lat.tolist(), strict=True)
    return [position_id(lon, lat) if pd.isna(name) else str(name) for name, lon, lat in named]


def _pieces(ways: Ways) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each piece's first and last vertex, each vertex's way and point, and whether a piece starts at a plain cut."""
    way, point = ways.vertex_way, ways.vertex_point
    fresh = np.ones(len(way), bool)
    fresh[1:] = (way[1:] != way[:-1]) | (point[1:] != point[:-1])
    way, point = way[fresh], point[fresh]
    present = ways.points.lon.notna().to_numpy()[point]
    joined = (way[1:] == way[:-1]) & present[1:] & present[:-1]
    leaves, arrives = np.r_[joined, False][: len(way)], np.r_[False, joined][: len(way)]

    plain = (ways.roads.forward_plain_lanes + ways.roads.backward_plain_lanes > 0).to_numpy(bool)[way]
    is_plain_node = _nodes(point, leaves & plain, arrives & plain, ways.points.plain_signal.to_numpy(bool))
    is_node = is_plain_node | (ways.points.signal.to_numpy() > 0)
    if not plain.all():
        own = np.ones(len(is_node), bool)  # points that no plain road runs through
        own[point[plain]] = False
        is_node[point[~plain & ~own[point]]] = True
        is_node |= own & _nodes(point, leaves & ~plain, arrives & ~plain, is_node)
    first, last = np.flatnonzero(leaves & is_node[point]), np.flatnonzero(arrives & is_node[point])
    return first, last, way, point, is_plain_node[point[first]] | ~plain[first]


def _nodes(point: np.ndarray, leaves: np.ndarray, arrives: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each point, whether these stretches of road are cut there."""
    count = len(marked)
    tail, head = point[leaves].astype(np.int64), point[arrives].astype(np.int64)
    links = np.unique(np.minimum(tail, head) * count + np.maximum(tail, head))
    arms = np.bincount(np.r_[links // max(count, 1), links % max(count, 1)], minlength=count)
    is_node = marked | ~np.isin(arms, (0, 2))
    is_node[point[leaves != arrives]] = True
    first, last = np.flatnonzero(leaves & is_node[point]), np.flatnonzero(arrives & is_node[point])
    # A loop is cut in the middle, so that no edge ends where it starts.
    loops = point[first] == point[last]
    is_node[point[(first[loops] + last[loops]) // 2]] = True
    return is_node


def _directed(pieces: pd.DataFrame, starts_plain: np.ndarray, facing: np.ndarray) -> pd.DataFrame:
    of_way = pd.Series(starts_plain).groupby(pieces.way_id, sort=False)
    name = pieces.way_id.astype(str)
    name = name.where(of_way.transform("sum") == 1, name + ":" + (of_way.cumsum() - 1).astype(str))
    plain_piece = np.cumsum(starts_plain)
    further = np.bincount(plain_piece)[plain_piece] > 1
    part = "/" + name[further].groupby(plain_piece[further]).cumcount().astype(str)

    def one_way(side: str, other: str, tail: str, head: str, suffix: str, turned_away: int) -> pd.DataFrame:
        edge_ids = name + suffix
        edge_ids[further] += part
        lines = pieces.geometry.to_numpy()
        return pieces[["way_id", "street", "lanes_assumed", "off_ground", "grade"]].assign(
            edge_id=edge_ids,
            from_node=pieces[tail],
            to_node=pieces[head],
            **{field: pieces[f"{side}_{field}"] for field in Side._fields},
            faces_signal=(facing[pieces[head]] != turned_away) | (pieces[f"{other}_plain_lanes"] == 0),
            geometry=shapely.reverse(lines) if suffix else lines,
        )

    forward = one_way("forward", "backward", "from_node", "to_node", "", BACKWARD)
    backward = one_way("backward", "forward", "to_node", "from_node", "r", FORWARD)
    edges = pd.concat([forward, backward]).sort_index(kind="stable")
    edges = edges[edges.lanes + edges.plain_lanes > 0].reset_index(drop=True)
    return edges.assign(edge_id=distinct_ids(edges.edge_id))


def _warnings(roads: pd.DataFrame, source: str) -> tuple[Notice, ...]:
    remarks = {
        "lanes_unclear": Notice(
            "lanes-unclear",
            "have a `lanes` that is not one plain count. "
            "The smallest count in it was taken, or the default where it has none.",
        ),
        "part_time": Notice(
            "part-time-roads",
            "are open to the fleet, one way or both, only at certain times. They were kept for all hours.",
        ),
    }
    return tuple(
        Notice(remark.code, f"{source}: {len(ids):,} roads, such as {ids.iloc[0]}, {remark}")
        for column, remark in remarks.items()
        if len(ids := roads.way_id[roads[column]])
    )
