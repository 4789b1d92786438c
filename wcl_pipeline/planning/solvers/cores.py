"""Small parts of a large program, in which branching finds a better plan quickly. They prove nothing of the whole."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from wcl_pipeline.planning.formulation.program import INTEGRALITY, Guide, Program
from wcl_pipeline.planning.solvers.rounding import Dive


def marginal_core(program: Program, values: np.ndarray, guide: Guide, size: int) -> Program:
    """Free the candidates that are fractional, then those that the guide disputes, then those nearest the margin."""
    lanes, owner = program.columns["lanes"], program.piece_candidate
    is_split = np.abs(values[lanes] - np.round(values[lanes])) > INTEGRALITY
    is_disputed = np.abs(values[lanes] - guide.values[lanes]) > INTEGRALITY
    doubtful = owner[np.lexsort((np.abs(guide.lane_prices), ~is_disputed, ~program.is_open))]
    core = doubtful[np.sort(np.unique(doubtful, return_index=True)[1])][:size]
    return _holding(program, values, ~np.isin(owner, np.r_[core, owner[is_split]]))


def worst_region(program: Program, values: np.ndarray, tried: Collection[int]) -> int | None:
    """The fairness row that holds V up the most, of those not tried."""
    dive = Dive(program)
    if dive.with_lanes(np.round(values[program.columns["lanes"]])).objective == np.inf:
        return None
    rows = np.setdiff1d(np.flatnonzero(program.row_names == "regional_fairness"), list(tried))
    pull = np.abs(np.array(dive.highs.getSolution().row_dual) * _ratio_column(program))[rows] / program.weight
    return int(rows[pull.argmax()]) if pull.max(initial=0) > INTEGRALITY else None


def regional_core(program: Program, values: np.ndarray, row: int) -> Program:
    """Free the region of this fairness row, and let V stand for its ratio alone. No other may pass the present V."""
    column = program.columns["worst_ratio"][0]
    moved = _ratio_column(program) * (np.arange(len(program.row_low)) != row)
    rows = np.flatnonzero(moved)
    removed = sparse.csr_array((moved[rows], (rows, np.full(len(rows), column))), shape=program.matrix.shape)
    shift = moved * values[column]
    alone = replace(
        program, matrix=program.matrix - removed, row_low=program.row_low - shift, row_high=program.row_high - shift
    )
    return _holding(alone, values, ~np.isin(program.columns["length"], program.matrix[[row]].indices))


def _ratio_column(program: Program) -> np.ndarray:
    return program.matrix[:, program.columns["worst_ratio"]].toarray().ravel()


def _holding(program: Program, values: np.ndarray, held: np.ndarray) -> Program:
    columns, low, high = program.columns["lanes"][held], program.low.copy(), program.high.copy()
    low[columns] = high[columns] = np.round(values[columns])
    return replace(program, low=low, high=high)
