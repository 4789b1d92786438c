"""A map as every reader hands it over: directed edges in metres, with signals on nodes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.notices import Notice

MAX_EXTENT_KM = 500
MAX_VERTICES = 20_000_000
METRES_A_DEGREE = 111_200
SHORTEST_EDGE_M = 0.01
NO_SIGNAL, CROSSING_SIGNAL, TRAFFIC_SIGNAL = 0, 1, 2


@dataclass(frozen=True)
class RoadMap:
    """`edges` has these columns, and any more that its format needs:

    edge_id, from_node, to_node, street, grade, geometry (a LineString in metres, with the traffic), off_ground (a
    bridge or tunnel), and faces_signal (false where a signal at its end is for other traffic).

    lanes, lanes_assumed and avoided are the fleet's, and an edge with no lanes is closed to it. plain_lanes and minor
    are the same for every fleet: intersections and ids rest on them.
    """

    format: str
    projection: Projection
    nodes: pd.DataFrame  # node_id, x, y, signal
    edges: pd.DataFrame
    banned_turns: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int32))
    warnings: tuple[Notice, ...] = ()

    @property
    def node_xy(self) -> np.ndarray:
        return self.nodes[["x", "y"]].to_numpy()

    def open_to_fleet(self) -> "RoadMap":
        """Without the closed edges."""
        is_open = self.edges.lanes.to_numpy() > 0
        banned = (np.cumsum(is_open) - 1)[self.banned_turns[is_open[self.banned_turns].all(axis=1)]]
        return replace(self, edges=self.edges[is_open].reset_index(drop=True), banned_turns=banned)


def position_id(lon: float, lat: float) -> str:
    """A name for a node that the map leaves unnamed, good to about a metre."""
    return f"{'NS'[int(lat < 0)]}{abs(lat):.5f}{'EW'[int(lon < 0)]}{abs(lon):.5f}"


def distinct_ids(edge_ids: pd.Series) -> pd.Series:
    """A file may itself have both "7" and "7r"."""
    repeat = edge_ids.groupby(edge_ids, sort=False).cumcount()
    return edge_ids.where(repeat == 0, edge_ids + "~" + repeat.astype(str))


def limit_vertices(count: int, source: str) -> None:
    if count > MAX_VERTICES:
        raise InputError(
            f"{source}: its roads have more than the limit of {MAX_VERTICES:,} vertices. Cut the map down to the city."
        )


def projection_for(lon: np.ndarray, lat: np.ndarray, source: str) -> Projection:
    """The flat metres for a map with these points, which must be on the globe and within one city's reach."""
    if not (np.all(np.abs(lon) <= 360) and np.all(np.abs(lat) <= 90)):
        raise InputError(f"{source}: its coordinates are not longitudes and latitudes. Save it with its true CRS.")
    east_of_first = (lon - lon[0] + 180) % 360 - 180  # whole across the 180th meridian
    centre_lon = (lon[0] + (east_of_first.min() + east_of_first.max()) / 2 + 180) % 360 - 180
    centre_lat = (lat.min() + lat.max()) / 2
    extent_km = METRES_A_DEGREE / 1000 * max(np.ptp(east_of_first) * np.cos(np.radians(centre_lat)), np.ptp(lat))
    if extent_km > MAX_EXTENT_KM:
        raise InputError(
            f"{source}: its roads span {extent_km:,.0f} km, and the limit is {MAX_EXTENT_KM} km. "
            "Cut the map down to the city, and remove stray roads far from it."
        )
    return Projection(round(float(centre_lon), 3), round(float(centre_lat), 3))


def line_lengths_m(lines: np.ndarray) -> np.ndarray:
    """Lengths above zero: an edge between two nodes in one place still joins them."""
    return np.maximum(shapely.length(lines), SHORTEST_EDGE_M)


def count_arms(edges: pd.DataFrame, nodes: int) -> np.ndarray:
    """For each node, the number of others that these edges join it to."""
    tail, head = edges.from_node.to_numpy(np.int64), edges.to_node.to_numpy(np.int64)
    links = np.unique(np.minimum(tail, head) * nodes + np.maximum(tail, head))
    return np.bincount(np.r_[links // nodes, links % nodes], minlength=nodes)


def bearings_deg(lines: np.ndarray, from_m: np.ndarray | float, to_m: np.ndarray | float) -> np.ndarray:
    """The compass direction of each line between two distances along it."""
    behind, ahead = (shapely.line_interpolate_point(lines, np.maximum(at_m, 0)) for at_m in (from_m, to_m))
    east, north = (shapely.get_coordinates(ahead) - shapely.get_coordinates(behind)).T
    return np.degrees(np.arctan2(east, north)) % 360


def turn_deg(first_deg: float, second_deg: float) -> float:
    return abs((first_deg - second_deg + 180) % 360 - 180)
