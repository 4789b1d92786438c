"""The neighbourhood of each intersection: the stop lines that are nearest to it by driving distance."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from wcl_pipeline.network.graph import RoadNetwork

REACH_COLUMNS = {"intersection_id": "str", "approach_id": "str", "distance_m": "float64"}
# Most intersections find their neighbours close by; only the rest search farther.
SEARCH_RADII_M = (2_000, 6_000, 20_000, np.inf)
DISTANCES_AT_ONCE = 8_000_000


def nearest_sites(network: RoadNetwork, starts: pd.DataFrame, sites: pd.DataFrame, neighbours: int) -> pd.DataFrame:
    """The nearest `sites` from leaving each intersection, or one row with no approach where none can be reached.

    `starts` has each intersection's approaches (intersection_id, edge_id); `sites` has approach_id, edge_id and line_m.
    """
    sites = sites.sort_values("approach_id")
    names, line_m = sites.approach_id.to_numpy(), sites.line_m.to_numpy(float)
    edges = pd.Index(network.edge_ids)
    start_of, intersections = pd.factorize(starts.intersection_id, sort=True)
    graph = _driving_graph(network, start_of, network.edge_to[edges.get_indexer(starts.edge_id)])
    targets, wanted = edges.get_indexer(sites.edge_id), min(neighbours, len(sites))
    at_once = max(DISTANCES_AT_ONCE // graph.shape[0], 1)
    found: dict[int, list[tuple]] = {}
    for radius_m in SEARCH_RADII_M:
        pending = np.setdiff1d(np.arange(len(intersections)), list(found))
        for first in range(0, len(pending), at_once):
            batch = pending[first : first + at_once]
            to_junctions_m = dijkstra(graph, indices=len(edges) + batch, limit=radius_m + line_m.max(initial=0))
            distances_m = np.maximum(to_junctions_m[:, targets] - line_m, 0).round(1)
            for start, row in zip(batch.tolist(), distances_m, strict=True):
                near = np.flatnonzero(row < radius_m)
                if len(near) >= wanted or radius_m == np.inf:
                    nearest = near[np.argsort(row[near], kind="stable")[:wanted]]
                    found[start] = list(zip(names[nearest], row[nearest], strict=True)) or [(None, np.nan)]
    rows = [(intersections[start], *site) for start in sorted(found) for site in found[start]]
    return pd.DataFrame(rows, columns=list(REACH_COLUMNS)).astype(REACH_COLUMNS)


def _driving_graph(network: RoadNetwork, start_of: np.ndarray, start_nodes: np.ndarray) -> sparse.csr_array:
    """A vertex for the end of each edge, and after those one for leaving each intersection."""
    count = len(network.edge_ids)
    leaving = pd.DataFrame({"node": network.edge_from, "after": np.arange(count)})
    turns = pd.DataFrame({"node": network.edge_to, "before": np.arange(count)}).merge(leaving)
    banned = network.banned_turns.astype(np.int64)
    turns = turns[~np.isin(turns.before * count + turns.after, banned[:, 0] * count + banned[:, 1])]
    # With U-turns anywhere, an intersection's own approaches would seem a few metres away from it.
    turns = turns.assign(back=network.edge_to[turns.after] == network.edge_from[turns.before])
    turns = turns[~turns.back | turns.groupby("before").back.transform("all")]
    exits = pd.DataFrame({"node": start_nodes, "before": count + start_of}).drop_duplicates().merge(leaving)
    before, after = (np.r_[turns[end], exits[end]].astype(np.int32) for end in ("before", "after"))
    size = count + start_of.max(initial=-1) + 1
    return sparse.csr_array((network.length_m[after], (before, after)), shape=(size, size))
