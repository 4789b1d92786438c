"""One plan from start to finish: solve, round, fit to the curves, verify and explain."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.formulation.problem import BAND, Problem, Solution
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem
from wcl_pipeline.planning.methods.paper import paper_sites
from wcl_pipeline.planning.methods.regional import Minima, regional_minima
from wcl_pipeline.planning.methods.standing import standing_sites
from wcl_pipeline.planning.results.explanations import Remedies, explain, explain_standing
from wcl_pipeline.planning.results.sites import region_totals, utilities, with_built, with_growth
from wcl_pipeline.planning.results.verification import TOLERANCE, verify, verify_standing
from wcl_pipeline.planning.solvers.search import Search


@dataclass(frozen=True, eq=False)
class Plan:
    """Where lanes go, how far that is proven best, and what could not be met. `docs/api.md` describes each field."""

    status: str
    gap: float
    worst_ratio: float | None
    alpha: float | None
    warnings: tuple[Notice, ...]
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
    if isinstance(problem, StandingProblem):
        return _standing_plan(problem, remedies or Remedies())
    return _paper_plan(problem, minima or regional_minima(problem), remedies or Remedies())


def _paper_plan(problem: Problem, minima: Minima, remedies: Remedies) -> Plan:
    search = Search(problem.settings, timed_out=bool(minima.table.timed_out.any()))
    solution, new, full_cost = paper_sites(problem, minima, search)
    sites = with_built(new, problem.built, problem.settings)
    utility, least = utilities(problem, new), minima.table.min_utility
    regions = _balance(problem, sites).assign(
        gap_price_per_kwh=problem.regions.gap_price_per_kwh,
        utility=utility,
        min_utility=least,
        ratio=utility / least.where(problem.regions.in_ratio),
    )
    # V is what the solver reached and proved, on its straight lines and before the lengths were fitted.
    ratios = (utilities(problem, solution.sites) / least).set_axis(regions.region)[regions.in_ratio.to_numpy()]
    constraints = verify(problem, solution, new, ratios)
    status = _status(problem, solution, search, problem.is_short)
    return Plan(
        status=status,
        gap=solution.gap,
        worst_ratio=float(ratios.to_numpy().max(initial=1)),
        alpha=solution.alpha,
        warnings=tuple(explain(problem, solution, status, regions, constraints, full_cost, remedies)),
        sites=sites,
        regions=regions,
        constraints=constraints,
        bounds=pd.concat([minima.bounds, search.bounds()], ignore_index=True),
    )


def _standing_plan(problem: StandingProblem, remedies: Remedies) -> Plan:
    search = Search(problem.settings)
    solution, full_cost = standing_sites(problem, search)
    sites = with_growth(problem, solution.sites)
    regions = _balance(problem, sites).assign(
        gap_price_per_kwh=np.nan, utility=np.nan, min_utility=np.nan, ratio=np.nan
    )
    constraints = verify_standing(problem, solution, sites)
    status = _status(problem, solution, search, problem.most_kwh < problem.demand_kwh * (1 - BAND))
    return Plan(
        status=status,
        gap=solution.gap,
        worst_ratio=None,
        alpha=solution.alpha,
        warnings=tuple(explain_standing(problem, solution, status, regions, constraints, full_cost, remedies)),
        sites=sites,
        regions=regions,
        constraints=constraints,
        bounds=search.bounds(),
    )


def _status(problem: Problem, solution: Solution, search: Search, is_short: bool) -> str:
    if is_short:
        return "short"
    return "feasible" if search.timed_out or solution.gap > problem.settings.gap + TOLERANCE else "optimal"


def _balance(problem: Problem, sites: pd.DataFrame) -> pd.DataFrame:
    regions = problem.regions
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
        }
    )
