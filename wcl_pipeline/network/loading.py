"""From the `[network]` settings to a graph with its approaches."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.config.network import NetworkSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.approaches import find_approaches
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.osm import read_osm
from wcl_pipeline.network.road_map import RoadMap, line_lengths_m
from wcl_pipeline.network.sumo import read_sumo
from wcl_pipeline.network.unpacking import format_of, unpacked


@dataclass(frozen=True)
class LoadedNetwork:
    network: RoadNetwork
    approaches: pd.DataFrame  # row i is approach i of the network
    road_map: RoadMap
    signalised: np.ndarray  # for each node

    @property
    def warnings(self) -> list[str]:
        return list(self.road_map.warnings)


def read_network(settings: NetworkSettings) -> LoadedNetwork:
    """Read a map of any format. It need not have signals."""
    return build_network(_read_map(settings), settings.approach_m)


def build_network(road_map: RoadMap, approach_m: float) -> LoadedNetwork:
    edges, approaches = road_map.edges, find_approaches(road_map, approach_m)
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
        minor=np.array(edges.minor, bool),
        banned_turns=np.array(road_map.banned_turns, np.int32, order="C"),
        approach_ids=np.array(approaches.table.approach_id, object),
        block_m=np.array(approaches.table.block_m, float),
        edge_approach=approaches.edge_approach,
        edge_end_m=approaches.edge_end_m,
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


def _read_map(settings: NetworkSettings) -> RoadMap:
    source = settings.file.name
    with unpacked(settings.file) as files:
        formats: dict[Path, str] = {file: found for file in files if (found := format_of(file))}
        file, map_format = next(iter(formats.items()))
        if map_format == "sumo":
            return read_sumo(file, settings.signal_programs, source)
        if map_format in ("osm", "pbf"):
            return read_osm(file, map_format, source)
        raise InputError(f"{source}: it is not a map.")
