"""Reading OpenStreetMap PBF and XML."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
import pandas as pd

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.formats.tags import HIGHWAYS, Road, road_of, signal_of
from wcl_pipeline.network.road_map import RoadMap
from wcl_pipeline.network.ways import BACKWARD, BOTH_WAYS, FORWARD, Ways, road_map_of

_UNITS_PER_DEGREE = 1e7
_FACING = {"forward": FORWARD, "backward": BACKWARD}
_FLEET = {"psv", "taxi", "bus", "motorcar", "motor_vehicle"}


class Restriction(NamedTuple):
    kind: str
    from_ways: list[int]
    via_nodes: list[int]
    to_ways: list[int]


@dataclass
class _Contents:
    """An osmium handler that keeps what is needed from the objects that pass the filters."""

    signals: dict[int, tuple[int, int]] = field(default_factory=dict)
    roads: dict[int, Road] = field(default_factory=dict)
    vertices: array = field(default_factory=lambda: array("q"))  # way id, node id, x, y, and so on
    restrictions: list[Restriction] = field(default_factory=list)

    def node(self, node: Any) -> None:
        tags = dict(node.tags)
        if kind := signal_of(tags):
            direction = tags.get("traffic_signals:direction") or tags.get("direction", "")
            self.signals[node.id] = kind, _FACING.get(direction, BOTH_WAYS)

    def way(self, way: Any) -> None:
        way_id = way.id
        if way_id in self.roads or way.deleted or (road := road_of(dict(way.tags))) is None:
            return
        self.roads[way_id] = road
        for node in way.nodes:
            location = node.location
            self.vertices.extend((way_id, node.ref, location.x, location.y))

    def relation(self, relation: Any) -> None:
        tags = dict(relation.tags)
        if _FLEET & {mode.strip() for mode in tags.get("except", "").split(";")}:
            return
        kind = tags.get("restriction") or tags.get("restriction:motorcar") or tags.get("restriction:motor_vehicle")
        if kind or "restriction:conditional" in tags:
            members = defaultdict(list)
            for member in relation.members:
                members[member.role, member.type].append(member.ref)
            self.restrictions.append(
                Restriction(kind or "", members["from", "w"], members["via", "n"], members["to", "w"])
            )


def read_osm(path: Path, encoding: str, source: str) -> RoadMap:
    """`encoding` is "pbf" or "osm"; `source` names the file in messages."""
    file = osmium.io.File(str(path), encoding)
    try:
        contents = _scan(file)
        ways = _ways(contents, file)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"{source}: it is damaged or cut short ({error}). Fetch or export it again.") from None
    road_map = road_map_of(ways, "osm", source)
    banned_turns, unapplied = _banned_turns(road_map, contents.restrictions)
    warnings = list(road_map.warnings)
    missing = ways.points.lon.isna().to_numpy()
    if missing.any():
        warnings.append(
            f"{source}: {len(np.unique(ways.vertex_way[missing[ways.vertex_point]])):,} roads name {missing.sum():,} "
            "nodes that the file lacks, and were cut there. That is usual at the border of an extract."
        )
    if unapplied:
        warnings.append(
            f"{source}: {unapplied:,} of {len(contents.restrictions):,} turn restrictions were not applied: they run "
            "via a way, hold only at certain times, or do not fit their roads. Those turns stay open."
        )
    return replace(road_map, banned_turns=banned_turns, warnings=tuple(warnings))


def _scan(file: osmium.io.File) -> _Contents:
    """Nodes get a pass of their own, because Overpass writes them after the ways."""
    contents = _Contents()
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations, osmium.filter.KeyFilter("highway", "crossing", "crossing:signals"), contents)
    wanted = osmium.filter.TagFilter(("type", "restriction"), *(("highway", highway) for highway in HIGHWAYS))
    with osmium.io.Reader(file, osmium.osm.WAY | osmium.osm.RELATION) as reader:
        osmium.apply(reader, wanted, locations, contents)
    return contents


def _ways(contents: _Contents, file: osmium.io.File) -> Ways:
    vertices = np.frombuffer(contents.vertices, np.int64).reshape(-1, 4)
    vertices = vertices[np.argsort(vertices[:, 0], kind="stable")]
    way_ids = sorted(contents.roads)
    roads = pd.DataFrame([contents.roads[way_id] for way_id in way_ids], columns=Road._fields).assign(way_id=way_ids)
    node_ids, first, vertex_point = np.unique(vertices[:, 1], return_index=True, return_inverse=True)
    degrees = vertices[first, 2:] / _UNITS_PER_DEGREE
    if (node_ids < 0).any():
        drawn = _unpublished_nodes(file)
        degrees[node_ids < 0] = [drawn.get(node_id, (np.nan, np.nan)) for node_id in node_ids[node_ids < 0]]
    degrees[(np.abs(degrees) > (180, 90)).any(axis=1)] = np.nan
    signals = pd.DataFrame(list(contents.signals.values()), list(contents.signals), ["signal", "facing"], np.int8)
    points = signals.reindex(node_ids, fill_value=0).reset_index(drop=True)
    points = points.assign(node_id=node_ids, lon=degrees[:, 0], lat=degrees[:, 1])
    return Ways(roads, points, np.searchsorted(way_ids, vertices[:, 0]), vertex_point)


def _unpublished_nodes(file: osmium.io.File) -> dict[int, tuple[float, float]]:
    """Editors give new nodes negative ids, which osmium's index does not hold."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}


def _banned_turns(road_map: RoadMap, restrictions: list[Restriction]) -> tuple[np.ndarray, int]:
    """The turns, and the number of restrictions on this map's roads that could not be expressed as turns."""
    edges = road_map.edges
    way_of, node_ids = edges.way_id.to_numpy(), road_map.nodes.node_id.to_numpy().astype(np.int64)
    tails, heads = node_ids[edges.from_node], node_ids[edges.to_node]
    vias = [node for restriction in restrictions for node in restriction.via_nodes]
    arriving: dict[int | None, list[int]] = defaultdict(list)
    leaving: dict[int | None, list[int]] = defaultdict(list)
    for ends, at_node in ((heads, arriving), (tails, leaving)):
        for edge in np.flatnonzero(np.isin(ends, vias)).tolist():
            at_node[ends[edge]].append(edge)

    known_ways, unapplied = set(way_of.tolist()), 0
    banned: set[tuple[int, int]] = set()
    for kind, from_ways, via_nodes, to_ways in restrictions:
        if known_ways.isdisjoint(from_ways) or known_ways.isdisjoint(to_ways):
            continue  # the turn is not on this map
        via = via_nodes[0] if len(via_nodes) == 1 else None
        entries = [edge for edge in arriving[via] if way_of[edge] in from_ways]
        exits = [edge for edge in leaving[via] if way_of[edge] in to_ways]
        # A two-way road that runs on through the node leaves it open which of its halves is meant.
        clear = 0 < len(entries) <= len(from_ways) and 0 < len(exits) <= len(to_ways)
        if not clear or not kind.startswith(("no_", "only_")):
            unapplied += 1
        elif not kind.endswith("_on_red"):
            barred = exits if kind.startswith("no_") else [edge for edge in leaving[via] if edge not in exits]
            banned.update((entry, edge) for entry in entries for edge in barred)
    return np.array(sorted(banned), np.int32).reshape(-1, 2), unapplied
