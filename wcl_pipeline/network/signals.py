"""Placing signals that are known only by position on the map's roads."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from shapely.ops import substring

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.column_names import LAT, LON
from wcl_pipeline.files.sheets import read_sheet
from wcl_pipeline.network.road_map import TRAFFIC_SIGNAL, RoadMap, count_arms, position_id
from wcl_pipeline.notices import Notice

SNAP_M = 30
_UNUSED_COLUMNS = "^(status|active|enabled|inservice|removed|include|use|confirmed|checked|keep)$"
_ON_NODE_M = 2
_AS_NEAR = 1.5  # a point amid the nodes of a divided junction is about as near to each


def read_signals(path: Path) -> tuple[pd.DataFrame, list[Notice]]:
    """`lon` and `lat` of each listed signal, and the warnings."""
    sheet = read_sheet(path, [LON, LAT], unused=_UNUSED_COLUMNS)
    lon, lat = sheet.numbers("lon", -180, 180), sheet.numbers("lat", -90, 90)
    sheet.refuse((lon + lat).isna(), "it needs both lon and lat, in degrees. Fill them in, or remove the line.")
    if sheet.cells.empty:
        sheet.warnings.append(Notice("table-rows-unused", f"{path.name} is in network.signals, but lists no signal."))
    return pd.DataFrame({"lon": lon, "lat": lat}), sheet.warnings


def add_listed_signals(road_map: RoadMap, path: Path) -> RoadMap:
    listed, warnings = read_signals(path)
    road_map = replace(road_map, warnings=(*road_map.warnings, *warnings))
    return add_signals(road_map, listed.lon, listed.lat, path.name) if len(listed) else road_map


def add_signals(road_map: RoadMap, lon: ArrayLike, lat: ArrayLike, source: str) -> RoadMap:
    """A signal goes to the node that it is on, or else the nearest junction, or else the nearest road, which is cut.

    SUMO's edges must stay whole, so there it goes to the nearest node.
    """
    xy = np.unique(np.column_stack(road_map.projection.to_metres(lon, lat)), axis=0)
    points, edges = shapely.points(np.nan_to_num(xy, posinf=1e9, neginf=-1e9)), road_map.edges
    places, streets = shapely.points(road_map.node_xy), edges[~edges.minor]
    everywhere = np.arange(len(places))
    choices = [(everywhere, _ON_NODE_M), (np.flatnonzero(count_arms(streets, len(places)) >= 3), SNAP_M)]
    choices += [(everywhere, SNAP_M)] * (road_map.format == "sumo")
    marked: list[int] = []
    for nodes, reach_m in choices:
        point, node = shapely.STRtree(places[nodes]).query(points, "dwithin", reach_m)
        apart_m = pd.Series(shapely.distance(points[point], places[nodes[node]]))
        marked += nodes[node[apart_m <= _AS_NEAR * apart_m.groupby(point).transform("min")]].tolist()
        points = np.delete(points, point)

    cuts: dict[int, list[shapely.Point]] = defaultdict(list)
    for roads in (streets, edges) if road_map.format != "sumo" else ():
        point, row = shapely.STRtree(roads.geometry.to_numpy()).query_nearest(points, SNAP_M, all_matches=False)
        for edge, place in zip(roads.index[row], points[point], strict=True):
            cuts[edge].append(place)
        points = np.delete(points, point)
    if len(points) == len(xy):
        raise InputError(
            f"{source}: none of its signals is within {SNAP_M} m of a road of the map. "
            "Check that lon and lat are not swapped, and that they are in WGS-84."
        )
    unplaced = Notice(
        "table-rows-unused",
        f"{source}: {len(points):,} signals found no place within {SNAP_M} m on the map, and were left out.",
    )
    road_map = replace(road_map, warnings=(*road_map.warnings, *[unplaced] * bool(len(points))))
    road_map, inner = _cut(road_map, cuts)
    return _marked(road_map, marked + inner)


def _marked(road_map: RoadMap, marked: list[int]) -> RoadMap:
    nodes, edges = road_map.nodes.copy(), road_map.edges
    new = np.intersect1d(marked, np.flatnonzero(nodes.signal == 0))
    nodes.loc[marked, "signal"] = TRAFFIC_SIGNAL
    return replace(road_map, nodes=nodes, edges=edges.assign(faces_signal=edges.faces_signal | edges.to_node.isin(new)))


def _cut(road_map: RoadMap, cuts: dict[int, list[shapely.Point]]) -> tuple[RoadMap, list[int]]:
    """The map with these edges and their twins cut, and the nodes at the cuts."""
    if not cuts:
        return road_map, []
    edges, nodes = road_map.edges, road_map.nodes
    tails, heads, lines = (edges[name].to_numpy() for name in ("from_node", "to_node", "geometry"))
    stops: dict[int, list[tuple[float, int]]] = defaultdict(list)
    added: list[tuple[str, float, float, int]] = []
    marked = []
    for edge, point in ((edge, point) for edge, points in cuts.items() for point in points):
        at_m = lines[edge].project(point)
        known = [(0.0, tails[edge]), (lines[edge].length, heads[edge]), *stops[edge]]
        apart_m, node = min((abs(at_m - known_m), node) for known_m, node in known)
        if apart_m > _ON_NODE_M:
            node, place = len(nodes) + len(added), lines[edge].interpolate(at_m)
            lon, lat = road_map.projection.to_degrees(place.x, place.y)
            added.append((position_id(float(lon), float(lat)), place.x, place.y, 0))
            back = np.flatnonzero((tails == heads[edge]) & (heads == tails[edge]))
            for each in [edge, *back[shapely.distance(lines[back], place) < _ON_NODE_M]]:
                stops[each].append((lines[each].project(place), node))
        marked.append(node)

    pieces = [
        (edge, *piece) for edge in sorted(stops) if stops[edge] for piece in _pieces(edges.loc[edge], stops[edge])
    ]
    if not pieces:
        return road_map, marked
    parts = pd.DataFrame(pieces, columns=["row", "edge_id", "from_node", "to_node", "faces_signal", "geometry"])
    parts = parts.set_index("row")
    parts = edges.loc[parts.index].assign(**{name: parts[name].to_numpy() for name in parts})
    edges = pd.concat([edges.drop(parts.index), parts]).sort_index(kind="stable")
    # A banned turn leaves the last piece of one edge for the first piece of another.
    leaving, joining = road_map.banned_turns.T
    banned = np.column_stack([edges.index.searchsorted(leaving, "right") - 1, edges.index.searchsorted(joining)])
    nodes = pd.concat([nodes, pd.DataFrame(added, columns=["node_id", "x", "y", "signal"])], ignore_index=True)
    return replace(road_map, nodes=nodes, edges=edges.reset_index(drop=True), banned_turns=banned), marked


def _pieces(edge: pd.Series, stops: list[tuple[float, int]]) -> list[tuple[str, int, int, bool, shapely.LineString]]:
    ends = pairwise([(0.0, edge.from_node), *sorted(stops), (edge.geometry.length, edge.to_node)])
    return [
        (f"{edge.edge_id}/{part}", tail, head, edge.faces_signal, substring(edge.geometry, from_m, to_m))
        for part, ((from_m, tail), (to_m, head)) in enumerate(ends)
    ]
