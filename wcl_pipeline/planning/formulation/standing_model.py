"""The standing method's model in Pyomo. Each constraint has the name that `docs/planning.md` and the tests give it."""

from dataclasses import dataclass

import pyomo.environ as pyo

from wcl_pipeline.planning.formulation.parts import (
    LANE_RULES,
    RECHARGE_RULES,
    add_lanes,
    add_recharge,
    in_metres,
    members,
)
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem

STANDING_RULES = (*LANE_RULES, *RECHARGE_RULES, "region_supply", "budget")


@dataclass(frozen=True)
class Aim:
    """Meet every target; or, with a `price` for a kWh a day, buy what is worth that, within any `budget`."""

    price: float | None = None
    budget: float | None = None
    alpha: bool = False


def standing_model(problem: StandingProblem, aim: Aim) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    add_lanes(model, problem)
    _add_choices(model, problem)
    _add_supply(model, problem, aim)
    if aim.alpha:
        add_recharge(model, problem)
        model.alpha_share.setlb(1)

    site_m = in_metres(problem.settings.cost_per_site, problem)
    model.cost = pyo.Expression(expr=sum(model.length.values()) + site_m * sum(model.opened.values()))
    if aim.budget is not None:
        model.budget = pyo.Constraint(expr=model.cost <= in_metres(aim.budget, problem))
    worth_m = in_metres(aim.price or 0, problem)
    # Under a budget that binds, money is not saved but moved, so a change has to gain energy instead.
    kept = _kept_cost(model, problem) if aim.budget is None else worth_m * _kept_energy(model, problem)
    model.least_cost = pyo.Objective(
        expr=model.cost - problem.settings.change_threshold * kept - worth_m * sum(model.useful.values())
    )
    return model


def _add_choices(model: pyo.ConcreteModel, problem: StandingProblem) -> None:
    """An approach lies on at most one piece of its curve, and needs its intersection connected."""
    pieces, parts = problem.pieces, members(problem, "candidate")
    new = pieces[~pieces.intersection_id.isin(problem.built.intersection_id) & (problem.settings.cost_per_site > 0)]
    site = dict(zip(new.candidate, new.intersection_id, strict=True))
    model.opened = pyo.Var(sorted(set(site.values())), within=pyo.Binary)
    model.site_opened = pyo.Constraint(
        list(site), rule=lambda m, j: sum(m.lanes[k] for k in parts[j]) <= m.opened[site[j]]
    )
    model.one_length = pyo.Constraint(
        [j for j in parts if j not in site], rule=lambda m, j: sum(m.lanes[k] for k in parts[j]) <= 1
    )


def _add_supply(model: pyo.ConcreteModel, problem: StandingProblem, aim: Aim) -> None:
    """`useful` is what new lanes give toward a region's target."""
    owners = problem.pieces.groupby("region").candidate.unique()
    lacking = (problem.needs.target_kwh - problem.regions.set_index("region").built_kwh).clip(lower=0).to_dict()
    model.useful = pyo.Var(list(owners.index), bounds=lambda _, i: (0 if aim.price else lacking[i], lacking[i]))
    model.region_supply = pyo.Constraint(
        list(owners.index), rule=lambda m, i: m.useful[i] <= sum(m.energy[j] for j in owners[i].tolist())
    )


def _kept_cost(model: pyo.ConcreteModel, problem: StandingProblem) -> pyo.Expression:
    """What the lane and the connections that the last plan had too would cost."""
    known = problem.pieces[problem.pieces.last_m > 0]
    lane_m = sum(
        model.length[piece.Index] if piece.within_last else piece.last_m * model.lanes[piece.Index]
        for piece in known.itertuples()
    )
    connected = set(known.intersection_id)
    connections = sum(opened for site, opened in model.opened.items() if site in connected)
    return lane_m + in_metres(problem.settings.cost_per_site, problem) * connections


def _kept_energy(model: pyo.ConcreteModel, problem: StandingProblem) -> pyo.Expression:
    """What the lane that the last plan had too gives."""
    return sum(
        piece.slope_kwh_per_m * model.length[piece.Index] + piece.intercept_kwh * model.lanes[piece.Index]
        if piece.within_last
        else piece.last_kwh * model.lanes[piece.Index]
        for piece in problem.pieces[problem.pieces.last_m > 0].itertuples()
    )
