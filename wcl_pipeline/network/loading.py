"""From the `[network]` settings to a graph with its approaches."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wcl_pipeline.config.network import NetworkSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import find_layer, read_layer, vertices_by_look
from wcl_pipeline.files.unpacking import GIS_FORMATS, format_of, unpacked
from wcl_pipeline.network.approaches import find_approaches
from wcl_pipeline.network.formats.gis import map_of_lines
from wcl_pipeline.network.formats.graphml import read_graphml
from wcl_pipeline.network.formats.osm import read_osm
from wcl_pipeline.network.formats.sumo import read_sumo
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.road_map import RoadMap, limit_vertices, line_lengths_m
from wcl_pipeline.network.signals import add_listed_signals
from wcl_pipeline.network.two_way import open_both_ways
from wcl_pipeline.notices import Notice

_CONNECTED_SHARE = 0.5


@dataclass(frozen=True)
class LoadedNetwork:
    network: RoadNetwork
    approaches: pd.DataFrame  # row i is approach i of the network
    road_map: RoadMap
    signalised: np.ndarray  # for each node

    @property
    def warnings(self) -> list[Notice]:
        return list(self.road_map.warnings)


def read_network(settings: NetworkSettings) -> LoadedNetwork:
    """Read a map of any format. It need not have signals."""
    road_map = _read_map(settings)
    if not road_map.edges.lanes.any():
        raise InputError(
            f"{settings.file.name}: none of its roads is open to a {settings.vehicle or 'car, taxi or bus'}. "
            "Check network.vehicle, and the map's rules of access."
        )
    if settings.two_way:
        road_map = open_both_ways(road_map, settings.two_way)
    road_map = replace(road_map, warnings=road_map.warnings + _scattered(road_map, settings.file.name))
    if settings.signals:
        road_map = add_listed_signals(road_map, settings.signals)
    return build_network(road_map, settings.approach_m)


def build_network(road_map: RoadMap, approach_m: float) -> LoadedNetwork:
    approaches, is_open = find_approaches(road_map, approach_m), road_map.edges.lanes.to_numpy() > 0
    road_map = road_map.open_to_fleet()
    edges = road_map.edges
    lines = edges.geometry.to_numpy()
    network = RoadNetwork(
        projection=road_map.projection,
        node_xy=np.ascontiguousarray(road_map.node_xy),
        edge_ids=np.array(edges.edge_id, object),
        edge_from=np.array(edges.from_node, np.int32),
        edge_to=np.array(edges.to_node, np.int32),
        shape_start=np.r_[0, np.cumsum(shapely.get_num_coordinates(lines))].astype(np.int64),
        shape_xy=shapely.get_coordinates(lines),
        length_m=line_lengths_m(lines),
        streets=np.array(edges.street, object),
        lanes=np.array(edges.lanes, np.int16),
        minor=np.array(edges.avoided, bool),
        banned_turns=np.array(road_map.banned_turns, np.int32, order="C"),
        approach_ids=np.array(approaches.table.approach_id, object),
        block_m=np.array(approaches.table.block_m, float),
        edge_approach=approaches.edge_approach[is_open],
        edge_end_m=approaches.edge_end_m[is_open],
    )
    return LoadedNetwork(network, approaches.table, road_map, approaches.signalised)


def require_signals(loaded: LoadedNetwork, settings: NetworkSettings) -> None:
    if loaded.approaches.empty:
        nodes = " name a file of nodes with a `highway` column in network.nodes, or" * (loaded.road_map.format == "gis")
        raise InputError(
            f"{settings.file.name}: the map has no traffic signals on its roads, and charging lanes go in front of "
            f"signals. Export the map with its signal nodes, or{nodes} list the signals in network.signals "
            "(a CSV file with lon and lat)."
        )


def network_of_lines(lines: pd.DataFrame, approach_m: float = 200) -> LoadedNetwork:
    """A network from lines in memory, with the columns that `map_of_lines` takes."""
    return build_network(map_of_lines(lines), approach_m)


def _read_map(settings: NetworkSettings) -> RoadMap:
    source = settings.file.name
    with unpacked(settings.file) as files:
        formats = {file: found for file in files if (found := format_of(file))}
        whole = [(file, found) for file, found in formats.items() if found not in GIS_FORMATS]
        if not formats:
            raise InputError(
                f"{source}: it is not a map in a known format. Set network.file to OpenStreetMap PBF, XML or "
                "Overpass JSON, a SUMO network, OSMnx's GraphML, or lines in GeoJSON, a GeoPackage or a shapefile."
            )
        if len(whole) > 1:
            raise InputError(f"{source}: it holds {len(whole)} maps. Unpack it and name the one to use.")
        if settings.signal_programs and not (whole and whole[0][1] == "sumo"):
            raise InputError(f"{source}: network.signal_programs is for SUMO networks. Use network.signal_timings.")
        if not whole:
            return _read_gis(files, settings, source)
        if settings.nodes:
            raise InputError(f"{source}: this map has its own nodes. Remove network.nodes, or use network.signals.")
        file, found = whole[0]
        if found == "sumo":
            return read_sumo(file, settings.signal_programs, source, settings.vehicle)
        if found == "graphml":
            return map_of_lines(*read_graphml(file, source), source, settings.vehicle)
        return read_osm(file, found, source, settings.vehicle)


def _read_gis(files: list[Path], settings: NetworkSettings, source: str) -> RoadMap:
    """Without `network.nodes`, the nodes are the points of the same file or archive, if it has any."""
    limit_vertices(max(map(vertices_by_look, files)), source)
    lines = find_layer(files, "lines", source)
    if lines is None:
        raise InputError(f"{source}: it has no lines. Set network.file to the roads, and network.nodes to the nodes.")
    nodes = None
    if settings.nodes:
        nodes = read_layer(settings.nodes, "points")
    elif lines.attrs["skipped"] or len(files) > 1 or format_of(files[0]) in ("gpkg", "kml"):
        nodes = find_layer(files, "points", source)
        if nodes is not None and nodes.attrs["layer"] == lines.attrs["layer"]:
            lines.attrs["skipped"] -= len(nodes)
    return map_of_lines(lines, nodes, source, settings.vehicle)


def _scattered(road_map: RoadMap, source: str) -> tuple[Notice, ...]:
    """Lines that cross without sharing a node look right on a screen, but no route runs over them."""
    edges, count = road_map.edges, len(road_map.nodes)
    links = coo_array((np.ones(len(edges)), (edges.from_node, edges.to_node)), shape=(count, count))
    part = connected_components(links, directed=False)[1]
    lengths_m = np.bincount(part[edges.from_node], line_lengths_m(edges.geometry.to_numpy()))
    if (share := lengths_m.max() / lengths_m.sum()) >= _CONNECTED_SHARE:
        return ()
    return (
        Notice(
            "broken-map",
            f"{source}: its largest connected part holds only {share:.0%} of its roads, so routes will break. "
            "Roads join only where they share a node: snap the lines together, or split them where they meet.",
        ),
    )
