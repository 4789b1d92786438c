"""The energy of a layout on given supply curves, and how much it would vary with other days."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from wcl_pipeline.config import Config
from wcl_pipeline.planning.curves import Curves

PLAN, MAXFLOW, NO_LANES = "plan", "maxflow", "none"
CONFIDENCE = 0.9
RESAMPLES = 2000
FEWEST_DAYS = 3


def site_energy_kwh(sites: pd.DataFrame, curves: pd.DataFrame, column: str) -> np.ndarray:
    """What each site gives a day, on the curves in this column."""
    own = Curves(curves[curves.approach_id.isin(sites.approach_id)], column)
    return own.energy_kwh(sites.approach_id, sites.length_m) * sites.lanes_equipped.to_numpy(float)


def expected_kwh(sites: pd.DataFrame, config: Config) -> pd.Series:
    """What to count on from each site: the plan's promise, unless that is the queue model's."""
    return sites.energy_kwh_per_day if config.supply.source == "measured" else sites.measured_kwh_per_day


def totals(layouts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each layout."""
    rows = {
        layout: {
            "sites": len(sites),
            "length_m": float((sites.length_m * sites.lanes_equipped).sum()),
            "cost": float(sites.cost.sum()),
            "measured_kwh_per_day": float(sites.measured_kwh_per_day.sum()),
        }
        for layout, sites in layouts.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("layout")


def key_figures(rows: pd.DataFrame) -> dict[str, float | None]:
    """Of `plan_evaluation`, by layout."""
    energy_kwh = rows.measured_kwh_per_day
    figures = {
        **rows.loc[PLAN, ["measured_kwh_per_day", "low_kwh_per_day", "high_kwh_per_day", "held_out_ratio"]],
        "maxflow_kwh_per_day": energy_kwh[MAXFLOW],
        "times_maxflow": energy_kwh[PLAN] / energy_kwh[MAXFLOW] if energy_kwh[MAXFLOW] > 0 else None,
        "operable_share": rows.operable_share[PLAN],
        "operable_share_maxflow": rows.operable_share[MAXFLOW],
        "operable_share_no_lanes": rows.operable_share[NO_LANES],
    }
    return {name: None if pd.isna(value) else float(value) for name, value in figures.items()}


def intervals_kwh(estimate_kwh: np.ndarray, daily_kwh: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on each estimate, from resampling the days of `daily_kwh` (days, estimates). Unknown is NaN.

    An estimate is shrunk, so it is not the mean of its days: it takes their spread in proportion.
    """
    days = len(daily_kwh)
    if days < FEWEST_DAYS:
        return np.full(len(estimate_kwh), np.nan), np.full(len(estimate_kwh), np.nan)
    draws = np.random.default_rng(seed).multinomial(days, np.full(days, 1 / days), RESAMPLES)
    means_kwh = draws @ daily_kwh / days
    seen_kwh = daily_kwh.mean(axis=0)
    seen_kwh[seen_kwh <= 0] = np.nan
    # Student's t rather than the resamples' own percentiles, which are too narrow with few days.
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, days - 1) * np.sqrt(days / (days - 1)) * means_kwh.std(axis=0) / seen_kwh
    return estimate_kwh * np.maximum(1 - reach, 0), estimate_kwh * (1 + reach)


def cumulative_energy(cost: np.ndarray, energy_kwh: np.ndarray) -> pd.DataFrame:
    """Cost and energy as a layout is built site by site, best value first, from nothing."""
    value = np.divide(energy_kwh, cost, out=np.full(len(cost), np.inf), where=cost > 0)
    order = np.argsort(-value, kind="stable")
    return pd.DataFrame({"cost": np.r_[0, cost[order].cumsum()], "energy_kwh": np.r_[0, energy_kwh[order].cumsum()]})
