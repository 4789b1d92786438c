"""The regional minima: the best that each region could do if it were planned alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.planning.formulation.paper_model import REGION_RULES, regional_model
from wcl_pipeline.planning.formulation.problem import Problem, no_sites
from wcl_pipeline.planning.formulation.program import Limits, compile_model, relative_gap
from wcl_pipeline.planning.results.sites import rounded_sites, utilities
from wcl_pipeline.planning.solvers.rounding import with_lanes
from wcl_pipeline.planning.solvers.search import Search, refining, wanted_gap

TIME_SHARE = 0.25
# The minima are the yardstick of V, and what is unproven in them is added to its gap. These are shares of `plan.gap`.
HOPED_GAP_SHARE, NEEDED_GAP_SHARE = 0.01, 0.25


@dataclass(frozen=True)
class Minima:
    """`table` has a row for each region, in the problem's order."""

    table: pd.DataFrame
    bounds: pd.DataFrame

    @property
    def in_ratio(self) -> dict[str, float]:
        return self.table[self.table.in_ratio].set_index("region").min_utility.to_dict()

    @property
    def gap(self) -> float:
        return float(self.table.gap[self.table.in_ratio].to_numpy().max(initial=0))


def regional_minima(problem: Problem) -> Minima:
    search = Search(problem.settings)
    whole, rows = Limits(0, search.deadline(TIME_SHARE)), []
    for done, region in enumerate(problem.regions.region):
        search.timed_out = False
        limits = whole.part(max(0.5, 1 / (len(problem.regions) - done)))
        lower, least = _minimum(problem.alone(region), search, limits.deadline)
        rows.append((least, lower, relative_gap(lower, least), search.timed_out))
    found = pd.DataFrame(rows, columns=["min_utility", "lower_utility", "gap", "timed_out"])
    return Minima(problem.regions[["region", "in_ratio", "gap_price_per_kwh"]].join(found), search.bounds())


def _minimum(alone: Problem, search: Search, deadline: float) -> tuple[float, float]:
    """A proven lower bound on the region's utility, and the least that was found."""
    idle = float(utilities(alone, no_sites())[0])
    if alone.pieces.empty or idle == 0:
        return idle, idle
    program = compile_model(regional_model(alone), alone).stage("least_utility", REGION_RULES)
    gap, nothing = wanted_gap(alone), with_lanes(program, np.zeros(len(alone.pieces)))
    outcome = search.attempt(program, refining(gap * HOPED_GAP_SHARE, deadline), nothing)
    if gap and outcome.gap > gap * NEEDED_GAP_SHARE:
        outcome = search.improve(program, outcome, Limits(gap * NEEDED_GAP_SHARE, deadline))
    search.record("least_utility", outcome, alone.settings.cost_per_m, alone.regions.region[0])
    least = float(utilities(alone, rounded_sites(alone, program.layout(outcome.solution)))[0])
    return float(np.clip(outcome.lower * alone.settings.cost_per_m, 0, least)), least
