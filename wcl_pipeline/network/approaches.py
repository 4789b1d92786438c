"""The approaches of each intersection: which edges they run over, and where the map puts their stop lines."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from wcl_pipeline.network.intersections import SIGNAL_REACH_M, WIDEST_M, Intersection, find_intersections
from wcl_pipeline.network.road_map import RoadMap, bearings_deg, turn_deg
from wcl_pipeline.network.topology import Topology

_SAME_STREET_TURN_DEG = 100
_OTHER_STREET_TURN_DEG = 45
_BEARING_OVER_M = 15
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


@dataclass(frozen=True)
class Approaches:
    table: pd.DataFrame
    edge_approach: np.ndarray
    edge_end_m: np.ndarray
    signalised: np.ndarray  # for each node: whether it is part of an intersection, or one of its signals


@dataclass(frozen=True)
class _Chain:
    """Edges from the junction upstream, with the distance from the end of each to the junction."""

    intersection_id: str
    edges: list[int]
    ends_m: list[float]
    block_m: float
    signal_place: int  # which of the edges ends at the signal


def find_approaches(road_map: RoadMap, approach_m: float) -> Approaches:
    """The approaches that the fleet may use, in the order of their ids. The table has no `region` yet."""
    chains, signalised = [], road_map.nodes.signal.to_numpy() > 0
    if signalised.any():
        roads = Topology(road_map)
        intersections = find_intersections(roads)
        chains = _chains(roads, intersections, approach_m, exact=road_map.format == "sumo")
        signalised[[node for intersection in intersections for node in intersection.nodes]] = True
    table = _table(road_map, chains)
    edge_approach, edge_end_m = np.full(len(road_map.edges), -1, np.int32), np.zeros(len(road_map.edges))
    for row, number in enumerate(table.index):
        chain = chains[number]
        edge_approach[chain.edges], edge_end_m[chain.edges] = row, chain.ends_m
    return Approaches(table.reset_index(drop=True), edge_approach, edge_end_m, signalised)


def _chains(roads: Topology, intersections: list[Intersection], approach_m: float, *, exact: bool) -> list[_Chain]:
    """An `exact` map, as SUMO's is, says which roads have a signal. Others often mark only some arms of a junction."""
    inside = {node for intersection in intersections for node in intersection.nodes}
    chains = []
    for intersection in intersections:
        for entry in (edge for node in intersection.nodes for edge in roads.arriving[node]):
            edges = _upstream(roads, entry, inside, max(approach_m, WIDEST_M))
            if chain := _chain(roads, intersection, edges, approach_m, exact=exact):
                chains.append(chain)
    return chains


def _chain(roads: Topology, at: Intersection, edges: list[int], approach_m: float, *, exact: bool) -> _Chain | None:
    """The approach over these edges; None for a link inside the intersection, or a road that its signal ignores."""
    *ends_m, length_m = np.cumsum([0.0] + [roads.length_m[edge] for edge in edges]).tolist()
    if roads.tail[edges[-1]] in at.nodes and length_m <= WIDEST_M:
        return None
    signals = [
        place
        for place, edge in enumerate(edges)
        if roads.head[edge] in at.signals and roads.faces_signal[edge] and ends_m[place] <= SIGNAL_REACH_M
    ]
    if not signals and (exact or roads.arms(roads.head[edges[0]]) < 3):
        return None
    kept = sum(end_m < approach_m for end_m in ends_m)
    # An approach that is closed at its junction is left whole: it takes its id before it is dropped.
    if not roads.closed[edges[0]] and (shut := [place for place in range(kept) if roads.closed[edges[place]]]):
        kept, length_m = shut[0], ends_m[shut[0]]
    signal_place = max((place for place in signals if place < kept), default=0)
    return _Chain(at.intersection_id, edges[:kept], ends_m[:kept], min(length_m, approach_m), signal_place)


def _upstream(roads: Topology, entry: int, inside: set[int], reach_m: float) -> list[int]:
    """Two edges are one street only if each is the other's best match, so no edge is ever in two approaches."""
    edges, length_m = [entry], roads.length_m[entry]
    while length_m < reach_m and (node := roads.tail[edges[-1]]) not in inside:
        fits = sorted(
            (misfit, before, after)
            for before in roads.arriving[node]
            for after in roads.leaving[node]
            if (misfit := _misfit(roads, before, after))
        )
        matched: dict[int, int] = {}
        for _, before, after in fits:
            if after not in matched and before not in matched.values():
                matched[after] = before
        if edges[-1] not in matched:
            break
        edges.append(matched[edges[-1]])
        length_m += roads.length_m[edges[-1]]
    return edges


