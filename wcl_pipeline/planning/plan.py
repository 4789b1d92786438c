"""One plan from start to finish: solve, round, fit to the curves, verify and explain."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcl_pipeline.planning.city import Solution, balanced, budgeted
from wcl_pipeline.planning.formulation.problem import ROUNDING, Problem
from wcl_pipeline.planning.regional import Minima, regional_minima
from wcl_pipeline.planning.results.explanations import Remedies, explain
from wcl_pipeline.planning.results.sites import (
    fitted_sites,
    region_totals,
    rounded_sites,
    site_costs,
    utilities,
    with_built,
)
from wcl_pipeline.planning.results.verification import TOLERANCE, verify
from wcl_pipeline.planning.solvers.search import Search


@dataclass(frozen=True, eq=False)
class Plan:
    """Where lanes go, how far that is proven best, and what could not be met. `docs/api.md` describes each field."""

    status: str
    gap: float
    worst_ratio: float
    alpha: float | None
    warnings: tuple[str, ...]
    sites: pd.DataFrame = field(repr=False)
    regions: pd.DataFrame = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    bounds: pd.DataFrame = field(repr=False)

    @property
    def cost(self) -> float:
        return float(self.regions.cost.sum())

    @property
    def length_m(self) -> float:
        return float(self.regions.length_m.sum())

    @property
    def supply_kwh_per_day(self) -> float:
        return float(self.regions.supply_kwh_per_day.sum())

    @property
    def demand_kwh_per_day(self) -> float:
        return float(self.regions.demand_kwh_per_day.sum())


def figures_of(plan: Plan) -> dict[str, Any]:
    names = ("status", "gap", "worst_ratio", "cost", "length_m", "supply_kwh_per_day", "demand_kwh_per_day", "alpha")
    return {name: getattr(plan, name) for name in names} | {"sites": len(plan.sites)}


def make_plan(problem: Problem, minima: Minima | None = None, remedies: Remedies | None = None) -> Plan:
    minima, settings = minima or regional_minima(problem), problem.settings
    search = Search(settings, timed_out=bool(minima.table.timed_out.any()))
    solution = balanced(problem, minima, search)
    counted_on = rounded_sites(problem, solution.layout)
    new = fitted_sites(problem, counted_on)
    full_cost = float(site_costs(new, problem.built, settings).sum())
    if settings.budget is not None and full_cost > settings.budget * (1 + ROUNDING):
        solution = budgeted(problem, settings.budget, search)
        counted_on = rounded_sites(problem, solution.layout)
        new = fitted_sites(problem, counted_on, settings.budget)

    sites = with_built(new, problem.built, settings)
    regions = _balance(problem, minima, sites, utilities(problem, counted_on))
    ratios = regions[regions.in_ratio].set_index("region").ratio
    constraints = verify(problem, solution, new, ratios)
    status = _status(problem, solution, search.timed_out)
    warnings = explain(problem, solution, status, regions, constraints, full_cost, remedies or Remedies())
    return Plan(
        status=status,
        gap=solution.gap,
        worst_ratio=float(ratios.to_numpy().max(initial=1)),
        alpha=solution.alpha,
        warnings=tuple(warnings),
        sites=sites,
        regions=regions,
        constraints=constraints,
        bounds=pd.concat([minima.bounds, search.bounds()], ignore_index=True),
    )


def _status(problem: Problem, solution: Solution, timed_out: bool) -> str:
    if problem.is_short:
        return "short"
    return "feasible" if timed_out or solution.gap > problem.settings.gap + TOLERANCE else "optimal"


def _balance(problem: Problem, minima: Minima, sites: pd.DataFrame, utility: np.ndarray) -> pd.DataFrame:
    regions, least = problem.regions, minima.table.min_utility
    supply_kwh = region_totals(problem, sites, sites.energy_kwh_per_day)
    shortfall_kwh = regions.demand_kwh - supply_kwh
    return pd.DataFrame(
        {
            "region": regions.region,
            "sites": sites.region.value_counts().reindex(regions.region, fill_value=0).to_numpy(),
            "cost": region_totals(problem, sites, sites.cost),
            "length_m": region_totals(problem, sites, sites.lanes_equipped * sites.length_m),
            "supply_kwh_per_day": supply_kwh,
            "demand_kwh_per_day": regions.demand_kwh,
            "shortfall_kwh_per_day": shortfall_kwh.where(shortfall_kwh > TOLERANCE * regions.demand_kwh, 0),
            "candidates": problem.candidates.region.value_counts().reindex(regions.region, fill_value=0).to_numpy(),
            "in_ratio": regions.in_ratio,
            "gap_price_per_kwh": regions.gap_price_per_kwh,
            "utility": utility,
            "min_utility": least,
            "ratio": utility / least.where(regions.in_ratio),
        }
    )
