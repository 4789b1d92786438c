"""The directed road graph and its approaches, as plain arrays."""

from dataclasses import dataclass

import numpy as np
import shapely

from wcl_pipeline.network.projection import Projection


@dataclass(frozen=True)
class RoadNetwork:
    """Edges are numbered from 0. An edge's shape runs with the traffic, from its first node to its last."""

    projection: Projection
    node_xy: np.ndarray  # (nodes, 2) float64, metres
    edge_ids: np.ndarray  # unique text
    edge_from: np.ndarray  # int32
    edge_to: np.ndarray  # int32
    shape_start: np.ndarray  # (edges + 1,) int64: edge e is shape_xy[shape_start[e]:shape_start[e + 1]]
    shape_xy: np.ndarray  # (vertices, 2) float64, metres
    length_m: np.ndarray  # float64, of the shape, above zero
    streets: np.ndarray  # text, empty where the map gives no name
    lanes: np.ndarray  # int16, in this direction
    minor: np.ndarray  # bool: service roads and others that through traffic avoids
    banned_turns: np.ndarray  # (turns, 2) int32: from edge, to edge
    approach_ids: np.ndarray  # unique text
    block_m: np.ndarray  # float64, of each approach
    edge_approach: np.ndarray  # int32: the approach that all or the downstream part of the edge is in, or -1
    edge_end_m: np.ndarray  # float64: from the edge's end down to its approach's junction; 0 on the last edge

    def lines(self) -> np.ndarray:
        """Each edge's shape as a LineString in metres."""
        edge = np.repeat(np.arange(len(self.length_m)), np.diff(self.shape_start))
        return shapely.linestrings(self.shape_xy, indices=edge)
