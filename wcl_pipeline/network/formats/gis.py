"""Reading roads from GIS lines: OSMnx's edges and nodes, or plain lines."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import texts
from wcl_pipeline.network.formats.attributes import NEITHER_WAY, directions, first_column, roads_of, unread_columns
from wcl_pipeline.network.formats.tag_columns import SIGNAL_KEYS, road_columns, signal_columns
from wcl_pipeline.network.formats.tags import is_plain_signal, signal_of
from wcl_pipeline.network.formats.ways import BACKWARD, BOTH_WAYS, FORWARD, Ways, road_map_of
from wcl_pipeline.network.road_map import METRES_A_DEGREE, RoadMap, count_arms, limit_vertices
from wcl_pipeline.network.signals import add_signals
from wcl_pipeline.notices import Notice

_END_COLUMNS = (
    ("from", "to"),  # OSMnx writes these beside u and v where it merges the two directions
    ("u", "v"),
    ("source", "target"),
    ("from_node", "to_node"),
    ("from_node", "to_node_id"),
    ("from_node_id", "to_node_id"),
    ("fnode", "tnode"),
)
_DIRECTED_SHARE = 0.1  # of lines that are also drawn the other way, in a file that lists each direction
_NODE_SLACK_M = 100
_DECIMALS = 7


def map_of_lines(
    lines: pd.DataFrame, nodes: pd.DataFrame | None = None, source: str = "the lines", vehicle: Vehicle | None = None
) -> RoadMap:
    """`lines` has `geometry` in degrees, and any of `id`, `u`, `v`, `oneway`, `highway`, `name` and `lanes`.

    With `u` and `v`, lines meet only at those nodes. Without them, lines meet wherever they share a vertex.
    """
    warnings = []
    if skipped := lines.attrs.get("skipped"):
        warnings.append(
            Notice("features-left-out", f"{source}: {skipped:,} features have no readable line, and were left out.")
        )
    lines = lines.rename(columns=lambda name: re.sub(r"\s+", "_", name))
    lines = lines.loc[:, ~lines.columns.duplicated()]
    limit_vertices(shapely.get_num_coordinates(lines.geometry.to_numpy()).sum(), source)
    ends = _end_ids(lines, source)
    every_row = lines.index
    lines, said = road_columns(lines.assign(way_id=_way_ids(lines, ends)), source)
    ends = None if ends is None else ends[every_row.isin(lines.index)]
    warnings += said + unread_columns(lines, source)
    if ends is None:
        parts, row = shapely.get_parts(lines.geometry.to_numpy(), return_index=True)
        lines = lines.iloc[row].assign(geometry=parts)
        points, vertex_way, vertex_point = _shared_vertices(parts)
    else:
        points, vertex_way, vertex_point = _named_ends(lines.geometry.to_numpy(), ends, source)
    lines = lines.reset_index(drop=True)
    roads = _roads(lines, _has_twin(vertex_way, vertex_point), vehicle, source, warnings)

    signals = _signals(nodes)
    by_id = ends is not None and signals.node_id.isin(points.node_id.dropna()).any()
    kinds = (signals if by_id else signals[:0]).groupby("node_id")[["signal", "plain_signal"]].max()
    points = points.assign(**{name: points.node_id.map(kinds[name]).fillna(0) for name in kinds}, facing=BOTH_WAYS)
    driven = roads.filter(regex="ward_(plain_)?lanes").any(axis=1).to_numpy()[vertex_way]
    road_map = road_map_of(Ways(roads, points, vertex_way[driven], vertex_point[driven]), "gis", source)
    road_map = replace(road_map, warnings=(*warnings, *road_map.warnings))
    signals = signals[signals.signal > 0]
    return road_map if by_id or signals.empty else add_signals(road_map, signals.lon, signals.lat, "network.nodes")


def _end_ids(lines: pd.DataFrame, source: str) -> np.ndarray | None:
    """Each line's two node ids. `from` and `to` may also hold street names, so they count only beside `u`."""
    usable = [pair for pair in _END_COLUMNS if set(pair) <= set(lines) and (pair[0] != "from" or "u" in lines)]
    if not usable:
        return None
    ends = np.column_stack([texts(lines[name]).to_numpy(object) for name in usable[0]])
    if len(blank := lines.index[(ends == "").any(axis=1)]):
        raise InputError(
            f"{source}: feature {blank[0] + 1} has no {' or no '.join(usable[0])}. "
            "Fill those columns, or remove both so that lines are joined by position."
        )
    return ends


def _way_ids(lines: pd.DataFrame, ends: np.ndarray | None) -> pd.Series:
    for name in ("edge_id", "id", *(("osm_id", "osmid", "fid") if ends is None else ())):
        if name in lines and (ids := texts(lines[name])).is_unique and (ids != "").all():
            return ids
    if ends is None:
        return pd.Series(np.arange(1, len(lines) + 1), lines.index).astype(str)
    ids = pd.Series(ends[:, 0] + "-" + ends[:, 1], lines.index, str)
    return ids + "-" + (texts(lines.key) if "key" in lines else ids.groupby(ids).cumcount().astype(str))


def _shared_vertices(shapes: np.ndarray) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    degrees, vertex_way = shapely.get_coordinates(shapes, return_index=True)
    places, vertex_point = np.unique(_as_complex(degrees), return_inverse=True)
    return pd.DataFrame({"lon": places.real, "lat": places.imag, "node_id": None}), vertex_way, vertex_point


def _as_complex(degrees: np.ndarray) -> np.ndarray:
    """Places as single numbers, which sort and compare far faster than rows."""
    lon = degrees[..., 0].round(_DECIMALS)
    return np.where(lon == -180, 180, lon) + 1j * degrees[..., 1].round(_DECIMALS)


