"""What the grid operator needs to know of each site."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.occupancy import Occupancy
from wcl_pipeline.evaluation.scoring import expected_kwh


def offered_kwh(sites: pd.DataFrame, served_kwh: pd.Series, flows: pd.DataFrame, config: Config) -> np.ndarray:
    """What sites would give with no limit on their power. The curves share that among all of a road's lanes."""
    whole_roads = Occupancy.of(sites.assign(lanes_equipped=sites.lanes), flows, config.supply)
    equipped = (sites.lanes_equipped / sites.lanes).to_numpy(float)
    return equipped * whole_roads.offered_kwh(served_kwh.to_numpy(float) / equipped, config.plan.max_site_kw)


def peaks(sites: pd.DataFrame, loads: pd.DataFrame, flows: pd.DataFrame, config: Config) -> pd.DataFrame:
    """For each site: its mean draw in its busiest hour, the supply to order, and its draw with every place taken."""
    limit_kw = config.plan.max_site_kw
    busiest = loads.sort_values(["load_kw", "hour"], ascending=[False, True]).drop_duplicates("approach_id")
    busiest = busiest.set_index("approach_id").reindex(sites.approach_id)
    offered = offered_kwh(sites, expected_kwh(sites, config), flows, config)
    most_vehicles = (np.ceil(sites.length_m / config.supply.d2) * sites.lanes_equipped).to_numpy(float)
    return pd.DataFrame(
        {
            "peak_hour": busiest.hour.to_numpy(np.int64),
            "peak_kw": busiest.load_kw.to_numpy(float),
            "full_queue_kw": np.minimum(most_vehicles * config.supply.power_kw, limit_kw or np.inf),
            "rating_kw": Occupancy.of(sites, flows, config.supply).rating_kw(offered, limit_kw),
        },
        index=sites.index,
    )


def within_limit(loads: pd.DataFrame, limit_kw: float | None) -> pd.DataFrame:
    """Hours follow the fleet's time, but a limit flattens the busy ones: their excess goes to the site's others."""
    if limit_kw is None:
        return loads
    load_kw, site = loads.load_kw, loads.approach_id
    for _ in range(loads.hour.nunique()):
        free_kw = load_kw.where(load_kw < limit_kw, 0)
        excess_kw = (load_kw - limit_kw).clip(lower=0).groupby(site).transform("sum")
        load_kw = load_kw.clip(upper=limit_kw) + (excess_kw * free_kw / free_kw.groupby(site).transform("sum")).fillna(
            0
        )
    return loads.assign(load_kw=load_kw.clip(upper=limit_kw))
