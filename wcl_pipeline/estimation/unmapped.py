"""Junctions at which the fleet waits as it does at a signal, though the map has none."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wcl_pipeline.network.graph import RoadNetwork

FEWEST_WAITS = 10
LEAST_STOP_SHARE = 0.2
SHORTEST_MEAN_WAIT_S = 12.0
APART_M = 50.0
SPILLBACK_M = 100.0  # a wait on an approach this near its signal is that signal's queue


def find_unmapped_signals(network: RoadNetwork, traffic: pd.DataFrame) -> pd.DataFrame:
    """`traffic` is a month of `edge_traffic`. A junction is judged on all its arms, as side streets wait anywhere."""
    edge = pd.Index(network.edge_ids).get_indexer(traffic.edge_id)
    arms = traffic.assign(node=network.edge_to[edge], street=network.streets[edge])
    arms = arms[(network.edge_approach[edge] < 0) | (network.edge_end_m[edge] > SPILLBACK_M)]
    nodes = (
        arms.sort_values(["traversals", "edge_id"], ascending=False)
        .groupby("node")
        .agg(
            street=("street", "first"),
            passes=("traversals", "sum"),
            waits=("end_waits", "sum"),
            wait_s=("end_wait_s", "sum"),
        )
    )
    nodes["stop_share"], nodes["mean_wait_s"] = nodes.waits / nodes.passes, nodes.wait_s / nodes.waits
    queues = (nodes.waits >= FEWEST_WAITS) & (nodes.stop_share >= LEAST_STOP_SHARE)
    nodes = nodes[queues & (nodes.mean_wait_s >= SHORTEST_MEAN_WAIT_S) & (_arm_counts(network)[nodes.index] >= 3)]
    nodes = nodes.sort_values("wait_s", ascending=False, kind="stable")

    xy = network.node_xy[nodes.index]
    signals = network.edge_to[(network.edge_approach >= 0) & (network.edge_end_m == 0)]
    kept = KDTree(network.node_xy[signals]).query(xy)[0] > APART_M
    for place, neighbours in enumerate(KDTree(xy).query_ball_point(xy, APART_M)):
        kept[place] &= not any(kept[other] for other in neighbours if other < place)
    lon, lat = network.projection.to_degrees(*xy[kept].T)
    found = nodes.loc[kept, ["street", "passes", "stop_share", "mean_wait_s"]].reset_index(drop=True)
    return pd.concat([pd.DataFrame({"lon": lon, "lat": lat}), found.astype({"street": "str"})], axis=1)


def _arm_counts(network: RoadNetwork) -> np.ndarray:
    streets = np.unique(np.sort(np.column_stack([network.edge_from, network.edge_to])), axis=0)
    return np.bincount(streets.ravel(), minlength=len(network.node_xy))