def _named_ends(shapes: np.ndarray, ends: np.ndarray, source: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The points, and each vertex's way and point. Lines are turned to run from their first node to their second."""
    codes, node_ids = pd.factorize(ends.ravel(), sort=True)
    end_nodes = codes.reshape(-1, 2)
    multiple = shapely.get_num_geometries(shapes) > 1
    shapes = shapes.copy()
    shapes[multiple] = shapely.line_merge(shapes[multiple], directed=True)
    degrees, vertex_way = shapely.get_coordinates(shapes, return_index=True)
    first, last = np.flatnonzero(np.diff(vertex_way, prepend=-1)), np.flatnonzero(np.diff(vertex_way, append=-1))
    places = _as_complex(degrees)
    tips = np.column_stack([places[first], places[last]])

    # A node is at the place that most of its lines touch, whichever way they are drawn.
    touched = np.r_[tips.ravel(), tips[:, ::-1].ravel()]
    votes = pd.DataFrame({"node": np.tile(codes, 2), "place": pd.factorize(touched)[0]})
    votes = votes.assign(weight=np.repeat([3, 2], len(codes)), row=votes.index)
    votes = votes.groupby(["node", "place"]).agg(weight=("weight", "sum"), row=("row", "first"))
    best = votes.sort_values("weight", ascending=False, kind="stable").groupby("node").row.first()
    node_places = touched[best]
    as_drawn, turned = (np.abs(node_places[end_nodes] - each).max(axis=1) for each in (tips, tips[:, ::-1]))
    if len(astray := np.flatnonzero(np.minimum(as_drawn, turned) * METRES_A_DEGREE > _NODE_SLACK_M)):
        raise InputError(
            f"{source}: {len(astray):,} lines, such as the one from {' to '.join(ends[astray[0]])}, end far from the "
            "other lines of their nodes. Mend the node columns, or remove them so that lines are joined by position."
        )
    vertex = np.arange(len(places))
    places = places[np.where((turned < as_drawn)[vertex_way], (first + last)[vertex_way] - vertex, vertex)]
    vertex_point = len(node_ids) + vertex
    vertex_point[first], vertex_point[last] = _joined(end_nodes, node_places).T
    places, names = np.r_[node_places, places], np.r_[node_ids, np.full(len(places), None)]
    return pd.DataFrame({"lon": places.real, "lat": places.imag, "node_id": names}), vertex_way, vertex_point


def _joined(end_nodes: np.ndarray, node_places: np.ndarray) -> np.ndarray:
    """Maps made in tiles name a node twice at each seam, so a dead end joins another node in exactly its place.

    Two roads that both run on through one place stay apart: one is a bridge over the other.
    """
    arms = count_arms(pd.DataFrame(end_nodes, columns=["from_node", "to_node"]), len(node_places))
    place = pd.factorize(node_places)[0]
    busiest = pd.Series(arms).groupby(place).idxmax().to_numpy()[place]
    return np.where(arms == 1, busiest, np.arange(len(arms)))[end_nodes]


def _has_twin(vertex_way: np.ndarray, vertex_point: np.ndarray) -> np.ndarray:
    """Whether another line with as many vertices runs between the same ends the other way."""
    counts = np.bincount(vertex_way)
    tail, head = vertex_point[np.cumsum(counts) - counts], vertex_point[np.cumsum(counts) - 1]
    drawn = pd.MultiIndex.from_arrays([tail, head, counts])
    reversed_too = pd.MultiIndex.from_arrays([head, tail, counts]).isin(drawn)
    return np.where(tail == head, drawn.duplicated(keep=False), reversed_too)


def _roads(
    lines: pd.DataFrame, twin: np.ndarray, vehicle: Vehicle | None, source: str, warnings: list[Notice]
) -> pd.DataFrame:
    direction = directions(lines, source)
    if direction is None and twin.mean() >= _DIRECTED_SHARE:
        direction = np.where(twin, BOTH_WAYS, FORWARD).astype(float)
    elif direction is None:
        warnings.append(
            Notice(
                "all-roads-two-way",
                f"{source}: it has no `oneway` column and draws each road once, so its roads were taken as two-way. "
                "Add that column if some are one-way.",
            )
        )
        direction = np.full(len(lines), np.nan)
    roads = roads_of(lines, direction, vehicle).assign(way_id=lines.way_id)
    # A two-way road that is drawn once for each direction must not become four.
    roads.loc[twin & (direction != BACKWARD), ["backward_lanes", "backward_plain_lanes"]] = 0
    roads.loc[direction == NEITHER_WAY, ["forward_lanes", "backward_lanes"]] = 0
    return roads


def _signals(nodes: pd.DataFrame | None) -> pd.DataFrame:
    if nodes is None:
        return pd.DataFrame(columns=["node_id", "signal", "plain_signal", "lon", "lat"])
    nodes = signal_columns(nodes)
    columns = pd.DataFrame({name: texts(nodes[name]) for name in SIGNAL_KEYS if name in nodes}, nodes.index)
    keys = list(columns)
    tags = [dict(zip(keys, row, strict=True)) for row in columns.to_numpy().tolist()]
    lon, lat = shapely.get_coordinates(shapely.centroid(nodes.geometry.to_numpy())).T
    signals = pd.DataFrame({"node_id": first_column(nodes, "osmid", "node_id", "id", "osm_id"), "lon": lon, "lat": lat})
    signals = signals.assign(signal=list(map(signal_of, tags)), plain_signal=list(map(is_plain_signal, tags)))
    return signals[(signals.signal > 0) | signals.plain_signal].astype({"plain_signal": int})
