"""From a solver's answer to sites: whole lanes, lengths fitted to the supply curves, and what each site costs."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.formulation.problem import SITE_COLUMNS, Layout, Problem
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem

# The columns of deployment.csv, which users rely on.
PUBLISHED_COLUMNS = [
    "approach_id",
    "intersection_id",
    "street",
    "region",
    "stop_lon",
    "stop_lat",
    "bearing_deg",
    "lanes",
    "lanes_equipped",
    "length_m",
    "energy_kwh_per_day",
    "cost",
]


def rounded_sites(problem: Problem, layout: Layout) -> pd.DataFrame:
    """Solvers return lanes such as 0.9999999 and lengths such as 1e-13. Energy is on the solver's straight line."""
    lanes = np.round(layout.lanes)
    used = lanes > 0
    pieces, lanes = problem.pieces[used], lanes[used]
    length_m = np.clip(layout.length_m[used] / lanes, pieces.min_length_m, pieces.max_length_m)
    energy_kwh = lanes * (pieces.slope_kwh_per_m * length_m + pieces.intercept_kwh)
    sites = pieces.assign(lanes_equipped=lanes, length_m=length_m, energy_kwh_per_day=energy_kwh)
    return sites[list(SITE_COLUMNS)].astype(SITE_COLUMNS).reset_index(drop=True)


def fitted_sites(problem: Problem, sites: pd.DataFrame, budget: float | None = None) -> pd.DataFrame:
    """Give each site the shortest length at which its curve gives the energy that the solver counted on.

    Lanes that need to grow do so only as far as a budget allows.
    """
    if (curves := problem.curves) is None or sites.empty:
        return sites
    ranges = problem.candidates.set_index("approach_id").loc[sites.approach_id]
    lanes, solver_m = sites.lanes_equipped.to_numpy(float), sites.length_m.to_numpy(float)
    asked = zip(ranges.index, sites.energy_kwh_per_day / lanes, ranges.min_length_m, ranges.max_length_m, strict=True)
    length_m = np.array([curves.shortest_m(*one) for one in asked])
    if budget is not None:
        cost = site_costs(sites.assign(length_m=length_m), problem.built, problem.settings).sum()
        growth_m = np.maximum(length_m - solver_m, 0)
        if cost > budget and growth_m.any():
            length_m -= growth_m * min((cost - budget) / problem.settings.cost_per_m / (growth_m @ lanes), 1)
    return sites.assign(length_m=length_m, energy_kwh_per_day=lanes * curves.energy_kwh(sites.approach_id, length_m))


def whole_sites(problem: StandingProblem, layout: Layout, may_grow: bool = True) -> pd.DataFrame:
    """The standing method's sites, on all their lanes and fitted to the curves. A built one has its whole length.

    Where money is the limit, a lane may not grow to give what the solver counted on.
    """
    used = np.round(layout.lanes) > 0
    pieces = problem.pieces[used].reset_index(drop=True)
    sites = problem.options.iloc[pieces.candidate].reset_index(drop=True)
    laid_m = np.clip(layout.length_m[used], pieces.min_length_m, pieces.max_length_m)
    lane_kwh = (pieces.slope_kwh_per_m * laid_m + pieces.intercept_kwh + sites.built_kwh) / sites.lanes
    asked = zip(sites.approach_id, lane_kwh, pieces.shortest_m, pieces.longest_m, strict=True)
    length_m = np.array([problem.supply.shortest_m(*one) for one in asked], dtype=float)
    if not may_grow:
        length_m = np.minimum(length_m, (laid_m + sites.built_m) / sites.lanes)
    for end_m in (pieces.shortest_m, pieces.longest_m):  # a lane that stays must not drift by the solver's tolerance
        length_m = np.where(np.isclose(length_m, end_m, rtol=1e-9, atol=0), end_m, length_m)
    energy_kwh = sites.lanes * problem.supply.energy_kwh(sites.approach_id, length_m)
    sites = sites.assign(lanes_equipped=sites.lanes, length_m=length_m, energy_kwh_per_day=energy_kwh)
    return sites[list(SITE_COLUMNS)].astype(SITE_COLUMNS)


def with_growth(problem: Problem, chosen: pd.DataFrame) -> pd.DataFrame:
    """Like `with_built`, where some of the chosen sites are built ones made longer. Only their new metres cost."""
    is_built = chosen.approach_id.isin(problem.built.approach_id)
    as_they_are = problem.built[~problem.built.approach_id.isin(chosen.approach_id)]
    sites = with_built(chosen[~is_built], pd.concat([as_they_are, chosen[is_built]]), problem.settings)
    before = problem.built.set_index("approach_id")
    built_m = sites.approach_id.map(before.lanes_equipped * before.length_m).astype(float).fillna(0)
    return sites.assign(cost=sites.cost + problem.settings.cost_per_m * (sites.built_m - built_m), built_m=built_m)


def site_costs(new: pd.DataFrame, built: pd.DataFrame, settings: PlanSettings) -> pd.Series:
    """An intersection's fixed cost is shared evenly by its new sites, and is not paid again where lanes stand."""
    sharing = new.groupby("intersection_id").approach_id.transform("size")
    fixed = settings.cost_per_site * ~new.intersection_id.isin(built.intersection_id) / sharing
    return (settings.cost_per_m * new.lanes_equipped * new.length_m + fixed).astype(float)


def with_built(new: pd.DataFrame, built: pd.DataFrame, settings: PlanSettings) -> pd.DataFrame:
    """All sites with their costs, by region and then the largest first."""
    parts = [new.assign(cost=site_costs(new, built, settings), built=False), built.assign(cost=0.0, built=True)]
    sites = pd.concat(parts, ignore_index=True).astype({**SITE_COLUMNS, "cost": "float64", "built": "bool"})
    sites["built_m"] = sites.built * sites.lanes_equipped * sites.length_m
    order = ["region", "energy_kwh_per_day", "approach_id"]
    return sites.sort_values(order, ascending=[True, False, True], ignore_index=True)


def region_totals(problem: Problem, sites: pd.DataFrame, values: pd.Series) -> np.ndarray:
    """A figure of each site, summed for each region of the problem."""
    return values.groupby(sites.region).sum().reindex(problem.regions.region, fill_value=0).to_numpy(float)


def utilities(problem: Problem, new: pd.DataFrame) -> np.ndarray:
    """`u_i` of each region (equation 12), worked out from the new sites alone."""
    regions, settings = problem.regions, problem.settings
    opens = ~new.duplicated(["intersection_id", "region"]) & ~new.intersection_id.isin(problem.built.intersection_id)
    cost = settings.cost_per_m * new.lanes_equipped * new.length_m + settings.cost_per_site * opens
    imbalance_kwh = region_totals(problem, new, new.energy_kwh_per_day) + regions.built_kwh - regions.demand_kwh
    return region_totals(problem, new, cost) + (regions.gap_price_per_kwh * imbalance_kwh.abs()).to_numpy(float)
