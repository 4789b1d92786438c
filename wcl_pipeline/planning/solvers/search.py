"""Running the stages of one plan on the chosen solver, and keeping the record of their bounds."""

import time
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.formulation.problem import Problem
from wcl_pipeline.planning.formulation.program import Limits, Outcome, Program, completed
from wcl_pipeline.planning.solvers import benders, milp
from wcl_pipeline.planning.solvers.rounding import rounded_start

SOLVERS = {"milp": milp.solve, "benders": benders.solve}
# So few candidates are solved exactly in a moment, whatever gap was asked for.
FEW_CANDIDATES = 12
# The effort spent on a stage that only refines. It is counted in nodes, so every run stops at the same plan.
REFINING_NODES = 30
BOUND_COLUMNS = {"stage": "str", "region": "str", "iteration": "int64", "lower": "float64", "upper": "float64"}


@dataclass
class Search:
    settings: PlanSettings
    timed_out: bool = False
    rows: list[tuple] = field(default_factory=list)

    def deadline(self, time_share: float) -> float:
        return time.monotonic() + time_share * self.settings.time_limit_s

    def attempt(self, program: Program, limits: Limits, known: np.ndarray | None = None) -> Outcome:
        """Solve from the better of the rounded relaxation and a known solution."""
        return self.improve(program, rounded_start(program, limits, _refitted(program, known)), limits)

    def improve(self, program: Program, start: Outcome, limits: Limits) -> Outcome:
        outcome = SOLVERS[self.settings.solver](program, start, limits)
        self.timed_out |= start.timed_out or outcome.timed_out
        return outcome

    def record(self, stage: str, outcome: Outcome, unit: float = 1, region: str | None = None) -> None:
        """`unit` turns the solver's objective into the user's; it is negative where the stage maximises."""
        for iteration, bounds in enumerate(outcome.bounds, start=1):
            lower, upper = sorted(bound * unit + 0.0 for bound in bounds)
            self.rows.append((stage, region, iteration, lower, upper))

    def bounds(self) -> pd.DataFrame:
        rows = pd.DataFrame(self.rows, columns=list(BOUND_COLUMNS)).astype(BOUND_COLUMNS)
        return rows.replace([np.inf, -np.inf], np.nan)


def wanted_gap(problem: Problem) -> float:
    return 0 if len(problem.candidates) <= FEW_CANDIDATES else problem.settings.gap


def refining(gap: float, deadline: float) -> Limits:
    """Limits for a stage whose bound need not be proven, unless the exact optimum is wanted."""
    return Limits(gap, deadline, REFINING_NODES if gap else None)


def _refitted(program: Program, known: np.ndarray | None) -> np.ndarray | None:
    """A solution of the stage before, with the lengths that suit this one."""
    refitted = None if known is None else completed(program, known)
    return known if refitted is None else refitted
