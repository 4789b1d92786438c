"""What `wcl inspect` says of a study's map and regions."""

from typing import Any

import numpy as np

from wcl_pipeline.config import Config
from wcl_pipeline.gps.collection import Collection
from wcl_pipeline.gps.fit import Roads
from wcl_pipeline.network.loading import read_network, require_signals
from wcl_pipeline.network.regions import read_regions


def describe_map(account: dict[str, Any], found: Collection, config: Config) -> None:
    """Adds to the account as it goes, so that what was learnt before a refusal can still be shown."""
    loaded = read_network(config.network)
    roads = Roads(loaded.network)
    inside = roads.inside(np.concatenate([parsed.sample() for parsed in found.parsed]))
    account["network"] = {
        "format": loaded.road_map.format,
        "edges": len(loaded.network.edge_ids),
        "intersections": int(loaded.approaches.intersection_id.nunique()),
        "approaches": len(loaded.approaches),
        "bbox": roads.bounds.round(5).tolist(),
        "share_on_map": round(float(inside.mean()), 3) if len(inside) else 0.0,
    }
    account["warnings"] += loaded.warnings
    if config.regions.file:
        regions, warnings = read_regions(config.regions.file, config.regions.name_field)
        account["regions"] = regions.region.tolist()
        account["warnings"] += warnings
    account["warnings"] += found.check_fit(roads)
    require_signals(loaded, config.network)
