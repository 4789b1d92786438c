"""MaxFlow, the paper's baseline: long lanes on the busiest approaches, for the same money as the plan."""

import math

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import ROUNDING, SITE_COLUMNS
from wcl_pipeline.planning.results.sites import with_built

MAXFLOW_LENGTH_M = 192.0


def maxflow_sites(
    approaches: pd.DataFrame, built: pd.DataFrame, curves: Curves, settings: PlanSettings, cost: float
) -> pd.DataFrame:
    """Equip `approaches` (with `room_m`) in order of flow a lane. The last site is cut to make the costs equal."""
    ordered = approaches[approaches.room_m >= settings.min_length_m].sort_values("approach_id")
    ordered = ordered.iloc[np.argsort(-(ordered.passes_per_day / ordered.lanes).to_numpy(), kind="stable")]
    connected, left, rows = set(built.intersection_id), cost, []
    for approach in ordered.itertuples():
        fixed = 0 if approach.intersection_id in connected else settings.cost_per_site
        affordable_m = (left - fixed) / settings.cost_per_m * (1 + ROUNDING / 1000)
        longest_m = min(MAXFLOW_LENGTH_M, approach.room_m)
        lanes = min(
            approach.lanes, math.ceil(affordable_m / longest_m - ROUNDING), affordable_m // settings.min_length_m
        )
        if lanes >= 1:
            length_m = min(longest_m, affordable_m / lanes)
            rows.append(approach._asdict() | {"lanes_equipped": lanes, "length_m": length_m})
            connected.add(approach.intersection_id)
            left -= fixed + lanes * length_m * settings.cost_per_m
    new = pd.DataFrame(rows, columns=list(SITE_COLUMNS)).astype(SITE_COLUMNS)
    new["energy_kwh_per_day"] = new.lanes_equipped * curves.energy_kwh(new.approach_id, new.length_m)
    return with_built(new, built, settings)
