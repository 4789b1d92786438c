"""Walking a map edge by edge, near its signals."""

import heapq
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from wcl_pipeline.network.road_map import RoadMap, bearings_deg, count_arms, line_lengths_m

_BEARING_OVER_M = 15.0


class Topology:
    """The map's columns as lists, which Python indexes far faster than arrays."""

    def __init__(self, road_map: RoadMap) -> None:
        edges, nodes = road_map.edges, road_map.nodes
        lines = edges.geometry.to_numpy()
        length_m = line_lengths_m(lines)
        self.xy = road_map.node_xy
        self.node_ids: list[str] = nodes.node_id.tolist()
        self.signal: list[int] = nodes.signal.tolist()
        self.edge_ids: list[str] = edges.edge_id.tolist()
        self.tail: list[int] = edges.from_node.tolist()
        self.head: list[int] = edges.to_node.tolist()
        self.street: list[str] = edges.street.tolist()
        self.minor: list[bool] = edges.minor.tolist()
        self.grade: list[int] = edges.grade.tolist()
        self.plain_lanes: list[int] = edges.plain_lanes.tolist()
        self.closed: list[bool] = (edges.lanes == 0).tolist()
        self.off_ground: list[bool] = edges.off_ground.tolist()
        self.faces_signal: list[bool] = edges.faces_signal.tolist()
        self.length_m: list[float] = length_m.tolist()
        self.start_deg: list[float] = bearings_deg(lines, 0, _BEARING_OVER_M).tolist()
        self.end_deg: list[float] = bearings_deg(lines, length_m - _BEARING_OVER_M, length_m).tolist()
        self.leaving = _edges_by_node(edges.from_node.to_numpy(), len(nodes))
        self.arriving = _edges_by_node(edges.to_node.to_numpy(), len(nodes))
        self._arms = {
            True: count_arms(edges, len(nodes)).tolist(),
            False: count_arms(edges[~edges.minor], len(nodes)).tolist(),
        }

    def edges_at(self, node: int) -> list[int]:
        return self.leaving[node] + self.arriving[node]

    def far_end(self, edge: int, node: int) -> int:
        return self.head[edge] if self.tail[edge] == node else self.tail[edge]

    def arms(self, node: int, *, minor: bool = True) -> int:
        """The number of roads that meet at a node, with or without the minor ones."""
        return self._arms[minor][node]

    def is_one_way(self, edge: int) -> bool:
        """A contraflow bus lane does not make a street two-way."""
        back = (other for other in self.leaving[self.head[edge]] if self.head[other] == self.tail[edge])
        return all(self.minor[other] and not self.minor[edge] for other in back)

    def is_reverse(self, first: int, second: int) -> bool:
        return self.tail[first] == self.head[second] and self.head[first] == self.tail[second]

    def apart_m(self, first: Iterable[int], second: Iterable[int]) -> float:
        """The greatest straight distance from a node of one group to a node of the other."""
        return float(np.linalg.norm(self.xy[list(first)][:, None] - self.xy[list(second)], axis=2).max())

    def paths_from(self, node: int, within_m: float, *, any_way: bool = False) -> dict[int, tuple[float, list[int]]]:
        """The length and edges of the shortest path to each node in reach, nearest first."""
        found: dict[int, tuple[float, list[int]]] = {}
        frontier: list[tuple[float, str, int, list[int]]] = [(0.0, "", node, [])]
        while frontier:
            distance_m, _, here, path = heapq.heappop(frontier)
            if here in found:
                continue
            found[here] = distance_m, path
            for edge in self.edges_at(here) if any_way else self.leaving[here]:
                there, onward_m = self.far_end(edge, here), distance_m + self.length_m[edge]
                if onward_m <= within_m and there not in found:
                    heapq.heappush(frontier, (onward_m, self.edge_ids[edge], there, [*path, edge]))
        return found


def _edges_by_node(node_of_edge: np.ndarray, nodes: int) -> list[list[int]]:
    order = np.argsort(node_of_edge, kind="stable")
    bounds, edges = np.searchsorted(node_of_edge[order], np.arange(nodes + 1)).tolist(), order.tolist()
    return [edges[start:stop] for start, stop in pairwise(bounds)]
