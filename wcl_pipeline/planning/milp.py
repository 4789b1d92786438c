"""The direct solver: HiGHS's branch and bound, first on a core of the candidates and then on the whole program."""

from dataclasses import replace

import highspy
import numpy as np

from wcl_pipeline.planning.program import INTEGRALITY, Guide, Limits, Outcome, Program, completed, load

# At city size the relaxation is sure of most candidates. These many of the others are searched first.
CORE_SIZES = (60, 180)
CORE_NODES = 50
LARGE_CANDIDATES = 400


def solve(program: Program, start: Outcome, limits: Limits) -> Outcome:
    """A limit on nodes asks only for a better plan, which a large program finds in its cores."""
    outcome, is_large = start, len(np.unique(program.piece_candidate)) > LARGE_CANDIDATES
    if is_large and start.guide is not None:
        for size in CORE_SIZES:
            if outcome.gap > limits.gap:
                outcome = _joined(program, outcome, _search_core(program, outcome, start.guide, size, limits))
    if outcome.gap <= limits.gap or outcome.lower == np.inf or (is_large and limits.nodes is not None):
        return outcome
    return _joined(program, outcome, branch(program, outcome.values, limits))


def _search_core(program: Program, best: Outcome, guide: Guide, size: int, limits: Limits) -> Outcome:
    """Free the candidates nearest to the margin, and hold the rest. What it proves says nothing of the whole."""
    lanes, owner = program.columns["lanes"], program.piece_candidate
    refines = best.values is not None and (limits.nodes is not None or size > CORE_SIZES[0])
    held = (best.solution if refines else guide.values)[lanes]
    is_split = np.abs(held - np.round(held)) > INTEGRALITY
    is_disputed = np.abs(held - guide.values[lanes]) > INTEGRALITY
    doubtful = owner[np.lexsort((np.abs(guide.lane_prices), ~is_disputed))]
    core = doubtful[np.sort(np.unique(doubtful, return_index=True)[1])][:size]
    fixed = ~np.isin(owner, np.r_[core, owner[is_split]])
    low, high = program.low.copy(), program.high.copy()
    low[lanes[fixed]] = high[lanes[fixed]] = np.round(held[fixed])
    within = replace(limits, gap=limits.gap / 4, nodes=CORE_NODES)
    enough = best.lower + abs(best.lower) * limits.gap * 0.7
    found = branch(replace(program, low=low, high=high), best.values if refines else None, within, enough)
    return replace(found, bounds=[(-np.inf, found.upper)])


def _joined(program: Program, before: Outcome, found: Outcome) -> Outcome:
    """The better solution and the better bound of two searches."""
    values, upper = before.values, before.upper
    if found.values is not None and found.upper < upper:
        exact = completed(program, found.values)
        values = found.values if exact is None else exact
        upper = float(program.cost @ values)
    lower = before.lower if found.lower == np.inf and values is not None else max(before.lower, found.lower)
    return Outcome(values, [*before.bounds, (min(lower, upper), upper)], before.timed_out or found.timed_out)


def branch(program: Program, start: np.ndarray | None, limits: Limits, enough: float = -np.inf) -> Outcome:
    """One run of branch and bound. It also stops at a solution whose objective is `enough`."""
    if limits.seconds_left == 0:
        return Outcome(None, [(-np.inf, np.inf)], timed_out=True)
    highs = load(program, whole=True)
    highs.setOptionValue("mip_rel_gap", limits.gap)
    highs.setOptionValue("time_limit", limits.seconds_left)
    highs.setOptionValue("objective_target", enough * program.weight)
    if limits.nodes is not None:
        highs.setOptionValue("mip_max_nodes", limits.nodes)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.HandleKeyboardInterrupt = True
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome(None, [(np.inf, np.inf)])
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    upper = np.inf if values is None else float(program.cost @ values)
    lower = info.mip_dual_bound / program.weight if info.valid and np.isfinite(info.mip_dual_bound) else -np.inf
    return Outcome(values, [(lower, upper)], status == highspy.HighsModelStatus.kTimeLimit)
