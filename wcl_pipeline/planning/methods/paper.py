"""The paper's method: the stages of a plan for the whole city. Each keeps what the last one won."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wcl_pipeline.planning.formulation.paper_model import BAND_RULES, BUDGET_RULES, CITY_RULES, budget_model, city_model
from wcl_pipeline.planning.formulation.problem import BAND, ROUNDING, Problem, Solution, no_sites
from wcl_pipeline.planning.formulation.program import Limits, Outcome, Program, compile_model
from wcl_pipeline.planning.methods.regional import TIME_SHARE, Minima
from wcl_pipeline.planning.results.sites import fitted_sites, rounded_sites, site_costs
from wcl_pipeline.planning.solvers.rounding import rounded_start, with_lanes
from wcl_pipeline.planning.solvers.search import Search, refining, wanted_gap

# What a stage has won is held with this much slack, so that the next one can reproduce it.
HELD_SLACK = 1e-8
SETTLED = 1e-6


def paper_sites(problem: Problem, minima: Minima, search: Search) -> tuple[Solution, pd.DataFrame, float]:
    """The solver's answer, its sites with their lengths fitted, and what the plan would cost with no budget."""
    solution, budget = balanced(problem, minima, search), problem.settings.budget
    sites = fitted_sites(problem, solution.sites)
    full_cost = float(site_costs(sites, problem.built, problem.settings).sum())
    if budget is not None and full_cost > budget * (1 + ROUNDING):
        solution = budgeted(problem, budget, search)
        sites = fitted_sites(problem, solution.sites, budget)
    return solution, sites, full_cost


def balanced(problem: Problem, minima: Minima, search: Search) -> Solution:
    """P2 and its polish. Where the band and `alpha` cannot both hold, they are first moved as little as will do."""
    alpha, demand_kwh = problem.settings.alpha, problem.demand_kwh
    if problem.is_short:
        return Solution(rounded_sites(problem, problem.everything()), alpha=alpha)
    if problem.pieces.empty or demand_kwh == 0:
        return Solution(no_sites(), floor_kwh=demand_kwh)
    program = compile_model(city_model(problem, minima.in_ratio), problem)
    whole = Limits(wanted_gap(problem), search.deadline(1 - TIME_SHARE))
    overshoot, share, share_bound = 0.0, 1.0, 1.0
    fairest = program.stage("fairest", CITY_RULES, overshoot=(0, 0), alpha_share=(1, 1))
    own_gap = max(whole.gap - minima.gap, whole.gap / 2)
    start = rounded_start(fairest, whole.part(0.9))
    if start.values is not None:
        fair = search.improve(fairest, start, replace(whole.part(0.85), gap=own_gap))
    else:
        search.timed_out |= start.timed_out
        overshoot, known = _nearest_total(program, problem, search, whole.part(0.25))
        if alpha > 0:
            largest = _largest_alpha(program, overshoot, known, search, whole.part(0.5))
            search.record("largest_alpha", largest, -alpha)
            known, share_bound = largest.solution, min(-largest.lower, 1)
            share = 1 if -largest.upper > 1 - HELD_SLACK else max(-largest.upper - HELD_SLACK, 0)
        fairest = program.stage("fairest", CITY_RULES, overshoot=(0, overshoot), alpha_share=(share, share))
        fair = search.attempt(fairest, replace(whole.part(0.85), gap=own_gap), known)
    search.record("fairest", fair)

    polished = fair
    if not minima.in_ratio:  # with no V to minimise, the polish is the whole search
        polished = search.attempt(fairest.stage("least_utility", CITY_RULES), whole, fair.solution)
    elif len(problem.regions) > 1:
        polish = fairest.stage("least_utility", CITY_RULES, worst_ratio=(1, fair.upper + HELD_SLACK))
        limits = refining(whole.gap, whole.deadline)
        polished = search.attempt(polish, limits, _with_slivers_planned(polish, problem, fair.solution, search, limits))
    if polished is not fair:
        search.record("polish", polished, problem.settings.cost_per_m)
    return Solution(
        rounded_sites(problem, program.layout(polished.solution)),
        gap=1 - (1 - fair.gap) * (1 - minima.gap) if minima.in_ratio else polished.gap,
        worst_ratio=fair.upper,
        floor_kwh=demand_kwh,
        ceiling_kwh=demand_kwh * (1 + BAND + overshoot),
        alpha=alpha * share,
        alpha_bound=alpha * share_bound,
    )


def _with_slivers_planned(
    polish: Program, problem: Problem, known: np.ndarray, search: Search, limits: Limits
) -> np.ndarray:
    """P2 cares nothing for the regions outside V, so they have the most to gain. They go first, with the rest held."""
    held = problem.pieces.region.isin(problem.regions.region[problem.regions.in_ratio]).to_numpy()
    if held.all():
        return known
    lanes = np.round(polish.layout(known).lanes)
    ranges = (np.where(held, lanes, 0), np.where(held, lanes, problem.pieces.lanes))
    return search.attempt(polish.stage("least_utility", CITY_RULES, lanes=ranges), limits.part(0.5), known).solution


def _nearest_total(program: Program, problem: Problem, search: Search, limits: Limits) -> tuple[float, np.ndarray]:
    """The least share of demand by which supply must pass the band, and a solution that does no worse."""
    stage = program.stage("nearest_total", BAND_RULES, alpha_share=(0, 0))
    start = rounded_start(stage, limits)
    if start.values is None:
        start = rounded_start(stage, limits, with_lanes(stage, problem.everything().lanes))
    outcome = search.improve(stage, start, limits)
    search.record("nearest_total", outcome)
    return (outcome.upper + HELD_SLACK if outcome.upper > HELD_SLACK else 0), outcome.solution


def _largest_alpha(program: Program, overshoot: float, known: np.ndarray, search: Search, limits: Limits) -> Outcome:
    stage = program.stage("largest_alpha", CITY_RULES, overshoot=(0, overshoot))
    outcome = search.attempt(stage, limits, known)
    if -outcome.upper < 1 - SETTLED <= -outcome.lower:  # the user's own alpha is not given up for being within the gap
        return search.improve(stage, outcome, replace(limits, gap=0))
    return outcome


def budgeted(problem: Problem, budget: float, search: Search) -> Solution:
    """The largest share of demand in the worst-served region, then the most useful energy, then the least cost."""
    program = compile_model(budget_model(problem, budget), problem)
    whole = Limits(wanted_gap(problem), search.deadline(1))

    stage = program.stage("largest_share", BUDGET_RULES)
    share = search.attempt(stage, whole.part(0.5), with_lanes(stage, problem.nothing().lanes))
    search.record("largest_share", share, -1)

    stage = stage.stage("most_useful", BUDGET_RULES, share=(max(-share.upper - HELD_SLACK, 0), 1))
    useful = search.attempt(stage, whole.part(0.7), share.solution)
    search.record("most_useful", useful, -problem.demand_kwh)

    stage = stage.stage("cheapest", BUDGET_RULES, useful=(max(-useful.upper - HELD_SLACK, 0), 1))
    cheapest = search.attempt(stage, refining(whole.gap, whole.deadline), useful.solution)
    search.record("cheapest", cheapest, problem.settings.cost_per_m)
    return Solution(
        rounded_sites(problem, program.layout(cheapest.solution)), gap=max(share.gap, useful.gap), budget=budget
    )
