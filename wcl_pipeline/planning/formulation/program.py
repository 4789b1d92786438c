"""A Pyomo model compiled to matrices, and HiGHS loaded with them.

One plan takes hundreds of re-solves of nearly the same program. Compiling once spares each of them a walk through
Pyomo's expressions, and gives Benders the matrix that its cuts are made of.
"""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from wcl_pipeline.errors import WclError
from wcl_pipeline.planning.formulation.problem import Layout, Problem

INTEGRALITY = 1e-6
LARGE_CANDIDATES = 400
# An objective that is a ratio near 1 moves so little with each metre that the solver's tolerances would hide it.
RATIO_WEIGHT = 1e4


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ v` with `row_low <= matrix @ v <= row_high` and `low <= v <= high`."""

    matrix: sparse.csr_array
    row_low: np.ndarray
    row_high: np.ndarray
    row_names: np.ndarray
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray
    cost: np.ndarray
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # of each Pyomo variable, in its own order
    objectives: Mapping[str, np.ndarray] = field(default_factory=dict)
    length_range_m: tuple[np.ndarray, np.ndarray] = (np.zeros(0), np.zeros(0))  # of one lane of each piece
    piece_candidate: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))

    def stage(self, objective: str, rules: Collection[str], **bounds: tuple[ArrayLike, ArrayLike]) -> "Program":
        """One objective under the named constraints, with some variables held between other bounds."""
        rows = np.flatnonzero(np.isin(self.row_names, list(rules)))
        low, high = self.low.copy(), self.high.copy()
        for name, (least, most) in bounds.items():
            low[self.columns[name]], high[self.columns[name]] = least, most
        return replace(self.only(rows), low=low, high=high, cost=self.objectives[objective])

    def only(self, rows: np.ndarray) -> "Program":
        return replace(
            self,
            matrix=self.matrix[rows],
            row_low=self.row_low[rows],
            row_high=self.row_high[rows],
            row_names=self.row_names[rows],
        )

    @property
    def weight(self) -> float:
        return RATIO_WEIGHT if np.count_nonzero(self.cost) == 1 else 1.0

    @property
    def is_open(self) -> np.ndarray:
        """For each piece, whether its lane count is still to be chosen."""
        return (self.low < self.high)[self.columns["lanes"]]

    @property
    def is_large(self) -> bool:
        return len(np.unique(self.piece_candidate[self.is_open])) > LARGE_CANDIDATES

    def reduced_costs(self, prices: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """Each column's cost at these prices on the rows. A lane's includes its length, at the cheaper end."""
        reduced = cost - prices @ self.matrix
        reduced[self.columns["lanes"]] += np.minimum(
            *(reduced[self.columns["length"]] * m for m in self.length_range_m)
        )
        return reduced

    def layout(self, values: np.ndarray) -> Layout:
        return Layout(values[self.columns["lanes"]], values[self.columns["length"]])


@dataclass(frozen=True)
class Limits:
    gap: float
    deadline: float  # on the monotonic clock
    nodes: int | None = None  # a limit on effort that, unlike time, ends at the same plan on every run

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def part(self, share: float) -> "Limits":
        """The same limits with a share of the time that is left."""
        return replace(self, deadline=time.monotonic() + share * self.seconds_left)


@dataclass(frozen=True)
class Guide:
    """A nearly whole solution of the relaxation, and the reduced cost there of a lane of each piece."""

    values: np.ndarray
    lane_prices: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """`values` is None where no solution was found; `lower` is then infinite if there is none to find."""

    values: np.ndarray | None
    bounds: list[tuple[float, float]]  # lower and upper, at each iteration
    timed_out: bool = False
    guide: Guide | None = None

    @property
    def solution(self) -> np.ndarray:
        """The values, where the stage is known to have a solution."""
        if self.values is None:
            raise WclError("The solver found no plan where one must exist. Try the other plan.solver, and report this.")
        return self.values

    @property
    def lower(self) -> float:
        return self.bounds[-1][0]

    @property
    def upper(self) -> float:
        return self.bounds[-1][1]

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)


def relative_gap(lower: float, upper: float) -> float:
    if upper - lower <= 1e-8:
        return 0.0
    return (upper - lower) / max(abs(lower), abs(upper)) if np.isfinite(upper - lower) else 1.0


def compile_model(model: pyo.ConcreteModel, problem: Problem) -> Program:
    form = LinearStandardFormCompiler().write(
        model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=pyo.minimize
    )
    side, limit = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    place = {id(variable): column for column, variable in enumerate(form.columns)}
    costs = dict(zip((objective.name for objective in form.objectives), form.c.toarray(), strict=True))
    return Program(
        matrix=sparse.csr_array(form.A),
        row_low=np.where(side <= 0, limit, -np.inf),
        row_high=np.where(side >= 0, limit, np.inf),
        row_names=np.array([row.constraint.parent_component().name for row in form.rows]),
        low=np.array([-np.inf if variable.lb is None else variable.lb for variable in form.columns], dtype=float),
        high=np.array([np.inf if variable.ub is None else variable.ub for variable in form.columns], dtype=float),
        integer=np.array([variable.is_integer() for variable in form.columns]),
        cost=np.zeros(len(place)),
        columns={
            variables.name: np.array([place[id(variable)] for variable in variables.values()], dtype=int)
            for variables in model.component_objects(pyo.Var)
        },
        objectives=costs,
        length_range_m=(problem.pieces.min_length_m.to_numpy(float), problem.pieces.max_length_m.to_numpy(float)),
        piece_candidate=problem.pieces.candidate.to_numpy(),
    )


def load(program: Program, whole: bool = False) -> highspy.Highs:
    """HiGHS holding the program, or its linear relaxation. The objective is multiplied by `program.weight`."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost * program.weight, program.low, program.high
    lp.row_lower_, lp.row_upper_ = program.row_low, program.row_high
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = program.matrix.indptr, program.matrix.indices
    lp.a_matrix_.value_ = program.matrix.data
    if whole:
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in program.integer]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    return highs


def set_bounds(highs: highspy.Highs, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)


def solve_linear(highs: highspy.Highs) -> np.ndarray | None:
    """The optimum, or None where there is no solution."""
    highs.run()
    if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
        highs.clearSolver()  # a basis left by many changes can defeat the simplex method; a fresh start rarely does
        highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if solved else None


def completed(program: Program, values: np.ndarray) -> np.ndarray | None:
    """Round the integers, and find the best lengths for them."""
    whole = np.round(values)
    low, high = np.where(program.integer, whole, program.low), np.where(program.integer, whole, program.high)
    return solve_linear(load(replace(program, low=low, high=high)))
