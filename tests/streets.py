"""Draw a small street map in text, and run the real importer on it.

    city = draw('''
             D
             |
        A----B----C
             |
             E
    ''', block_m=300, signals="B")

A letter or digit is a node. `-` and `|` join nodes; `+` is where two streets cross without meeting. Each column that
holds a node is one block from the next, and so is each row. A street is named for its ends from left to right or top to
bottom ("AB", "DB"), and is drawn in that direction.
"""

import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from wcl_pipeline.config.network import NetworkSettings
from wcl_pipeline.network.loading import LoadedNetwork, read_network
from wcl_pipeline.network.projection import Projection

GROUND = Projection(10.0, 50.0)
_SCRATCH = tempfile.TemporaryDirectory(prefix="wcl-streets-")


@dataclass(frozen=True)
class City:
    path: Path
    loaded: LoadedNetwork
    places: dict[str, tuple[float, float]]

    @property
    def network(self):
        return self.loaded.network

    @property
    def approaches(self):
        return self.loaded.approaches

    @property
    def warnings(self):
        return self.loaded.warnings

    def lonlat(self, node):
        return self.places[node]

    def xy(self, node):
        return np.array(self.network.projection.to_metres(*self.places[node]), float)

    def name_at(self, xy):
        return min(self.places, key=lambda node: np.hypot(*(self.xy(node) - xy)))

    @property
    def edges(self):
        """Each edge's ends in the direction of travel, such as "BA"."""
        network = self.network
        names = [self.name_at(xy) for xy in network.node_xy]
        return [names[tail] + names[head] for tail, head in zip(network.edge_from, network.edge_to, strict=True)]

    def edge(self, ends):
        return self.edges.index(ends)

    def approach(self, ends):
        """The row of the approach that this edge is in."""
        row = self.network.edge_approach[self.edge(ends)]
        assert row >= 0, f"{ends} is in no approach"
        return self.approaches.iloc[row]


def draw(
    text, block_m=300, signals="", *, tags=None, node_tags=None, at=None, ways=None, turns=(), folder=None, **settings
):
    """Write the drawing as OSM XML and read it.

    tags       {"AB": {"oneway": "yes"}}; several streets at once as "AB BC", all of them as "*"
    node_tags  {"B": {"traffic_signals:direction": "forward"}}
    at         {"p": ("B", -15, 0)} moves or adds a node, in metres east and north of another
    ways       {"AxyC": {...}} adds a way through those nodes; it may be curved or diagonal
    turns      [("no_left_turn", "AB", "B", "DB")], with a dict of further tags as an optional fifth
    settings   further keys of `[network]`; `signals_file` stands for its `signals`
    """
    positions, streets = _read_drawing(text, block_m)
    for node, (origin, east_m, north_m) in (at or {}).items():
        positions[node] = (positions[origin][0] + east_m, positions[origin][1] + north_m)
    places = {node: tuple(round(float(d), 7) for d in GROUND.to_degrees(*xy)) for node, xy in positions.items()}
    way_tags = {street: {"highway": "residential", "name": street} for street in [*streets, *(ways or {})]}
    for names, extra in [*(tags or {}).items(), *(ways or {}).items()]:
        for street in way_tags if names == "*" else names.split():
            way_tags[street].update(extra)
    marks = {node: {"highway": "traffic_signals"} if node in signals else {} for node in places}
    for node, extra in (node_tags or {}).items():
        marks[node].update(extra)

    path = Path(folder or tempfile.mkdtemp(dir=_SCRATCH.name)) / "streets.osm"
    _write_osm(path, places, marks, way_tags, turns)
    settings["signals"] = settings.pop("signals_file", None)
    return City(path, read_network(NetworkSettings(file=path, **settings)), places)


def _read_drawing(text, block_m):
    lines = textwrap.dedent(text).splitlines()
    cells = {(row, column): mark for row, line in enumerate(lines) for column, mark in enumerate(line)}
    nodes = {cell: mark for cell, mark in cells.items() if mark.isalnum()}
    rows, columns = (sorted({cell[axis] for cell in nodes}) for axis in (0, 1))
    positions = {node: (columns.index(c) * block_m, -rows.index(r) * block_m) for (r, c), node in nodes.items()}
    streets = []
    for (row, column), node in nodes.items():
        for down, right, strokes in ((0, 1, "-+"), (1, 0, "|+")):
            steps = 1
            while cells.get((row + down * steps, column + right * steps), " ") in strokes:
                steps += 1
            if steps > 1 and (end := nodes.get((row + down * steps, column + right * steps))):
                streets.append(node + end)
    return positions, streets


def _write_osm(path, places, marks, way_tags, turns):
    root = ElementTree.Element("osm", version="0.6")

    def add(kind, tags, children=(), **attributes):
        element = ElementTree.SubElement(root, kind, {key: str(value) for key, value in attributes.items()})
        for child, given in children:
            ElementTree.SubElement(element, child, {key: str(value) for key, value in given.items()})
        for key, value in tags.items():
            if value is not None:
                ElementTree.SubElement(element, "tag", k=key, v=str(value))

    way_ids = {street: number for number, street in enumerate(way_tags, 1)}
    for node, (lon, lat) in sorted(places.items()):
        add("node", marks[node], id=ord(node), lon=lon, lat=lat)
    for street, tags in way_tags.items():
        add("way", tags, [("nd", {"ref": ord(node)}) for node in street], id=way_ids[street])
    for number, (kind, start, via, end, *extra) in enumerate(turns, 1):
        members = [
            (
                "member",
                {"type": "way" if name in way_ids else "node", "ref": way_ids.get(name) or ord(name), "role": role},
            )
            for role, name in (("from", start), ("via", via), ("to", end))
        ]
        add("relation", {"type": "restriction", "restriction": kind, **dict(*extra)}, members, id=number)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
