"""A scenario's streets as a SUMO network with fixed-time signals, and its regions as GeoJSON."""

import gzip
import json
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, tostring

import numpy as np
import shapely
from defusedxml.ElementTree import parse

from wcl_pipeline.simulation.programs import run_program
from wcl_pipeline.simulation.scenario import Block, Scenario

NETWORK_FILE = "network.net.xml.gz"
LONGEST_FIXED_PHASE_S = 10  # yellows and protected turns keep their length when the cycle changes


def _edge(block: Block, scenario: Scenario, backward: bool) -> dict[str, str]:
    start, end = (block.end, block.start) if backward else (block.start, block.end)
    shape = [scenario.junctions[start].xy, *block.bends[:: -1 if backward else 1], scenario.junctions[end].xy]
    return {
        "id": f"{start}-{end}",
        "from": start,
        "to": end,
        "name": block.street,
        "numLanes": str(block.lanes),
        "speed": f"{block.speed_kmh / 3.6:.2f}",
        "priority": str(round(block.lanes * block.speed_kmh)),
        "shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in shape),
    }


def _write_plain_network(scenario: Scenario, folder: Path) -> None:
    nodes, edges = Element("nodes"), Element("edges")
    for name, junction in scenario.junctions.items():
        kind = "traffic_light" if junction.cycle_s else "priority"
        SubElement(nodes, "node", id=name, x=f"{junction.xy[0]:.2f}", y=f"{junction.xy[1]:.2f}", type=kind)
    for block in scenario.blocks:
        for backward in (False, True):
            SubElement(edges, "edge", _edge(block, scenario, backward))
    ElementTree(nodes).write(folder / "plain.nod.xml", encoding="utf-8")
    ElementTree(edges).write(folder / "plain.edg.xml", encoding="utf-8")


def _set_cycle(program: Element, cycle_s: int, offset_s: int) -> None:
    """Stretch the main greens of netconvert's program to fill the cycle."""
    phases = program.findall("phase")
    seconds = np.array([int(phase.attrib["duration"]) for phase in phases])
    main = seconds > LONGEST_FIXED_PHASE_S
    ends = np.round(np.cumsum(seconds[main]) * (cycle_s - seconds[~main].sum()) / seconds[main].sum())
    seconds[main] = np.diff(ends, prepend=0)
    for phase, duration in zip(phases, seconds, strict=True):
        phase.set("duration", str(duration))
    program.set("offset", str(offset_s))


def _place_on_earth(location: Element, scenario: Scenario) -> None:
    projection = scenario.projection
    west, south, east, north = map(float, location.attrib["convBoundary"].split(","))
    lon, lat = projection.to_degrees([west, east], [south, north])
    location.set("origBoundary", f"{lon[0]:.6f},{lat[0]:.6f},{lon[1]:.6f},{lat[1]:.6f}")
    location.set(
        "projParameter",
        f"+proj=tmerc +lat_0={projection.centre_lat} +lon_0={projection.centre_lon} +ellps=WGS84 +units=m +no_defs",
    )


def write_network(scenario: Scenario, folder: Path, rng: np.random.Generator) -> Path:
    """The file holds no date or path, so the same seed gives the same bytes."""
    _write_plain_network(scenario, folder)
    options: dict[str, object] = {
        "node-files": "plain.nod.xml",
        "edge-files": "plain.edg.xml",
        "output-file": "plain.net.xml",
        "offset.disable-normalization": "true",
        "no-turnarounds": "true",
        "output.street-names": "true",
    }
    run_program("netconvert", folder, options)
    network = parse(folder / "plain.net.xml").getroot()
    _place_on_earth(network.find("location"), scenario)
    for program in network.iter("tlLogic"):
        if cycle_s := scenario.junctions[program.get("id")].cycle_s:
            _set_cycle(program, cycle_s, int(rng.integers(cycle_s)))
    path = folder / NETWORK_FILE
    path.write_bytes(gzip.compress(tostring(network, encoding="UTF-8", xml_declaration=True), mtime=0))
    return path


def write_regions(scenario: Scenario, path: Path) -> None:
    def to_degrees(xy: np.ndarray) -> np.ndarray:
        return np.column_stack(scenario.projection.to_degrees(*xy.T)).round(6)

    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.orient_polygons(shapely.transform(area.segmentize(500), to_degrees)).__geo_interface__,
        }
        for name, area in scenario.regions.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n", encoding="utf-8")
