"""Every constraint, worked out again from the sites themselves, with no solver."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.errors import WclError
from wcl_pipeline.planning.formulation.problem import BAND, Problem, Solution
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem
from wcl_pipeline.planning.results.sites import region_totals, site_costs

TOLERANCE = 1e-5  # a share of the limit
REPORTED_ALPHA = PlanSettings().alpha  # what a standing plan is held against where none is asked of it
CHECK_COLUMNS = {
    "name": "str",
    "subject": "str",
    "value": "float64",
    "limit": "float64",
    "enforced": "bool",
    "holds": "bool",
}


def verify(problem: Problem, solution: Solution, new: pd.DataFrame, ratios: pd.Series) -> pd.DataFrame:
    """A row for each constraint on the new sites. `ratios` is `u_i / u_i_min`. Raises if an enforced one fails."""
    checks = [*_lane_checks(problem.candidates, new), *_band_checks(problem, solution, new)]
    if problem.settings.alpha > 0:
        checks.append(_recharge_checks(problem, solution, pd.concat([new, problem.built]), problem.settings.alpha))
    if solution.worst_ratio is not None:
        checks.append(_rows("regional_fairness", ratios.index, ratios, solution.worst_ratio, at_most=True))
    return _upheld([*checks, *_budget_checks(problem, site_costs(new, problem.built, problem.settings).sum())])


def verify_standing(problem: StandingProblem, solution: Solution, sites: pd.DataFrame) -> pd.DataFrame:
    """The same for a standing plan, from all its sites. Their energy is read from the curves again."""
    chosen, regions = solution.sites, problem.regions
    energy_kwh = sites.lanes_equipped * problem.supply.energy_kwh(sites.approach_id, sites.length_m)
    energy_kwh = energy_kwh.where(sites.approach_id.isin(chosen.approach_id), sites.energy_kwh_per_day)
    supply_kwh = region_totals(problem, sites, energy_kwh)
    is_owed = solution.meets_regions & ~problem.needs.is_short.to_numpy()
    checks = [
        *_lane_checks(problem.options, chosen),
        _rows("all_lanes", chosen.approach_id, chosen.lanes_equipped, chosen.lanes, at_most=False),
        _rows("region_supply", regions.region, supply_kwh, regions.demand_kwh, False, is_owed),
        _recharge_checks(problem, solution, sites, problem.settings.alpha or REPORTED_ALPHA),
        *_budget_checks(problem, sites.cost.sum()),
    ]
    if problem.max_price is not None:
        checks.append(_rows("site_pays", sites.approach_id, sites.cost, problem.max_price * energy_kwh, at_most=True))
    return _upheld(checks)


def _upheld(rows: list[pd.DataFrame]) -> pd.DataFrame:
    checks = pd.concat(rows, ignore_index=True).astype(CHECK_COLUMNS)
    if len(broken := checks[checks.enforced & ~checks.holds]):
        name, subject, value, limit, *_ = broken.iloc[0]
        raise WclError(
            f"The solver's plan breaks {name} at {subject}: {value:.8g} against a limit of {limit:.8g}. It is not "
            "shown. Try the other plan.solver, and report this."
        )
    return checks


def _lane_checks(ranges: pd.DataFrame, new: pd.DataFrame) -> list[pd.DataFrame]:
    allowed, names = ranges.set_index("approach_id").loc[new.approach_id], new.approach_id
    return [
        _rows("lane_count", names, new.lanes_equipped, allowed.lanes, at_most=True),
        _rows("length_floor", names, new.length_m, allowed.min_length_m, at_most=False),
        _rows("length_ceiling", names, new.length_m, allowed.max_length_m, at_most=True),
        _rows("one_length", ["sites"], names.value_counts().to_numpy().max(initial=0), 1, at_most=True),
    ]


def _band_checks(problem: Problem, solution: Solution, new: pd.DataFrame) -> list[pd.DataFrame]:
    total_kwh = new.energy_kwh_per_day.sum() + problem.regions.built_kwh.sum()
    ceiling_kwh = solution.ceiling_kwh or problem.demand_kwh * (1 + BAND)
    return [
        _rows("city_balance", ["floor"], total_kwh, problem.demand_kwh, False, solution.floor_kwh is not None),
        _rows("city_balance", ["ceiling"], total_kwh, ceiling_kwh, True, solution.ceiling_kwh is not None),
    ]


def _recharge_checks(problem: Problem, solution: Solution, sites: pd.DataFrame, asked: float) -> pd.DataFrame:
    energy_kwh = sites.groupby("approach_id").energy_kwh_per_day.sum()
    order = [*problem.candidates.approach_id, *problem.built.approach_id]
    ratios = problem.recharge_weights @ energy_kwh.reindex(order, fill_value=0).to_numpy(float)
    enforced = ~problem.waived & (solution.alpha is not None)
    alpha = np.where(enforced, solution.alpha or 0, asked)
    return _rows("recharge_ratio", problem.intersections, ratios, alpha, False, enforced)


def _budget_checks(problem: Problem, cost: float) -> list[pd.DataFrame]:
    budget = problem.settings.budget
    return [] if budget is None else [_rows("budget", ["cost"], cost, budget, at_most=True)]


def _rows(
    name: str, subjects: ArrayLike, value: ArrayLike, limit: ArrayLike, at_most: bool, enforced: ArrayLike = True
) -> pd.DataFrame:
    value, limit = np.asarray(value, dtype=float), np.asarray(limit, dtype=float)
    holds = (value - limit if at_most else limit - value) <= TOLERANCE * np.abs(limit)
    columns = np.broadcast_arrays(name, np.asarray(subjects, dtype=object), value, limit, enforced, holds)
    return pd.DataFrame(dict(zip(CHECK_COLUMNS, columns, strict=True)))
