"""A plan as SUMO `chargingStation` elements, one for each SUMO lane that a charging lane lies on."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import pandas as pd
from defusedxml.ElementTree import iterparse

from wcl_pipeline.config import Config
from wcl_pipeline.files.unpacking import format_of, unpacked
from wcl_pipeline.network.loading import read_network
from wcl_pipeline.notices import Notice
from wcl_pipeline.storage.store import Store

SHORTEST_STATION_M = 0.2  # SUMO refuses one under 0.1 m
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass
class _Lanes:
    """The lanes of a SUMO network, with those inside its junctions."""

    length_m: dict[str, float] = field(default_factory=dict)
    onward: dict[str, str] = field(default_factory=dict)  # from one lane inside a junction to the next
    # By earlier edge and later lane: the lanes that lead there, each with the first lane inside the junction.
    feeders: dict[tuple[str, str], list[tuple[str, str | None]]] = field(default_factory=lambda: defaultdict(list))

    def upstream(self, lane: str, earlier_edges: list[str]) -> Iterator[str]:
        """A lane and those that lead into it along the edges, going against the traffic."""
        yield lane
        for edge in earlier_edges:
            if not (feeders := self.feeders.get((edge, lane))):
                return
            lane, inside = feeders[len(feeders) // 2]
            crossing = []
            while inside:
                crossing.append(inside)
                inside = self.onward.get(inside)
            yield from reversed(crossing)
            yield lane


def write_chargers(sites: pd.DataFrame, store: Store, config: Config, path: Path) -> list[Notice]:
    """Write an additional file for the study's SUMO network, and return warnings.

    Chargers end at SUMO's stop line rather than the learned one, as that is where SUMO's vehicles wait.
    """
    roads = _roads(sites, store, config)
    lanes = _read_lanes(config.network.file, {pair for edges, _ in roads.values() for pair in pairwise(edges)})
    root, short = Element("additional"), []
    for site in sites.sort_values("approach_id").itertuples():
        (edge, *earlier_edges), indices = roads[site.approach_id]
        starts_m: dict[str, float] = {}
        for index in _equipped(indices, int(site.lanes_equipped), site.approach_id):
            left_m = site.length_m
            for lane in lanes.upstream(f"{edge}_{index}", earlier_edges):
                covered_m = min(left_m, lanes.length_m[lane])
                left_m -= covered_m
                if covered_m >= SHORTEST_STATION_M:
                    starts_m[lane] = min(lanes.length_m[lane] - covered_m, starts_m.get(lane, float("inf")))
            if left_m > 0.1 * site.length_m and site.approach_id not in short:
                short.append(site.approach_id)
        root.extend(_station(site, lane, start_m, lanes.length_m[lane], config) for lane, start_m in starts_m.items())
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
    if not short:
        return []
    return [
        Notice(
            "chargers-shortened",
            f"{path.name}: at {len(short):,} of {len(sites):,} sites, such as {short[0]}, a SUMO lane begins after the "
            "charging lane should, so its chargers are over a tenth shorter than planned.",
        )
    ]


def _equipped(indices: list[int], count: int, approach_id: str) -> list[int]:
    """Lanes are not used equally, and a plan counts on their mean. A draw, fixed by the id, keeps to that mean."""
    first = zlib.crc32(approach_id.encode()) % len(indices)
    return (indices[first:] + indices[:first])[:count]


def _roads(sites: pd.DataFrame, store: Store, config: Config) -> dict[str, tuple[list[str], list[int]]]:
    """For each site, its edges from the signal upstream, and the numbers of the first edge's lanes for cars."""
    loaded = read_network(config.network)
    edges = loaded.road_map.edges.assign(end_m=loaded.network.edge_end_m)
    edges["lane_end_m"] = edges.end_m + loaded.network.length_m - edges.sumo_end_m
    edges = edges.merge(store.read("road_network", columns=["edge_id", "approach_id"]))
    edges = edges.merge(store.read("approaches", columns=["approach_id", "map_line_m"]))
    roads = {}
    for approach_id, chain in edges[edges.approach_id.isin(sites.approach_id)].groupby("approach_id"):
        at_signal = chain.loc[(chain.lane_end_m - chain.map_line_m).abs().idxmin()]
        upstream = chain[chain.end_m >= at_signal.end_m].sort_values("end_m")
        roads[approach_id] = upstream.edge_id.tolist(), at_signal.sumo_lanes
    return roads


def _read_lanes(network: Path, joins: set[tuple[str, str]]) -> _Lanes:
    """`joins` are the pairs of a later and an earlier edge whose connections are wanted."""
    lanes = _Lanes()
    with unpacked(network) as files:
        for _, element in iterparse(next(file for file in files if format_of(file) == "sumo")):
            given = element.attrib
            if element.tag == "lane":
                lanes.length_m[given["id"]] = float(given["length"])
            elif element.tag == "connection":
                lane = f"{given['from']}_{given['fromLane']}"
                if given["from"].startswith(":") and "via" in given:
                    lanes.onward[lane] = given["via"]
                elif (given["to"], given["from"]) in joins:
                    lanes.feeders[given["from"], f"{given['to']}_{given['toLane']}"].append((lane, given.get("via")))
            element.clear()
    return lanes


def _station(site: Any, lane: str, start_m: float, end_m: float, config: Config) -> Element:
    station = Element(
        "chargingStation",
        id=f"wcl_{lane}",
        name=_text(site.street),
        lane=lane,
        startPos=f"{start_m:.2f}",
        endPos=f"{end_m:.2f}",
        friendlyPos="true",
        power=f"{1000 * config.supply.power_kw:.10g}",
        efficiency=f"{config.supply.efficiency:.10g}",
        chargeInTransit="true",
        chargeDelay="0",
    )
    parameters = {
        "approach_id": site.approach_id,
        "region": site.region,
        "site_kwh_per_day": f"{site.energy_kwh_per_day:.10g}",
        "fleet_scale": f"{config.demand.fleet_scale:.10g}",
    }
    for key, value in parameters.items():
        SubElement(station, "param", key=key, value=_text(value))
    return station


def _text(value: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return _NOT_XML.sub("\ufffd", value)
