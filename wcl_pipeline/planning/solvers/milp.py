"""The direct solver: HiGHS's branch and bound, first on a core of the candidates and then on the whole program."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np

from wcl_pipeline.errors import WclError
from wcl_pipeline.planning.formulation.program import LARGE_CANDIDATES, Guide, Limits, Outcome, Program, completed, load
from wcl_pipeline.planning.solvers.cores import marginal_core, regional_core, worst_region

# At city size the relaxation is sure of most candidates. These many of the others are searched first.
CORE_SIZES = (60, 180)
CORE_NODES = 50
CORE_GAP_SHARE = 0.7
_STATUS = highspy.HighsModelStatus
# The limit on nodes is reported as one on solutions.
_ENDINGS = (
    _STATUS.kOptimal,
    _STATUS.kInfeasible,
    _STATUS.kUnboundedOrInfeasible,
    _STATUS.kTimeLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
)


def solve(program: Program, start: Outcome, limits: Limits) -> Outcome:
    """A limit on nodes asks only for a better plan, which a large program finds in its cores."""
    outcome = start
    if program.is_large and start.guide is not None:
        outcome = _search_margin(program, outcome, start.guide, limits)
        if "worst_ratio" in program.columns and program.cost[program.columns["worst_ratio"]].any():
            outcome = _search_regions(program, outcome, limits)
    if outcome.gap <= limits.gap or outcome.lower == np.inf or (program.is_large and limits.nodes is not None):
        return outcome
    return _joined(program, outcome, branch(program, outcome.values, limits))


def _search_margin(program: Program, best: Outcome, guide: Guide, limits: Limits) -> Outcome:
    """Around the relaxation's solution at first, and then around the best plan."""
    for size in CORE_SIZES:
        if best.gap > limits.gap:
            start = best.values if limits.nodes is not None or size > CORE_SIZES[0] else None
            core = marginal_core(program, guide.values if start is None else start, guide, size)
            best = _joined(program, best, _search_core(core, start, best.lower, limits))
    return best


def _search_regions(program: Program, best: Outcome, limits: Limits) -> Outcome:
    """With many regions, V is held up by whichever few were rounded worst. Mend them one at a time."""
    tried: list[int] = []
    while best.values is not None and best.gap > limits.gap and not best.timed_out:
        if (row := worst_region(program, best.values, tried)) is None:
            break
        tried.append(row)
        if program.matrix[[row]].nnz > LARGE_CANDIDATES:
            continue
        found = _search_core(regional_core(program, best.values, row), best.values, best.lower, limits)
        values = None if found.values is None else completed(program, found.values)
        upper = np.inf if values is None else float(program.cost @ values)
        best = _joined(program, best, Outcome(values, [(-np.inf, upper)], found.timed_out))
    return best


def _search_core(core: Program, start: np.ndarray | None, lower: float, limits: Limits) -> Outcome:
    within = replace(limits, gap=limits.gap / 4, nodes=CORE_NODES)
    found = branch(core, start, within, enough=lower + abs(lower) * limits.gap * CORE_GAP_SHARE)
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
    _run_interruptibly(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in _ENDINGS:
        raise WclError(
            f"The solver stopped with “{highs.modelStatusToString(status)}”, so there is no plan. Run again; if it "
            "stops again, report it."
        )
    if status == _STATUS.kInfeasible:
        return Outcome(None, [(np.inf, np.inf)])
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    upper = np.inf if values is None else float(program.cost @ values)
    lower = info.mip_dual_bound / program.weight if info.valid and np.isfinite(info.mip_dual_bound) else -np.inf
    return Outcome(values, [(lower, upper)], status == _STATUS.kTimeLimit)


def _run_interruptibly(highs: highspy.Highs) -> None:
    """HiGHS turns a Ctrl-C on its own thread into an error of the search. So it gets another, and this one waits."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(highs.run).result()
        finally:
            highs.cancelSolve()
