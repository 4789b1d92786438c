"""A first plan from the linear relaxation. Its bound is tight, and branching alone finds good plans slowly."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from wcl_pipeline.planning.formulation.parts import RANGE_RULES, RECHARGE_RULES, SWITCH_RULES
from wcl_pipeline.planning.formulation.program import (
    INTEGRALITY,
    Guide,
    Limits,
    Outcome,
    Program,
    load,
    relative_gap,
    set_bounds,
    solve_linear,
)

ROUNDED_AT_ONCE = 1 / 3
SLIGHT_LOSS = 1e-4
# Rounding a lane that only fills up the total mostly moves the fraction to another, so that can go on for long.
FILLING_STEPS = 16


def rounded_start(program: Program, limits: Limits, known: np.ndarray | None = None) -> Outcome:
    """The relaxation's bound, with the better of its rounded solution and a known one.

    Lanes that intersections depend on are rounded first. Those that only fill up the total come last, because each one
    that is rounded up takes away room that the others need.
    """
    dive = Dive(program)
    point = dive.solve(program.low, program.high)
    upper = np.inf if known is None else float(program.cost @ known)
    if point.objective == np.inf:
        is_proven = known is None and dive.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return Outcome(known, [(np.inf if is_proven else -np.inf, upper)])
    lower, hurried, filling = point.objective, False, 0
    guide = Guide(point.values, dive.lane_prices())
    while point.objective < upper and relative_gap(lower, upper) > limits.gap / 10:
        hurried = limits.seconds_left == 0
        if not len(columns := dive.needed(point.values)):
            columns, filling = dive.fractional(point.values), filling + 1
            guide = Guide(point.values, dive.lane_prices()) if filling == 1 else guide
            if (whole := dive.closed(point)).objective < upper:
                known, upper = whole.values, whole.objective
            if not len(columns) or (known is not None and filling > FILLING_STEPS // (4 if hurried else 1)):
                break
        point = dive.round_some(point, columns[: None if hurried else int(np.ceil(len(columns) * ROUNDED_AT_ONCE))])
    return Outcome(known, [(min(lower, upper), upper)], hurried, guide)


def with_lanes(program: Program, lanes: np.ndarray) -> np.ndarray | None:
    """The best solution that has these lane counts."""
    point = Dive(program).with_lanes(lanes)
    return point.values if point.objective < np.inf else None


@dataclass(frozen=True)
class Point:
    """The relaxation's optimum within some bounds. Its objective is infinite where there is none."""

    low: np.ndarray
    high: np.ndarray
    values: np.ndarray
    objective: float


class Dive:
    """The relaxation, with bounds that close in until its solution is whole."""

    def __init__(self, program: Program) -> None:
        self.program, self.highs = program, load(program)
        self._loaded = program.low, program.high
        lanes = program.columns["lanes"]
        self._is_lane = np.isin(np.arange(len(program.cost)), lanes)
        self._owner = -1 - np.arange(len(program.cost))
        self._owner[lanes] = program.piece_candidate
        self._recharge = program.only(np.flatnonzero(np.isin(program.row_names, RECHARGE_RULES)))
        self._tied, self._payments = _sharing_a_row(program, SWITCH_RULES), _sharing_a_row(program, ["site_paid"])

    def solve(self, low: np.ndarray, high: np.ndarray) -> Point:
        if np.all(low <= high):
            changed = np.flatnonzero((low != self._loaded[0]) | (high != self._loaded[1]))
            set_bounds(self.highs, changed, low[changed], high[changed])
            self._loaded = low, high
            if (values := solve_linear(self.highs)) is not None:
                return Point(low, high, values, float(self.program.cost @ values))
        return Point(low, high, low, np.inf)

    def with_lanes(self, lanes: np.ndarray) -> Point:
        """These lane counts, the switches that they need and no others, and the best lengths."""
        program, columns = self.program, self.program.columns["lanes"]
        low = self.raised(program.low, columns[lanes > 0], lanes[lanes > 0])
        low[self._payments @ low > 0] = 1
        return self.solve(low, np.where(program.integer, np.minimum(low, program.high), program.high))

    def closed(self, point: Point) -> Point:
        """The better of rounding every lane count up, and rounding every one down."""
        if not len(self.fractional(point.values)):
            return point
        lanes = point.values[self.program.columns["lanes"]]
        ways = (np.ceil(lanes - INTEGRALITY), np.floor(lanes + INTEGRALITY))
        return min(map(self.with_lanes, ways), key=lambda whole: whole.objective)

    def fractional(self, values: np.ndarray) -> np.ndarray:
        """Integers that are not whole, nearest to the next whole number first. Lanes go before their switches."""
        part = values - np.floor(values)
        split = self.program.integer & (part > INTEGRALITY) & (part < 1 - INTEGRALITY)
        columns = np.flatnonzero(split & self._is_lane if split[self._is_lane].any() else split)
        columns = columns[np.argsort(-part[columns], kind="stable")]
        # Two pieces of one curve cannot both be chosen.
        return columns[np.sort(np.unique(self._owner[columns], return_index=True)[1])]

    def needed(self, values: np.ndarray) -> np.ndarray:
        """The fractional lanes without which some intersection would fall below `alpha`, the most needed first."""
        lanes, length = self.program.columns["lanes"], self.program.columns["length"]
        without = values.copy()
        without[lanes] = np.floor(values[lanes] + INTEGRALITY)
        without[length] = np.minimum(values[length], without[lanes] * self.program.length_range_m[1])
        rows, reached = self._recharge, self._recharge.matrix @ without
        is_lacking = np.maximum(rows.row_low - reached, reached - rows.row_high) > INTEGRALITY
        need = is_lacking @ abs(rows.matrix) * (values - without)
        columns = self.fractional(values)
        columns = columns[self._is_lane[columns] & (need[columns] > 0)]
        return columns[np.argsort(-need[columns], kind="stable")]

    def lane_prices(self) -> np.ndarray:
        """What one more lane of each piece would add to the objective, at the last solution's duals."""
        program = self.program
        duals = np.array(self.highs.getSolution().row_dual) * ~np.isin(program.row_names, RANGE_RULES)
        return program.reduced_costs(duals / program.weight, program.cost)[program.columns["lanes"]]

    def round_some(self, point: Point, columns: np.ndarray) -> Point:
        """Round these up; failing that half of them; and a last one whichever way loses less."""
        while True:
            up = self.solve(self.raised(point.low, columns, np.ceil(point.values[columns])), point.high)
            if len(columns) == 1:
                break
            if up.objective < np.inf:
                return up
            columns = columns[: len(columns) // 2]
        if up.objective < np.inf and relative_gap(point.objective, up.objective) < SLIGHT_LOSS:
            return up
        high = point.high.copy()
        high[columns] = np.floor(point.values[columns])
        down = self.solve(point.low, high)
        return down if down.objective < up.objective else self.solve(up.low, up.high)

    def raised(self, low: np.ndarray, columns: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """Lower bounds with these floors, and with the switches that those lanes need turned on."""
        low, tied = low.copy(), self._tied[columns].indices
        low[tied[~self._is_lane[tied]]] = 1
        low[columns] = floors
        return low


def _sharing_a_row(program: Program, rules: Sequence[str]) -> sparse.csr_array:
    """For each column, the columns that stand beside it in one of these constraints."""
    rows = abs(program.matrix[np.flatnonzero(np.isin(program.row_names, rules))])
    return (rows.T @ rows).tocsr()