def _misfit(roads: Topology, before: int, after: int) -> tuple[bool, bool, int, int, float, str, str] | None:
    """How badly one edge continues another: by kind of road, name, size, then straightness. None if it does not."""
    turn = turn_deg(roads.end_deg[before], roads.start_deg[after])
    same_street = roads.street[before] == roads.street[after] != ""
    limit_deg = _SAME_STREET_TURN_DEG if same_street else _OTHER_STREET_TURN_DEG
    just_a_bend = roads.arms(roads.head[before]) == 2 and turn < 150
    if roads.is_reverse(before, after) or (turn > limit_deg and not just_a_bend):
        return None
    minor = roads.minor[before] or roads.minor[after]
    # Where a side road merges with the main road of the same name, the queue runs up the main one.
    merges = turn <= _OTHER_STREET_TURN_DEG
    grade, lanes = (merges * min(sizes[before], sizes[after]) for sizes in (roads.grade, roads.plain_lanes))
    return minor, not same_street, -grade, -lanes, round(turn, 1), roads.edge_ids[before], roads.edge_ids[after]


def _line(shapes: np.ndarray, chain: _Chain) -> shapely.LineString:
    whole = shapely.linestrings(shapely.get_coordinates(shapes[chain.edges[::-1]]))
    if whole.length > chain.block_m:
        whole = substring(whole, whole.length - chain.block_m, whole.length)
    return shapely.remove_repeated_points(whole)


def _table(road_map: RoadMap, chains: list[_Chain]) -> pd.DataFrame:
    """The index is each row's place in `chains`."""
    edges, projection, shapes = road_map.edges, road_map.projection, road_map.edges.geometry.to_numpy()
    at_signal = edges.iloc[[chain.edges[chain.signal_place] for chain in chains]].reset_index(drop=True)
    lines = np.array([_line(shapes, chain) for chain in chains], object)
    block_m = np.array([chain.block_m for chain in chains], float)
    map_line_m = np.array([chain.ends_m[chain.signal_place] for chain in chains], float)
    if "sumo_end_m" in at_signal:
        map_line_m += shapely.length(at_signal.geometry.to_numpy()) - at_signal.sumo_end_m.to_numpy()
    map_line_m = np.clip(map_line_m, 0, block_m)
    stop_m = block_m - map_line_m
    stop_lon, stop_lat = projection.to_degrees(
        *shapely.get_coordinates(shapely.line_interpolate_point(lines, stop_m)).T
    )
    streets = edges.street.to_numpy()
    table = pd.DataFrame(
        {
            "intersection_id": pd.Series([chain.intersection_id for chain in chains], dtype=str),
            "street": pd.Series([next(filter(None, streets[chain.edges]), "") for chain in chains], dtype=str),
            "stop_lon": stop_lon,
            "stop_lat": stop_lat,
            "bearing_deg": bearings_deg(lines, stop_m - _BEARING_OVER_M, np.maximum(stop_m, 1)).round(1) % 360,
            "lanes": at_signal.lanes.astype(np.int64),
            "lanes_assumed": at_signal.lanes_assumed.astype(bool),
            "block_m": block_m,
            "map_line_m": map_line_m,
            "edge_id": edges.edge_id.iloc[[chain.edges[0] for chain in chains]].reset_index(drop=True),
            "network_cycle_s": at_signal.get("cycle_s", np.nan),
            "network_red_s": at_signal.get("red_s", np.nan),
            "geometry": shapely.to_wkb(projection.shapes_to_degrees(lines)),
        }
    )
    ranked = table.assign(narrowness=-at_signal.plain_lanes)
    ranked = ranked.sort_values(["intersection_id", "narrowness", "stop_lon", "stop_lat", "edge_id"])
    table.insert(0, "approach_id", pd.Series(_approach_ids(ranked), ranked.index, str))
    is_open = edges.lanes.to_numpy()[[chain.edges[0] for chain in chains]] > 0
    return table[is_open].sort_values("approach_id")


def _approach_ids(table: pd.DataFrame) -> list[str]:
    """The intersection and the direction of travel, numbered where two roads arrive the same way."""
    seen: Counter[str] = Counter()
    ids = []
    for intersection_id, bearing_deg in zip(table.intersection_id, table.bearing_deg, strict=True):
        name = f"{intersection_id}-{_COMPASS[round(bearing_deg / 45) % 8]}"
        seen[name] += 1
        ids.append(name if seen[name] == 1 else f"{name}{seen[name]}")
    return ids
