"""Reading OpenStreetMap: PBF, o5m, XML and Overpass JSON."""

from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import osmium
import pandas as pd

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.formats.access import Tags
from wcl_pipeline.network.formats.overpass import read_elements, refuse_if_unfinished
from wcl_pipeline.network.formats.tags import HIGHWAYS, Road, is_plain_signal, road_of, signal_of
from wcl_pipeline.network.formats.turns import RELATION_TYPES, Restriction, banned_turns, restriction_of
from wcl_pipeline.network.formats.ways import BACKWARD, BOTH_WAYS, FORWARD, Ways, road_map_of, road_table
from wcl_pipeline.network.road_map import RoadMap, limit_vertices
from wcl_pipeline.notices import Notice

_UNITS_PER_DEGREE = 1e7
_NOWHERE = 2**31 - 1  # as osmium marks a missing position
_FACING = {"forward": FORWARD, "backward": BACKWARD}
_REFUSED_BY_OSMIUM = (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError)
_DAMAGED = (*_REFUSED_BY_OSMIUM, ParseError, LookupError, TypeError, AttributeError, OverflowError)


@dataclass
class _Contents:
    """What is needed of a file. `node`, `way` and `relation` make it an osmium handler."""

    source: str
    vehicle: Vehicle | None
    signals: dict[int, tuple[int, bool, int]] = field(default_factory=dict)
    roads: dict[int, Road] = field(default_factory=dict)
    vertices: array = field(default_factory=lambda: array("q"))  # way id, node id, x, y, and so on
    restrictions: list[Restriction] = field(default_factory=list)
    # Degrees of the nodes that osmium's index does not hold.
    places: dict[int, tuple[float, float]] = field(default_factory=dict)

    def node(self, node: Any) -> None:
        self.add_node(node.id, dict(node.tags))

    def way(self, way: Any) -> None:
        way_id = way.id
        if not way.deleted and self.add_road(way_id, dict(way.tags)):
            for node in way.nodes:
                location = node.location
                self.vertices.extend((way_id, node.ref, location.x, location.y))

    def relation(self, relation: Any) -> None:
        self.add_relation(dict(relation.tags), [(each.role, each.type, each.ref) for each in relation.members])

    def add_node(self, node_id: int, tags: Tags) -> None:
        kind, plain = signal_of(tags), is_plain_signal(tags)
        if kind or plain:
            direction = tags.get("traffic_signals:direction") or tags.get("direction", "")
            self.signals[node_id] = kind, plain, _FACING.get(direction, BOTH_WAYS)

    def add_road(self, way_id: int, tags: Tags) -> bool:
        """Whether the way is a new road, whose vertices are to follow."""
        if way_id in self.roads or (road := road_of(tags, self.vehicle)) is None:
            return False
        limit_vertices(len(self.vertices) // 4, self.source)
        self.roads[way_id] = road
        return True

    def add_relation(self, tags: Tags, members: list[tuple[str, str, int]]) -> None:
        if restriction := restriction_of(tags, members, self.vehicle):
            self.restrictions.append(restriction)


@dataclass
class _PlacesOnWays:
    """An osmium handler for the positions that Overpass's `out geom` and osmium write on the ways themselves."""

    places: dict[int, tuple[float, float]]

    def way(self, way: Any) -> None:
        nodes = way.nodes
        count = len(nodes)
        if count and (self.places or nodes[count // 2].location.valid()):
            self.places.update({node.ref: (node.lon, node.lat) for node in nodes if node.location.valid()})


def read_osm(path: Path, encoding: str, source: str, vehicle: Vehicle | None = None) -> RoadMap:
    """`encoding` is "pbf", "o5m", "osm" or "overpass"; `source` names the file in messages."""
    refuse_if_unfinished(path, source)
    try:
        contents = _read(path, encoding, source, vehicle)
        ways = _ways(contents)
    except _DAMAGED as error:
        raise InputError(f"{source}: it is damaged or cut short ({error}). Fetch or export it again.") from None
    road_map = road_map_of(ways, "osm", source)
    banned, unapplied = banned_turns(road_map, contents.restrictions)
    warnings = list(road_map.warnings)
    missing = ways.points.lon.isna().to_numpy()
    if missing.any():
        warnings.append(
            Notice(
                "map-cut-at-border",
                f"{source}: {len(np.unique(ways.vertex_way[missing[ways.vertex_point]])):,} roads name "
                f"{missing.sum():,} nodes that the file lacks, and were cut there. That is usual at the border of an "
                "extract.",
            )
        )
    if unapplied:
        warnings.append(
            Notice(
                "turns-not-applied",
                f"{source}: {unapplied:,} of {len(contents.restrictions):,} turn restrictions were not applied: they "
                "run via a way, hold only at certain times, or do not fit their roads. Those turns stay open.",
            )
        )
    return replace(road_map, banned_turns=banned, warnings=tuple(warnings))


def _read(path: Path, encoding: str, source: str, vehicle: Vehicle | None) -> _Contents:
    if encoding != "overpass":
        try:
            return _scan(osmium.io.File(str(path), encoding), encoding, _Contents(source, vehicle))
        except _REFUSED_BY_OSMIUM as error:
            # osmium also refuses well-formed XML for another version number, or an element that it does not know.
            if encoding != "osm" or "XML parsing error" in str(error):
                raise
    contents = _Contents(source, vehicle)
    for element in read_elements(path, contents.places, source):
        if element.kind == "node":
            contents.add_node(element.id, element.tags)
        elif element.kind == "relation":
            contents.add_relation(element.tags, element.members)
        elif contents.add_road(element.id, element.tags):
            for node_id in element.nodes:
                contents.vertices.extend((element.id, node_id, _NOWHERE, _NOWHERE))
    return contents


def _scan(file: osmium.io.File, encoding: str, contents: _Contents) -> _Contents:
    """Nodes get a pass of their own, because Overpass writes them after the ways."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:
        features = [reader.header().get(f"pbf_optional_feature_{number}") for number in range(4)]
        osmium.apply(reader, locations, osmium.filter.KeyFilter("highway", "crossing", "crossing:signals"), contents)
    wanted = osmium.filter.TagFilter(
        *(("type", kind) for kind in RELATION_TYPES), *(("highway", highway) for highway in HIGHWAYS)
    )
    on_ways = [_PlacesOnWays(contents.places)] if encoding == "osm" or "LocationsOnWays" in features else []
    with osmium.io.Reader(file, osmium.osm.WAY | osmium.osm.RELATION) as reader:
        osmium.apply(reader, wanted, *on_ways, locations, contents)
    if np.frombuffer(contents.vertices, np.int64)[1::4].min(initial=0) < 0:  # editors give new nodes negative ids
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        contents.places.update({n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()})
    return contents


def _ways(contents: _Contents) -> Ways:
    vertices = np.frombuffer(contents.vertices, np.int64).reshape(-1, 4)
    vertices = vertices[np.argsort(vertices[:, 0], kind="stable")]
    way_ids = sorted(contents.roads)
    roads = road_table([contents.roads[way_id] for way_id in way_ids]).assign(way_id=way_ids)
    node_ids, first, vertex_point = np.unique(vertices[:, 1], return_index=True, return_inverse=True)
    degrees = vertices[first, 2:] / _UNITS_PER_DEGREE
    if (unplaced := (vertices[first, 2] == _NOWHERE) | (node_ids < 0)).any():
        found = [contents.places.get(node_id, (np.nan, np.nan)) for node_id in node_ids[unplaced].tolist()]
        degrees[unplaced] = np.round(found, 7)
    degrees[~(np.abs(degrees) <= (180, 90)).all(axis=1)] = np.nan
    columns = ["signal", "plain_signal", "facing"]
    signals = pd.DataFrame(list(contents.signals.values()), list(contents.signals), columns, np.int8)
    points = signals.reindex(node_ids, fill_value=0).reset_index(drop=True)
    points = points.assign(node_id=node_ids, lon=degrees[:, 0], lat=degrees[:, 1])
    return Ways(roads, points, np.searchsorted(way_ids, vertices[:, 0]), vertex_point)
