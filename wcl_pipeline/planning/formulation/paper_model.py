"""The paper's models in Pyomo. Each constraint has the name that `docs/planning.md` and the tests give it."""

from collections.abc import Mapping

import pyomo.environ as pyo

from wcl_pipeline.planning.formulation.parts import (
    LANE_RULES,
    RECHARGE_RULES,
    add_lanes,
    add_recharge,
    in_metres,
    members,
)
from wcl_pipeline.planning.formulation.problem import BAND, Problem

REGION_RULES = (*LANE_RULES, "surplus", "shortfall")
BAND_RULES = (*REGION_RULES, "city_balance", "regional_fairness")
CITY_RULES = (*BAND_RULES, *RECHARGE_RULES)
BUDGET_RULES = (*LANE_RULES, "site_paid", "budget", "useful_supply", "fair_share", "useful_total")


def regional_model(problem: Problem) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    add_lanes(model, problem)
    _add_pieces(model, problem)
    _add_sites(model, problem)
    _add_utility(model, problem)
    return model


def city_model(problem: Problem, minima: Mapping[str, float]) -> pyo.ConcreteModel:
    """P2, with the objectives that it falls back on. `minima` has the regions that take part in V."""
    model = regional_model(problem)
    model.worst_ratio = pyo.Var(bounds=(1, None))  # no region does better than it could alone
    model.regional_fairness = pyo.Constraint(
        list(minima), rule=lambda m, i: m.utility[i] <= in_metres(minima[i], problem) * m.worst_ratio
    )
    model.fairest = pyo.Objective(expr=model.worst_ratio)
    _add_balance(model, problem)
    add_recharge(model, problem)
    model.largest_alpha = pyo.Objective(expr=model.alpha_share, sense=pyo.maximize)
    return model


def budget_model(problem: Problem, budget: float) -> pyo.ConcreteModel:
    model = regional_model(problem)
    regions = problem.regions[problem.regions.demand_kwh > 0].set_index("region")
    demand = regions.demand_kwh.to_dict()
    sharing = [i for i in regions.index[regions.in_ratio] if i in set(problem.pieces.region)]

    model.paid = pyo.Var(sorted({site for site, _ in model.sites}), within=pyo.Binary)
    model.site_paid = pyo.Constraint(model.sites, rule=lambda m, site, i: m.opened[site, i] <= m.paid[site])
    site_m = in_metres(problem.settings.cost_per_site, problem)
    model.cost = pyo.Expression(expr=sum(model.length.values()) + site_m * sum(model.paid.values()))
    model.budget = pyo.Constraint(expr=model.cost <= in_metres(budget, problem))

    model.covered = pyo.Var(list(demand), bounds=(0, 1))
    model.share = pyo.Var(bounds=(0, 1))
    model.useful = pyo.Var(bounds=(0, 1))
    model.useful_supply = pyo.Constraint(list(demand), rule=lambda m, i: demand[i] * m.covered[i] <= m.supply[i])
    model.fair_share = pyo.Constraint(sharing, rule=lambda m, i: m.share <= m.covered[i])
    model.useful_total = pyo.Constraint(
        expr=problem.demand_kwh * model.useful <= sum(demand[i] * model.covered[i] for i in demand)
    )
    model.largest_share = pyo.Objective(expr=model.share, sense=pyo.maximize)
    model.most_useful = pyo.Objective(expr=model.useful, sense=pyo.maximize)
    model.cheapest = pyo.Objective(expr=model.cost)
    return model


def _add_pieces(model: pyo.ConcreteModel, problem: Problem) -> None:
    """The lanes of one approach share one length, so they lie on one piece of its curve."""
    split = {j: parts for j, parts in members(problem, "candidate").items() if len(parts) > 1}
    choices = [k for parts in split.values() for k in parts]
    model.chosen = pyo.Var(choices, within=pyo.Binary)
    model.chosen_piece = pyo.Constraint(choices, rule=lambda m, k: m.lanes[k] <= m.lanes[k].ub * m.chosen[k])
    model.one_length = pyo.Constraint(list(split), rule=lambda m, j: sum(m.chosen[k] for k in split[j]) <= 1)


def _add_sites(model: pyo.ConcreteModel, problem: Problem) -> None:
    """An intersection with built lanes has its connection already. One on a border counts in each region."""
    pieces = problem.pieces
    new = pieces[~pieces.intersection_id.isin(problem.built.intersection_id) & (problem.settings.cost_per_site > 0)]
    site = dict(zip(new.index, zip(new.intersection_id, new.region, strict=True), strict=True))
    model.sites = pyo.Set(initialize=sorted(set(site.values())), dimen=2)
    model.opened = pyo.Var(model.sites, within=pyo.Binary)
    model.site_opened = pyo.Constraint(list(site), rule=lambda m, k: m.lanes[k] <= m.lanes[k].ub * m.opened[site[k]])


def _add_utility(model: pyo.ConcreteModel, problem: Problem) -> None:
    region = {row.region: row for row in problem.regions.itertuples()}
    parts, owner = members(problem, "region"), problem.pieces.candidate.tolist()
    site_m = in_metres(problem.settings.cost_per_site, problem)
    model.regions = pyo.Set(initialize=list(region))
    model.supply = pyo.Expression(
        model.regions,
        rule=lambda m, i: region[i].built_kwh + sum(m.energy[j] for j in sorted({owner[k] for k in parts.get(i, [])})),
    )
    model.imbalance = pyo.Var(model.regions, bounds=(0, None))
    model.surplus = pyo.Constraint(
        model.regions, rule=lambda m, i: m.supply[i] - region[i].demand_kwh <= m.imbalance[i]
    )
    model.shortfall = pyo.Constraint(
        model.regions, rule=lambda m, i: region[i].demand_kwh - m.supply[i] <= m.imbalance[i]
    )
    model.utility = pyo.Expression(
        model.regions,
        rule=lambda m, i: (
            sum(m.length[k] for k in parts.get(i, []))
            + site_m * sum(m.opened[site] for site in m.sites if site[1] == i)
            + in_metres(region[i].gap_price_per_kwh, problem) * m.imbalance[i]
        ),
    )
    model.least_utility = pyo.Objective(expr=sum(model.utility.values()))


def _add_balance(model: pyo.ConcreteModel, problem: Problem) -> None:
    """`overshoot` is held at zero unless no whole number of lanes lands in the band."""
    total, demand = sum(model.supply.values()), problem.demand_kwh
    model.overshoot = pyo.Var(bounds=(0, None))
    sides = {"floor": total >= demand, "ceiling": total <= demand * (1 + BAND + model.overshoot)}
    model.city_balance = pyo.Constraint(list(sides), rule=lambda _, side: sides[side])
    model.nearest_total = pyo.Objective(expr=model.overshoot)
