"""The parts of a Pyomo model that both methods share.

Money is counted in metres of lane. That keeps the numbers in a range that suits the solver, and gives it the very
same model whatever a metre costs.
"""

import numpy as np
import pyomo.environ as pyo

from wcl_pipeline.planning.formulation.problem import Problem, longest_lane_kwh

RANGE_RULES = ("length_floor", "length_ceiling")
SWITCH_RULES = ("chosen_piece", "site_opened")
RECHARGE_RULES = ("recharge_ratio", "recharge_cover")
LANE_RULES = (*RANGE_RULES, *SWITCH_RULES, "one_length")


def in_metres(money: float, problem: Problem) -> float:
    """Rounded, so that the last bits of a division do not steer the search."""
    return float(f"{money / problem.settings.cost_per_m:.11g}")


def add_lanes(model: pyo.ConcreteModel, problem: Problem) -> None:
    piece = list(problem.pieces.itertuples())
    model.pieces = pyo.Set(initialize=range(len(piece)))
    model.lanes = pyo.Var(model.pieces, within=pyo.Integers, bounds=lambda _, k: (0, piece[k].lanes))
    model.length = pyo.Var(model.pieces, bounds=lambda _, k: (0, piece[k].lanes * piece[k].max_length_m))
    model.length_floor = pyo.Constraint(
        model.pieces, rule=lambda m, k: piece[k].min_length_m * m.lanes[k] <= m.length[k]
    )
    model.length_ceiling = pyo.Constraint(
        model.pieces, rule=lambda m, k: m.length[k] <= piece[k].max_length_m * m.lanes[k]
    )
    parts = members(problem, "candidate")
    model.energy = pyo.Expression(
        list(parts),
        rule=lambda m, j: sum(
            piece[k].slope_kwh_per_m * m.length[k] + piece[k].intercept_kwh * m.lanes[k] for k in parts[j]
        ),
    )


def add_recharge(model: pyo.ConcreteModel, problem: Problem) -> None:
    """Each row is in shares of `alpha`. `alpha_share` is held at one unless that forces too much supply.

    A lane counts for no more than an intersection still needs. Among whole lanes that changes nothing, but the
    relaxation can no longer satisfy an intersection with a sliver of a large lane. `recharge_cover` says the same of
    lanes at their longest, in whole numbers only, which is the form that the solver can draw cuts from.
    """
    weights, from_built = problem.recharge_weights, problem.recharge[1]
    alpha, pieces = problem.settings.alpha, problem.pieces
    rows = np.flatnonzero(~problem.waived & (from_built < alpha)).tolist()
    slope, intercept = pieces.slope_kwh_per_m.tolist(), pieces.intercept_kwh.tolist()
    least_kwh = longest_lane_kwh(pieces.assign(max_length_m=pieces.min_length_m)).tolist()
    most_kwh, parts = longest_lane_kwh(pieces).tolist(), members(problem, "candidate")
    model.alpha_share = pyo.Var(bounds=(0, 1))
    model.recharge_ratio, model.recharge_cover = pyo.Constraint(rows), pyo.Constraint(rows)
    for row in rows:
        span, need = slice(weights.indptr[row], weights.indptr[row + 1]), float(1 - from_built[row] / alpha)
        neighbours = zip(weights.indices[span].tolist(), (weights.data[span] / alpha).tolist(), strict=True)
        terms = [(k, weight) for j, weight in neighbours for k in parts.get(j, [])]
        gained = sum(
            need * model.lanes[k]
            if weight * least_kwh[k] >= need
            else weight * slope[k] * model.length[k] + weight * intercept[k] * model.lanes[k]
            for k, weight in terms
        )
        model.recharge_ratio[row] = gained + 1 - need >= model.alpha_share
        if any(weight * least_kwh[k] < need for k, weight in terms):
            at_most = sum(min(weight * most_kwh[k], need) * model.lanes[k] for k, weight in terms)
            model.recharge_cover[row] = at_most + 1 - need >= model.alpha_share


def members(problem: Problem, column: str) -> dict:
    """The pieces of each candidate or region."""
    members: dict = {}
    for piece, owner in enumerate(problem.pieces[column].tolist()):
        members.setdefault(owner, []).append(piece)
    return members
