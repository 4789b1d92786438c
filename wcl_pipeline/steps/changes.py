"""How a month's plan differs from the one before it."""

import numpy as np
import pandas as pd

from wcl_pipeline.steps.work import Work

SAME_LENGTH_M = 0.5
_SITE_COLUMNS = ["approach_id", "street", "region", "lanes_equipped", "length_m", "cost"]
_MEASURES = ["lanes_equipped", "length_m", "cost", "demand_kwh"]
_COLUMNS = {
    **dict.fromkeys(["change", "earlier_month", "region", "approach_id", "street"], "str"),
    **{f"{measure}_{when}": "float64" for measure in _MEASURES for when in ("before", "after")},
    "demand_shift": "float64",
}


def plan_changes(work: Work) -> None:
    earlier = max(work.earlier("deployments"), default=None)
    parts = []
    if earlier:
        months = (earlier, work.key)
        parts.append(site_changes(*(work.store.read("deployments", month, _SITE_COLUMNS) for month in months)))
        parts.append(demand_shifts(*(work.store.read("region_demand", month) for month in months)))
    changes = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    changes = changes.assign(earlier_month=earlier).reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
    counts = {change: int((changes.change == change).sum()) for change in ("added", "dropped", "resized")}
    work.write("plan_changes", changes, earlier_month=earlier, **counts)


def site_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Sites added, dropped and resized. A site that is in one plan only has zeros in the other."""
    both = before.merge(after, on="approach_id", how="outer", suffixes=("_before", "_after"), indicator="side")
    for label in ("street", "region"):
        both[label] = both[f"{label}_after"].fillna(both[f"{label}_before"])
    both = both.fillna({name: 0 for name in _COLUMNS if name.endswith(("_before", "_after")) and name in both})
    resized = (both.lanes_equipped_before != both.lanes_equipped_after) | (
        (both.length_m_before - both.length_m_after).abs() >= SAME_LENGTH_M
    )
    cases = [both.side == "right_only", both.side == "left_only", resized]
    both["change"] = np.select(cases, ["added", "dropped", "resized"], "")
    return both[both.change != ""].sort_values(["change", "region", "approach_id"])


def demand_shifts(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    columns = ["region", "demand_kwh"]
    both = before[columns].merge(after[columns], on="region", how="outer", suffixes=("_before", "_after"))
    shift = both.demand_kwh_after / both.demand_kwh_before.where(both.demand_kwh_before > 0) - 1
    return both.assign(change="demand", demand_shift=shift)
