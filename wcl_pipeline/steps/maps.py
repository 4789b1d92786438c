"""The steps that are made once from the map: the road graph, the regions and the approaches."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.regions import (
    OUTSIDE,
    cut_at_borders,
    read_regions,
    regions_of_approaches,
    require_roads,
    whole_city,
)
from wcl_pipeline.network.stored import load_approaches, load_network, save_network
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.files import sample_points
from wcl_pipeline.steps.work import Work

if TYPE_CHECKING:
    from wcl_pipeline.network.loading import LoadedNetwork


def road_network(work: Work) -> None:
    # The readers bring GDAL and osmium with them, which the steps that only load the graph should not wait for.
    from wcl_pipeline.network.loading import read_network, require_signals

    loaded = read_network(work.config.network)
    require_signals(loaded, work.config.network)
    network = loaded.network
    save_network(network, loaded.approaches, work.out("road_network"))
    work.warn("road_network", *loaded.warnings)
    work.write(
        "road_network",
        _edge_rows(loaded),
        format=loaded.road_map.format,
        nodes=len(network.node_xy),
        length_km=round(float(network.length_m.sum()) / 1000, 3),
        signal_nodes=int(np.count_nonzero(loaded.road_map.nodes.signal)),
        banned_turns=len(network.banned_turns),
    )


def regions(work: Work) -> None:
    settings, network = work.config.regions, load_network(work.store)
    if settings.file:
        found, warnings = read_regions(settings.file, settings.name_field)
        work.warn("regions", *warnings)
    else:
        found = _clustered(work, network, settings.clusters) if settings.clusters else whole_city(network)
    pieces = cut_at_borders(network, found)
    length_m = pieces.to_m - pieces.from_m
    outside_share = float(length_m[pieces.region == OUTSIDE].sum() / length_m.sum())
    if settings.file:
        require_roads(pieces, settings.file.name)
    rows = found.assign(geometry=shapely.to_wkb(found.geometry.to_numpy()))
    work.write("regions", rows, regions=len(found), off_map=int((~found.region.isin(pieces.region)).sum()))
    work.write("edge_regions", pieces, outside_share=round(outside_share, 4))


def approaches(work: Work) -> None:
    rows, found = load_approaches(work.store), work.store.read("regions")
    found["geometry"] = shapely.from_wkb(found.geometry)
    rows.insert(2, "region", regions_of_approaches(found, rows))
    assumed, outside = int(rows.lanes_assumed.sum()), int((rows.region == OUTSIDE).sum())
    if assumed:
        work.warn(
            "approaches",
            Notice(
                "lanes-assumed",
                f"The map gives no lane count for {assumed:,} of {len(rows):,} approaches, so it was assumed. "
                "Cost grows with the number of lanes: check `lanes` at the chosen sites.",
            ),
        )
    work.write(
        "approaches", rows, intersections=int(rows.intersection_id.nunique()), lanes_assumed=assumed, outside=outside
    )


def _edge_rows(loaded: "LoadedNetwork") -> pd.DataFrame:
    network, edges, node_ids = loaded.network, loaded.road_map.edges, loaded.road_map.nodes.node_id.to_numpy()
    return pd.DataFrame(
        {
            "edge_id": edges.edge_id,
            "from_node": node_ids[network.edge_from],
            "to_node": node_ids[network.edge_to],
            "street": edges.street,
            "lanes": edges.lanes.astype(np.int64),
            "length_m": network.length_m,
            "minor": network.minor,
            "signalised": loaded.signalised[network.edge_to],
            "approach_id": pd.Series(np.append(network.approach_ids, [None])[network.edge_approach], dtype=str),
            "geometry": shapely.to_wkb(network.projection.shapes_to_degrees(edges.geometry.to_numpy())),
        }
    )


def _clustered(work: Work, network: RoadNetwork, count: int) -> pd.DataFrame:
    """The centres that this folder already has are kept, so that a new month's files do not move the borders."""
    from wcl_pipeline.network.clusters import cluster_centres, cluster_regions

    earlier = (work.store.record("regions") or {}).get("figures", {})
    centres = pd.DataFrame(earlier.get("centres", []))
    if earlier.get("clusters") != count or len(cluster_regions(network, centres)) < len(centres):
        centres = cluster_centres(network, sample_points(work.store), count)
    work.note("regions", clusters=count, centres=centres.to_dict("records"))
    found = cluster_regions(network, centres)
    work.warn(
        "regions",
        Notice(
            "regions-from-traffic",
            "The regions were drawn from the traffic, and are named by its speed alone, slowest first: "
            f"{', '.join(found.region)}. Set regions.file to plan for real districts.",
        ),
    )
    return found
