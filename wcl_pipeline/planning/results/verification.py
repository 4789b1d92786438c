"""Every constraint, worked out again from the sites themselves, with no solver."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wcl_pipeline.errors import WclError
from wcl_pipeline.planning.city import Solution
from wcl_pipeline.planning.formulation.problem import BAND, Problem
from wcl_pipeline.planning.results.sites import site_costs

TOLERANCE = 1e-5  # a share of the limit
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
    checks = pd.concat(
        [
            *_lane_checks(problem, new),
            *_energy_checks(problem, solution, new),
            *_money_checks(problem, solution, new, ratios),
        ],
        ignore_index=True,
    ).astype(CHECK_COLUMNS)
    if len(broken := checks[checks.enforced & ~checks.holds]):
        name, subject, value, limit, *_ = broken.iloc[0]
        raise WclError(
            f"The solver's plan breaks {name} at {subject}: {value:.8g} against a limit of {limit:.8g}. It is not "
            "shown. Try the other plan.solver, and report this."
        )
    return checks


def _lane_checks(problem: Problem, new: pd.DataFrame) -> list[pd.DataFrame]:
    allowed, names = problem.candidates.set_index("approach_id").loc[new.approach_id], new.approach_id
    return [
        _rows("lane_count", names, new.lanes_equipped, allowed.lanes, at_most=True),
        _rows("length_floor", names, new.length_m, allowed.min_length_m, at_most=False),
        _rows("length_ceiling", names, new.length_m, allowed.max_length_m, at_most=True),
        _rows("one_length", ["sites"], names.value_counts().to_numpy().max(initial=0), 1, at_most=True),
    ]


def _energy_checks(problem: Problem, solution: Solution, new: pd.DataFrame) -> list[pd.DataFrame]:
    total_kwh = new.energy_kwh_per_day.sum() + problem.regions.built_kwh.sum()
    ceiling_kwh = solution.ceiling_kwh or problem.demand_kwh * (1 + BAND)
    checks = [
        _rows("city_balance", ["floor"], total_kwh, problem.demand_kwh, False, solution.floor_kwh is not None),
        _rows("city_balance", ["ceiling"], total_kwh, ceiling_kwh, True, solution.ceiling_kwh is not None),
    ]
    if problem.settings.alpha > 0:
        enforced = ~problem.waived & (solution.alpha is not None)
        alpha = np.where(enforced, solution.alpha or 0, problem.settings.alpha)
        checks.append(_rows("recharge_ratio", problem.intersections, _recharge(problem, new), alpha, False, enforced))
    return checks


def _recharge(problem: Problem, new: pd.DataFrame) -> np.ndarray:
    weights, from_built = problem.recharge
    energy_kwh = new.groupby("approach_id").energy_kwh_per_day.sum()
    return weights @ energy_kwh.reindex(problem.candidates.approach_id, fill_value=0).to_numpy(float) + from_built


def _money_checks(problem: Problem, solution: Solution, new: pd.DataFrame, ratios: pd.Series) -> list[pd.DataFrame]:
    checks = []
    if solution.worst_ratio is not None:
        checks.append(_rows("regional_fairness", ratios.index, ratios, solution.worst_ratio, at_most=True))
    if (budget := problem.settings.budget) is not None:
        cost = site_costs(new, problem.built, problem.settings).sum()
        checks.append(_rows("budget", ["cost"], cost, budget, at_most=True))
    return checks


def _rows(
    name: str, subjects: ArrayLike, value: ArrayLike, limit: ArrayLike, at_most: bool, enforced: ArrayLike = True
) -> pd.DataFrame:
    value, limit = np.asarray(value, dtype=float), np.asarray(limit, dtype=float)
    holds = (value - limit if at_most else limit - value) <= TOLERANCE * np.abs(limit)
    columns = np.broadcast_arrays(name, np.asarray(subjects, dtype=object), value, limit, enforced, holds)
    return pd.DataFrame(dict(zip(CHECK_COLUMNS, columns, strict=True)))
