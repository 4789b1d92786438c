"""Opening both ways the streets that the user knows to be two-way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.road_map import RoadMap, distinct_ids


def open_both_ways(road_map: RoadMap, entries: Sequence[str]) -> RoadMap:
    """`entries` are street names, edge ids or way ids. The two directions share the lanes that the one had."""
    if road_map.format == "sumo":
        raise InputError("network.two_way is not for SUMO networks, whose edges are SUMO's own. Add them in netedit.")
    edges = road_map.edges.copy()
    names = pd.concat([edges.street, edges.edge_id, edges.way_id.astype(str)], axis=1)
    if unknown := sorted(set(entries) - (set(names.to_numpy().ravel()) - {""})):
        raise InputError(
            f"network.two_way names {unknown[0]!r}, which is not on the map. "
            "Use a street or an edge_id of the table `road_network`."
        )
    named = edges[names.isin(entries).any(axis=1) & (edges.lanes > 0)]
    back = pd.MultiIndex.from_frame(named[["to_node", "from_node"]])
    all_open = pd.MultiIndex.from_frame(edges.loc[edges.lanes > 0, ["from_node", "to_node"]])
    one_way = named.index[~back.isin(all_open)]
    edges.loc[one_way, "lanes"] = np.maximum(edges.lanes[one_way] // 2, 1)
    edges.loc[one_way, "lanes_assumed"] = True
    added = edges.loc[one_way]
    added = added.assign(
        edge_id=added.edge_id + "b",
        from_node=added.to_node,
        to_node=added.from_node,
        geometry=shapely.reverse(added.geometry.to_numpy()),
        plain_lanes=0,
        minor=True,
        faces_signal=True,
    )
    edges = pd.concat([edges, added], ignore_index=True)
    return replace(road_map, edges=edges.assign(edge_id=distinct_ids(edges.edge_id)))
