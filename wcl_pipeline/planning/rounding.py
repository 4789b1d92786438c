"""A first plan from the linear relaxation. Its bound is tight, and branching alone finds good plans slowly."""

import highspy
import numpy as np

from wcl_pipeline.planning.program import (
    INTEGRALITY,
    Limits,
    Outcome,
    Program,
    load,
    relative_gap,
    set_bounds,
    solve_linear,
)

ROUNDED_AT_ONCE = 1 / 3


def rounded_start(program: Program, limits: Limits, known: np.ndarray | None = None) -> Outcome:
    """The relaxation's bound, with the better of its rounded solution and a known one."""
    dive = Dive(program)
    values, upper = solve_linear(dive.highs), np.inf if known is None else float(program.cost @ known)
    if values is None:
        is_proven = known is None and dive.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return Outcome(known, [(np.inf if is_proven else -np.inf, upper)])
    lower, hurried = float(program.cost @ values), False
    while values is not None and program.cost @ values < upper and relative_gap(lower, upper) > limits.gap / 10:
        if not len(fractional := dive.fractional(values)):
            known, upper = values, float(program.cost @ values)
            break
        hurried = limits.seconds_left == 0
        if hurried and known is not None:
            break
        count = len(fractional) if hurried else int(np.ceil(len(fractional) * ROUNDED_AT_ONCE))
        values = dive.round_some(values, fractional[:count])
    return Outcome(known, [(min(lower, upper), upper)], hurried)


def with_lanes(program: Program, lanes: np.ndarray) -> np.ndarray | None:
    """The best solution that has these lane counts."""
    dive, columns = Dive(program), program.columns["lanes"]
    dive.high[columns] = lanes
    set_bounds(dive.highs, columns, dive.low[columns], lanes)
    return dive.raise_floors(columns[lanes > 0], lanes[lanes > 0])


class Dive:
    """The relaxation, with bounds that close in until its solution is whole."""

    def __init__(self, program: Program) -> None:
        self.program, self.highs = program, load(program)
        self.low, self.high = program.low.copy(), program.high.copy()
        lanes = program.columns["lanes"]
        self.is_lane = np.isin(np.arange(len(program.cost)), lanes)
        self.owner = -1 - np.arange(len(program.cost))
        self.owner[lanes] = program.piece_candidate
        ties = abs(program.matrix[np.flatnonzero(np.isin(program.row_names, ["chosen_piece", "site_opened"]))])
        self.tied = (ties.T @ ties).tocsr()

    def fractional(self, values: np.ndarray) -> np.ndarray:
        """Integers that are not whole, nearest to the next whole number first. Lanes go before their switches."""
        part = values - np.floor(values)
        split = self.program.integer & (part > INTEGRALITY) & (part < 1 - INTEGRALITY)
        columns = np.flatnonzero(split & self.is_lane if split[self.is_lane].any() else split)
        columns = columns[np.argsort(-part[columns], kind="stable")]
        # Two pieces of one curve cannot both be chosen.
        return columns[np.sort(np.unique(self.owner[columns], return_index=True)[1])]

    def round_some(self, values: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """Round these up; failing that half of them, and at last the first one down."""
        first = columns[:1]
        while len(columns):
            if (rounded := self.raise_floors(columns, np.ceil(values[columns]))) is not None:
                return rounded
            columns = columns[: len(columns) // 2]
        self.high[first] = np.floor(values[first])
        set_bounds(self.highs, first, self.low[first], self.high[first])
        return solve_linear(self.highs)

    def raise_floors(self, columns: np.ndarray, floors: np.ndarray) -> np.ndarray | None:
        """Solve with these lower bounds, and with the switches of those lanes on. Undone if there is no solution."""
        low = self.low.copy()
        tied = self.tied[columns].indices
        low[tied[~self.is_lane[tied]]] = 1
        low[columns] = floors
        changed = np.flatnonzero(low != self.low)
        if np.any(low > self.high):
            return None
        set_bounds(self.highs, changed, low[changed], self.high[changed])
        if (values := solve_linear(self.highs)) is None:
            set_bounds(self.highs, changed, self.low[changed], self.high[changed])
        else:
            self.low = low
        return values
