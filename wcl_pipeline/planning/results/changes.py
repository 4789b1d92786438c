"""How a plan differs from the one before it, and why."""

import numpy as np
import pandas as pd

from wcl_pipeline.estimation.shifts import describe_shift
from wcl_pipeline.planning.formulation.problem import ROUNDING
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem

SAME_LENGTH_M = 0.5
AFRESH = "The paper's method plans each month afresh, from that month's driving alone."
_SIZES = [f"{size}_{when}" for size in ("lanes_equipped", "length_m", "cost") for when in ("before", "after")]


def site_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Sites added, dropped and resized. A site that is in one plan only has zeros in the other."""
    both = before.merge(after, on="approach_id", how="outer", suffixes=("_before", "_after"), indicator="side")
    for label in ("street", "region"):
        both[label] = both[f"{label}_after"].fillna(both[f"{label}_before"])
    both = both.fillna(dict.fromkeys(_SIZES, 0))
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


def standing_reasons(changes: pd.DataFrame, problem: StandingProblem, shifts: pd.DataFrame) -> list[str]:
    """A sentence for each row of `site_changes`: a cause at the site, else in its region, else what the swap gains."""
    gained_kwh, gained_m = (
        sum(
            sign * changes[f"lanes_equipped_{when}"] * size(changes[f"length_m_{when}"])
            for sign, when in ((1, "after"), (-1, "before"))
        )
        for size in (
            lambda length_m: problem.supply.energy_kwh(changes.approach_id, length_m),
            lambda length_m: length_m,
        )
    )
    changes = changes.assign(gained_kwh=gained_kwh, gained_m=gained_m)
    moved = {row.subject: row for row in shifts[shifts.kind == "approach"].itertuples()}
    room_m = problem.options.set_index("approach_id").max_length_m
    reasons = []
    for site in changes.itertuples():
        grew, shift = site.gained_m > 0, moved.get(site.approach_id)
        if shift and grew == (shift.factor > 1):
            reason = describe_shift("approach", "this approach", shift.since, shift.ratio)
        elif not grew and site.approach_id not in room_m:
            reason = "it is no longer a candidate: it has no traffic or no room, or is forbidden"
        elif not grew and room_m[site.approach_id] < min(site.length_m_before, site.length_m_after + SAME_LENGTH_M):
            reason = f"with the stop line as now learned, there is room for only {room_m[site.approach_id]:.0f} m"
        else:
            reason = _regional_reason(
                site.region, grew, site.gained_kwh / site.gained_m if site.gained_m else 0, changes, problem
            )
        reasons.append(f"{reason[0].upper()}{reason[1:]}.")
    return reasons


def _regional_reason(region: str, grew: bool, kwh_per_m: float, changes: pd.DataFrame, problem: StandingProblem) -> str:
    settings, demand_kwh = problem.settings, problem.regions.set_index("region").demand_kwh[region]
    spare_kwh = problem.needs.last_kwh[region] - demand_kwh
    this = f"{'this lane gives' if grew else 'the lane given up gave'} {kwh_per_m:.3g} kWh a day a metre"
    if grew and spare_kwh < -ROUNDING * demand_kwh:
        return f"the last plan would leave {region} {-spare_kwh / demand_kwh:.1%} short, and {this}"
    if not grew and spare_kwh > settings.spare_share * demand_kwh:
        spare = f"{spare_kwh:,.0f}" if spare_kwh >= 10 else f"{spare_kwh:.2g}"
        return f"the last plan gives {region} {spare} kWh a day more than it needs, and {this}"
    nearby = changes if settings.budget is not None else changes[changes.region == region]
    others = nearby[(nearby.gained_m < 0) if grew else (nearby.gained_m > 0)]
    if len(others):
        other = "the lane that it replaces" if grew else "the lane that replaces it"
        return f"{this}, against {others.gained_kwh.sum() / others.gained_m.sum():.3g} for {other}"
    if problem.max_price is not None:
        return f"{this}, which {'now pays' if grew else 'no longer pays'} at plan.max_cost_per_kwh"
    return f"{this}, and {'the constraints call for it' if grew else 'the plan holds without it'}"
