"""The direct solver: HiGHS's branch and bound on the whole program."""

import highspy
import numpy as np

from wcl_pipeline.planning.program import Limits, Outcome, Program, completed, load


def solve(program: Program, start: Outcome, limits: Limits) -> Outcome:
    if start.gap <= limits.gap or start.lower == np.inf:
        return start
    found = branch(program, start.values, limits)
    values, upper = start.values, start.upper
    if found.values is not None and found.upper < upper:
        exact = completed(program, found.values)
        values = found.values if exact is None else exact
        upper = float(program.cost @ values)
    lower = start.lower if found.lower == np.inf and values is not None else max(start.lower, found.lower)
    return Outcome(values, [*start.bounds, (min(lower, upper), upper)], found.timed_out)


def branch(program: Program, start: np.ndarray | None, limits: Limits) -> Outcome:
    """One run of branch and bound."""
    if limits.seconds_left == 0:
        return Outcome(None, [(-np.inf, np.inf)], timed_out=True)
    highs = load(program, whole=True)
    highs.setOptionValue("mip_rel_gap", limits.gap)
    highs.setOptionValue("time_limit", limits.seconds_left)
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
