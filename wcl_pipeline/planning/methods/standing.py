"""The standing method: the least cost that meets each region's demand, starting from the last plan."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wcl_pipeline.planning.formulation.problem import ROUNDING, Layout, Solution, longest_lane_kwh
from wcl_pipeline.planning.formulation.program import Limits, Outcome, compile_model
from wcl_pipeline.planning.formulation.standing_model import STANDING_RULES, Aim, standing_model
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem
from wcl_pipeline.planning.results.sites import whole_sites, with_growth
from wcl_pipeline.planning.solvers.rounding import with_lanes
from wcl_pipeline.planning.solvers.search import Search, wanted_gap

# A budget is spent on energy at this many times the price of the dearest lane, so that cost only breaks ties.
BUDGET_WORTH = 100
# The share of `plan.time_limit_s` that one group of regions may take of what is left, while others wait.
GROUP_TIME_SHARE = 0.5


def standing_sites(problem: StandingProblem, search: Search) -> tuple[Solution, float]:
    """The new and the lengthened sites, and what the plan would cost with no budget."""
    settings = problem.settings
    aim = Aim(problem.max_price, alpha=settings.alpha > 0 and problem.max_price is None)
    solution = _paying(problem, aim, search)
    full_cost = float(with_growth(problem, solution.sites).cost.sum())
    if settings.budget is not None and full_cost > settings.budget * (1 + ROUNDING):
        aim = Aim(problem.max_price or BUDGET_WORTH * _dearest_price(problem), settings.budget)
        solution = _paying(problem, aim, search)
    return solution, full_cost


def _dearest_price(problem: StandingProblem) -> float:
    """What a kWh a day costs on the dearest lane that anyone would weigh: the 90th percentile."""
    pieces, settings = problem.pieces, problem.settings
    prices = (settings.cost_per_m * pieces.max_length_m + settings.cost_per_site) / longest_lane_kwh(pieces)
    return float(np.percentile(prices, 90))


def _paying(problem: StandingProblem, aim: Aim, search: Search) -> Solution:
    """A site can pay at the margin, or by the threshold, and not by its own published price. It is then ruled out."""
    limits = Limits(wanted_gap(problem), search.deadline(1))
    while True:
        solution = _solved(problem, aim, search, limits)
        if problem.max_price is None:
            return solution
        sites = with_growth(problem, solution.sites)
        dear = sites.approach_id[sites.cost > problem.max_price * sites.energy_kwh_per_day * (1 + ROUNDING)]
        if dear.empty:
            return solution
        candidates = problem.candidates[~problem.candidates.approach_id.isin(dear)].reset_index(drop=True)
        problem = replace(problem, candidates=candidates, growth_m=problem.growth_m.drop(dear, errors="ignore"))


def _solved(problem: StandingProblem, aim: Aim, search: Search, limits: Limits) -> Solution:
    groups = [problem] if aim.alpha or aim.budget is not None else _groups(problem)
    groups = [group for group in groups if len(group.pieces)]
    parts, bounds = [], np.zeros(2)
    for done, group in enumerate(groups):
        outcome, layout = _search(group, aim, search, limits.part(max(GROUP_TIME_SHARE, 1 / (len(groups) - done))))
        region = group.regions.region[0] if len(group.regions) == 1 else None
        search.record("least_cost", outcome, problem.settings.cost_per_m, region)
        parts.append(whole_sites(group, layout, may_grow=aim.price is None))
        bounds += outcome.lower, outcome.upper
    return Solution(
        pd.concat(parts or [whole_sites(problem, problem.nothing())], ignore_index=True),
        gap=Outcome(None, [(bounds[0], bounds[1])]).gap,
        alpha=problem.settings.alpha if aim.alpha else None,
        budget=aim.budget,
        meets_regions=aim.price is None,
    )


def _groups(problem: StandingProblem) -> list[StandingProblem]:
    """Regions are tied only by the cost of an intersection that they share, and are much quicker to solve apart."""
    regions, sites = pd.Index(problem.regions.region), problem.candidates
    shared = sites if problem.settings.cost_per_site > 0 else sites.iloc[:0]
    junction, names = pd.factorize(shared.intersection_id)
    uses = sparse.csr_array(
        (np.ones(len(shared)), (regions.get_indexer(shared.region), junction)), shape=(len(regions), len(names))
    )
    count, group = connected_components(uses @ uses.T)
    return [problem.alone(*regions[group == one]) for one in range(count)]


def _search(problem: StandingProblem, aim: Aim, search: Search, limits: Limits) -> tuple[Outcome, Layout]:
    """From the last plan if that will do, so that a search which stops within its gap changes nothing in vain."""
    program = compile_model(standing_model(problem, aim), problem).stage("least_cost", STANDING_RULES)
    pieces = problem.pieces
    as_before = (pieces.within_last & ~pieces.candidate.where(pieces.within_last).duplicated(keep="last")).to_numpy(
        float
    )
    known = with_lanes(program, as_before)
    if known is None:
        known = with_lanes(program, (problem.nothing() if aim.price else problem.everything()).lanes)
    outcome = search.attempt(program, limits, known)
    return outcome, program.layout(outcome.solution)
