"""fastmm, the fastest other matcher that installs from a wheel, and the measure by which routes are compared."""

from itertools import pairwise
from pathlib import Path

import fastmm
import numpy as np
import pandas as pd

from wcl_pipeline.matching.places import Fixes
from wcl_pipeline.network.graph import RoadNetwork

TUNING = {"max_candidates": 12, "candidate_search_radius": 45, "gps_error": 30, "reverse_tolerance": 60}
TABLE_M = 600.0
MAX_GAP_S = 180


class Rival:
    def __init__(self, network: RoadNetwork, cache: Path, table_m: float = TABLE_M) -> None:
        self.roads = fastmm.Network()
        for edge, (start, end) in enumerate(pairwise(network.shape_start)):
            shape = [tuple(point) for point in network.shape_xy[start:end].tolist()]
            self.roads.add_edge(edge, int(network.edge_from[edge]), int(network.edge_to[edge]), shape)
        self.roads.finalize()
        mode = fastmm.TransitionMode.SHORTEST
        self.matcher = fastmm.FastMapMatch(self.roads, mode, max_distance_between_candidates=table_m, cache_dir=cache)

    def match(self, fixes: Fixes) -> tuple[np.ndarray, np.ndarray]:
        """The vehicle and the edge of each step of the routes. No times or offsets are read, which favours it."""
        starts = np.flatnonzero((np.diff(fixes.vehicle) != 0) | (np.diff(fixes.time_s) > MAX_GAP_S)) + 1
        points = list(zip(fixes.x.tolist(), fixes.y.tolist(), fixes.time_s.tolist(), strict=True))
        edges: list[int] = []
        counts = []
        for start, end in pairwise([0, *starts, len(points)]):
            before = len(edges)
            if end - start > 1:
                found = self.matcher.match(fastmm.Trajectory.from_xyt_tuples(points[start:end]), **TUNING)
                for part in found.subtrajectories:
                    if part.error_code == fastmm.MatchErrorCode.SUCCESS:
                        edges += [edge.edge_id for segment in part.segments for edge in segment.edges]
            counts.append(len(edges) - before)
        return np.repeat(fixes.vehicle[np.r_[0, starts]], counts), np.array(edges, np.int64)


def mismatch(vehicle: np.ndarray, edge: np.ndarray, driven: pd.DataFrame, length_m: np.ndarray) -> float:
    """Length added plus length missed, over the true length. `driven` has a `vehicle` and an `edge` for each step."""
    found = pd.DataFrame({"vehicle": vehicle, "edge": edge})
    found = found[(found != found.shift()).any(axis=1)]
    wrong = found.value_counts().sub(driven[["vehicle", "edge"]].value_counts(), fill_value=0).abs()
    return float(wrong.to_numpy() @ length_m[wrong.index.get_level_values("edge")] / length_m[driven.edge].sum())
