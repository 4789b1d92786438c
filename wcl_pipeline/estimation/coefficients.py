"""The straight line that the solver takes for each supply curve, between the shortest and longest lane."""

import numpy as np
import pandas as pd

from wcl_pipeline.config.plan import PlanSettings


def read_curves(curves: pd.DataFrame, column: str, approach_ids: pd.Series, lengths_m: np.ndarray) -> np.ndarray:
    """Each approach's curve at a length of its own."""
    rows = curves.groupby("approach_id").indices
    grid_m, kwh = curves.length_m.to_numpy(), curves[column].to_numpy()
    pairs = zip(approach_ids, lengths_m, strict=True)
    return np.array([np.interp(length_m, grid_m[rows[name]], kwh[rows[name]]) for name, length_m in pairs], float)


def chords(sites: pd.DataFrame, curves: pd.DataFrame, column: str, plan: PlanSettings) -> pd.DataFrame:
    """`sites` has `approach_id`, `queue_m` and `room_m` (equations 8, 10 and 13)."""
    cap_m = np.minimum(plan.max_length_m, sites.room_m.to_numpy())
    low_m = np.minimum(np.maximum(sites.queue_m.to_numpy(), plan.min_length_m), cap_m)
    high_m = np.clip(plan.epsilon * sites.queue_m.to_numpy(), low_m, cap_m)
    low_kwh, high_kwh = (read_curves(curves, column, sites.approach_id, length_m) for length_m in (low_m, high_m))
    slope = np.divide(high_kwh - low_kwh, high_m - low_m, out=np.zeros(len(sites)), where=high_m > low_m)
    return sites.drop(columns="room_m").assign(
        cap_m=cap_m,
        eligible=cap_m >= plan.min_length_m,
        min_length_m=low_m,
        max_length_m=high_m,
        slope_kwh_per_m=slope,
        intercept_kwh=low_kwh - slope * low_m,
    )
