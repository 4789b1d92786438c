"""`gamma`: what it costs a region to miss its demand by one kWh a day."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.errors import InputError

STEADIEST_WEIGHT = 10


def marginal_price(candidates: pd.DataFrame, needed_kwh: float, cost_per_m: float) -> float:
    """`kappa`: the price a daily kWh of the last lane needed, when demand is filled cheapest first."""
    lane_kwh = (candidates.slope_kwh_per_m * candidates.max_length_m + candidates.intercept_kwh).to_numpy(float)
    gives = lane_kwh > 0
    if not gives.any():
        return cost_per_m  # nothing can be built, so any positive price gives the same plan
    prices = cost_per_m * candidates.max_length_m.to_numpy(float)[gives] / lane_kwh[gives]
    order = np.argsort(prices, kind="stable")
    filled_kwh = np.cumsum((lane_kwh * candidates.lanes.to_numpy(float))[gives][order])
    if filled_kwh[-1] < needed_kwh:
        return float(np.percentile(prices, 90))
    return float(prices[order][np.searchsorted(filled_kwh, needed_kwh)])


def gap_prices(regions: pd.DataFrame, candidates: pd.DataFrame, settings: PlanSettings) -> pd.Series:
    """For each region: the user's setting, else its `gap_price_per_kwh`, else the default from its `nmse`."""
    unknown = pd.Series(np.nan, index=regions.index)
    nmse = regions.get("nmse", unknown).astype(float)
    weight = (nmse[regions.in_ratio].max() / nmse.where(nmse > 0)).clip(1, STEADIEST_WEIGHT).fillna(STEADIEST_WEIGHT)
    kappa = marginal_price(candidates, regions.demand_kwh.sum() - regions.built_kwh.sum(), settings.cost_per_m)
    prices = regions.get("gap_price_per_kwh", unknown).astype(float).fillna(kappa * weight)
    if not isinstance(settings.gamma, dict):
        return prices if settings.gamma is None else unknown.fillna(settings.gamma)
    if strangers := sorted(set(settings.gamma) - set(regions.region)):
        raise InputError(
            f"plan.gamma names {', '.join(strangers)}, which is not a region. Use: {', '.join(regions.region)}."
        )
    return regions.region.map(settings.gamma).astype(float).fillna(prices)
