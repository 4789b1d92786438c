"""Generalized Benders decomposition. The master has the integers; the subproblem has the lengths.

Any prices on the constraints that tie lanes together give a cut: at those prices each lane takes whichever end of its
range is cheaper, so the bound is linear in the lane counts. The subproblem's duals are the prices that make it tight.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wcl_pipeline.planning.formulation.parts import RANGE_RULES
from wcl_pipeline.planning.formulation.program import (
    Limits,
    Outcome,
    Program,
    load,
    relative_gap,
    set_bounds,
    solve_linear,
)
from wcl_pipeline.planning.solvers.milp import branch

RELAXED_ROUNDS = 30
# Where effort is limited, the master is solved at most this often: for a small program, and for a large one.
REFINING_ROUNDS, LARGE_REFINING_ROUNDS = 20, 3
Cut = tuple[np.ndarray, float]  # coefficients of the integers, and a constant


class Subproblem:
    """The linear program in the lengths, for given lane counts."""

    def __init__(self, program: Program) -> None:
        has_lengths = abs(program.matrix) @ ~program.integer > 0
        is_range = np.isin(program.row_names, RANGE_RULES)
        self.rows = np.flatnonzero(has_lengths & ~is_range)
        self.program = program.only(self.rows)
        self.integer_rules = program.only(np.flatnonzero(~has_lengths))
        self.integers = np.flatnonzero(program.integer)
        self.others = ~program.integer
        self.others[program.columns["length"]] = False
        self._exact, self._elastic = load(self.program), load(_elastic(self.program))

    def solve(self, counts: np.ndarray) -> tuple[np.ndarray | None, Cut | None]:
        """The best lengths and a cut on the objective; or, where no lengths will do, a cut that excludes the counts."""
        program, columns = self.program, self.program.columns
        low, high = program.low.copy(), program.high.copy()
        low[self.integers] = high[self.integers] = counts
        low[columns["length"]], high[columns["length"]] = (low[columns["lanes"]] * m for m in program.length_range_m)
        set_bounds(self._exact, np.arange(len(low)), low, high)
        if (values := solve_linear(self._exact)) is not None:
            return values, self.cut(np.array(self._exact.getSolution().row_dual) / program.weight, program.cost)
        set_bounds(self._elastic, np.arange(len(low)), low, high)
        solve_linear(self._elastic)
        return None, self.cut(np.array(self._elastic.getSolution().row_dual), np.zeros(len(low)))

    def cut(self, prices: np.ndarray, cost: np.ndarray) -> Cut | None:
        """The Lagrangian at these prices, minimised over everything but the integers. None if it is unbounded."""
        program = self.program
        limit = np.where(prices > 0, program.row_low, program.row_high)
        prices = np.where(np.isfinite(limit), prices, 0)
        reduced = program.reduced_costs(prices, cost)
        free = reduced[self.others]
        ends = np.where(free > 0, program.low[self.others], program.high[self.others])
        if np.any(np.isinf(ends) & (np.abs(free) > 1e-7)):
            return None
        constant = prices @ np.nan_to_num(limit, posinf=0, neginf=0) + free @ np.nan_to_num(ends, posinf=0, neginf=0)
        return reduced[self.integers], float(constant)

    def first_cuts(self) -> list[Cut]:
        """What each constraint by itself asks of the lane counts."""
        signs = np.where(np.isfinite(self.program.row_low), 1.0, -1.0)
        nothing, rows = np.zeros(len(self.program.cost)), np.arange(len(signs))
        return [cut for row in rows if (cut := self.cut(signs * (rows == row), nothing))]


class Master:
    """The integers, and a last column for the objective, under the cuts so far."""

    def __init__(self, subproblem: Subproblem) -> None:
        rules, integers = subproblem.integer_rules, subproblem.integers
        self._weight = rules.weight
        floor = rules.cost @ np.where(rules.cost < 0, rules.high, rules.low)
        self.program = Program(
            matrix=sparse.hstack([rules.matrix[:, integers], sparse.csr_array((len(rules.row_low), 1))], format="csr"),
            row_low=rules.row_low,
            row_high=rules.row_high,
            row_names=rules.row_names,
            low=np.r_[rules.low[integers], floor * self._weight],
            high=np.r_[rules.high[integers], np.inf],
            integer=np.r_[np.ones(len(integers), dtype=bool), False],
            cost=np.r_[np.zeros(len(integers)), 1 / self._weight],
        )
        self.floor = float(floor)
        self.relaxation = load(self.program)
        self._rows: list[sparse.csr_array] = []
        self._limits: list[float] = []
        for cut in subproblem.first_cuts():
            self.add(cut, on_objective=False)

    def add(self, cut: Cut, on_objective: bool) -> None:
        weight = self._weight if on_objective else 1
        row = sparse.csr_array(np.r_[cut[0] * weight, -float(on_objective)][None])
        self._rows.append(row)
        self._limits.append(-cut[1] * weight)
        self.relaxation.addRow(-np.inf, self._limits[-1], row.nnz, row.indices, row.data)

    def solve_relaxed(self) -> Outcome:
        values = solve_linear(self.relaxation)
        return Outcome(values, [(-np.inf if values is None else float(self.program.cost @ values), np.inf)])

    def solve(self, best: np.ndarray | None, upper: float, limits: Limits) -> Outcome:
        program = replace(
            self.program,
            matrix=sparse.vstack([self.program.matrix, *self._rows], format="csr"),
            row_low=np.r_[self.program.row_low, np.full(len(self._rows), -np.inf)],
            row_high=np.r_[self.program.row_high, self._limits],
        )
        return branch(program, None if best is None else np.r_[best, upper * self._weight], limits)


class Decomposition:
    """The search: the best plan so far, and the bounds after each visit to the subproblem."""

    def __init__(self, program: Program, limits: Limits) -> None:
        self.program, self.limits = program, limits
        self.subproblem = Subproblem(program)
        self.master = Master(self.subproblem)
        self.best: np.ndarray | None = None
        self.lower, self.upper = self.master.floor, np.inf
        self.bounds: list[tuple[float, float]] = []
        self.tried: set[bytes] = set()

    @property
    def is_open(self) -> bool:
        return self.lower < np.inf and relative_gap(self.lower, self.upper) > self.limits.gap

    def visit(self, counts: np.ndarray) -> float:
        """Solve the subproblem, add its cut, and return its objective."""
        values, cut = self.subproblem.solve(counts)
        if cut is not None:
            self.master.add(cut, on_objective=values is not None)
        objective = np.inf if values is None else float(self.program.cost @ values)
        if objective < self.upper and np.array_equal(counts, np.round(counts)):
            self.best, self.upper = values, objective
        self.bounds.append((min(self.lower, self.upper), self.upper))
        return objective

    def cut_at_relaxed_optimum(self) -> None:
        """Of the subproblem's many duals at those counts, the relaxation's own give the deepest cut."""
        highs = load(self.program)
        if solve_linear(highs) is not None:
            prices = np.array(highs.getSolution().row_dual)[self.subproblem.rows] / self.program.weight
            if cut := self.subproblem.cut(prices, self.program.cost):
                self.master.add(cut, on_objective=True)

    def cut_relaxation(self) -> None:
        """Cuts at fractional counts are valid too, and cost no branching. Half steps keep the counts from swinging."""
        centre = None if self.best is None else self.best[self.subproblem.integers]
        has_stalled = False
        for _ in range(RELAXED_ROUNDS):
            if not self.is_open or (found := self.master.solve_relaxed()).values is None:
                return
            has_stalled = relative_gap(self.lower, found.lower) < 1e-9 and not has_stalled
            self.lower = max(self.lower, found.lower)
            counts = found.values[:-1] if centre is None or has_stalled else (found.values[:-1] + centre) / 2
            objective = self.visit(counts)
            if relative_gap(self.lower, objective) <= max(self.limits.gap / 10, 1e-4) or not self.limits.seconds_left:
                return
            centre = counts if objective < np.inf else centre

    def cut_integers(self) -> bool:
        """Go on until the bounds meet or the effort is spent. Returns whether time ran out first."""
        rounds, most = 0, LARGE_REFINING_ROUNDS if self.program.is_large else REFINING_ROUNDS
        while self.is_open and (self.limits.nodes is None or rounds < most):
            best = None if self.best is None else np.round(self.best[self.subproblem.integers])
            found = self.master.solve(best, self.upper, replace(self.limits, gap=self.limits.gap / 2))
            self.lower, rounds = max(self.lower, found.lower), rounds + 1
            if found.values is None:
                return found.timed_out
            counts = np.round(found.values[:-1]) + 0.0
            if counts.tobytes() in self.tried:  # its cut is in the master already, so nothing more can be learned
                return found.timed_out
            self.tried.add(counts.tobytes())
            self.visit(counts)
            if found.timed_out:
                return True
        return False


def solve(program: Program, start: Outcome, limits: Limits) -> Outcome:
    """The start gives the first lane counts to try. Every lower bound is the master's own."""
    if start.lower == np.inf:
        return start
    search = Decomposition(program, limits)
    if start.values is not None:
        search.best, search.upper = start.values, start.upper
        search.visit(np.round(start.values[program.integer]))
    search.cut_at_relaxed_optimum()
    search.cut_relaxation()
    timed_out = search.cut_integers()
    last = (min(search.lower, search.upper), search.upper)
    return Outcome(search.best, search.bounds + [last] * (search.bounds[-1:] != [last]), timed_out)


def _elastic(program: Program) -> Program:
    """The same constraints, each with a slack, and the least total slack as the objective."""
    count, columns = program.matrix.shape
    identity = sparse.eye_array(count)
    return replace(
        program,
        matrix=sparse.hstack([program.matrix, identity, -identity], format="csr"),
        low=np.r_[program.low, np.zeros(2 * count)],
        high=np.r_[program.high, np.full(2 * count, np.inf)],
        cost=np.r_[np.zeros(columns), np.ones(2 * count)],
    )
