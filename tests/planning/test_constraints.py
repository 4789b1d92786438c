"""Each named constraint, on a case worked by hand whose optimum is another without it. Money is in metres of lane."""

import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from tests.planning.instances import candidate, candidates, curves, posed, reach, regions
from wcl_pipeline.planning.formulation import paper_model as model
from wcl_pipeline.planning.formulation.program import Limits, compile_model
from wcl_pipeline.planning.solvers.milp import branch
from wcl_pipeline.planning.solvers.rounding import rounded_start

ONE = candidates(candidate("A"))
CONVEX = {
    "listed": candidates(candidate("A", 10, 22.5, lanes=2)),
    "demand": regions(10_000, town=31),
    "supply": curves(A=[(10, 1), (15, 2), (22.5, 30)]),
    "lengths": "free",
}
LOPSIDED = {"listed": ONE, "demand": regions(town=15, bare=5)}
DEAR_BUT_NEAR = {
    "listed": candidates(candidate("A"), candidate("B", 5, 20, slope=2)),
    "demand": regions(town=30),
    "neighbours": reach(("n", "A", 1000)),
    "alpha": 0.75,
}
UNDERFUNDED = {"listed": ONE, "demand": regions(town=20), "budget": 1500}

# name: (problem, objective, optimum, optimum without the constraint)
CASES = {
    "length_floor": (
        {"listed": candidates(candidate("A", 30, 60)), "demand": regions(town=10)},
        "least_utility",
        100,
        10,
    ),
    "length_ceiling": (
        {"listed": candidates(candidate("A", intercept=-5, lanes=2)), "demand": regions(town=30)},
        "least_utility",
        40,
        30,
    ),
    "shortfall": ({"listed": ONE, "demand": regions(town=15)}, "least_utility", 15, 0),
    "surplus": ({"listed": candidates(candidate("A", 20, 20)), "demand": regions(town=15)}, "least_utility", 70, 20),
    "site_opened": ({"listed": ONE, "demand": regions(town=15), "cost_per_site": 500}, "least_utility", 20, 15),
    "one_length": (CONVEX, "least_utility", 2 * (15 + 7.5 * 13.5 / 28), 32.5),
    "chosen_piece": (CONVEX, "least_utility", 2 * (15 + 7.5 * 13.5 / 28), 32.5),
    "city_balance": (LOPSIDED, "fairest", 70 / 15, 1),
    "regional_fairness": (LOPSIDED, "fairest", 70 / 15, 1),
    "recharge_ratio": (DEAR_BUT_NEAR, "fairest", 22.5 / 15, 20 / 15),
    "budget": (UNDERFUNDED, "largest_share", -0.75, -1),
    "useful_supply": (UNDERFUNDED, "largest_share", -0.75, -1),
    "fair_share": (UNDERFUNDED, "largest_share", -0.75, -1),
    "useful_total": (UNDERFUNDED, "most_useful", -0.75, -1),
    "site_paid": (UNDERFUNDED | {"cost_per_site": 500}, "largest_share", -0.5, -0.75),
}


def stage(given, objective, without=None):
    problem = posed(**given)
    if objective == "least_utility":
        built, rules, held = model.regional_model(problem), model.REGION_RULES, {}
    elif objective == "fairest":
        built, rules = model.city_model(problem, {"town": 1500}), model.CITY_RULES
        held = {"overshoot": (0, 0), "alpha_share": (1, 1)}
    else:
        built, rules, held = model.budget_model(problem, given["budget"]), model.BUDGET_RULES, {}
    return compile_model(built, problem).stage(objective, set(rules) - {without}, **held)


def exactly():
    return Limits(0, time.monotonic() + 600)


def optimum(*arguments):
    return branch(stage(*arguments), None, exactly()).upper


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_needs_the_constraint(name):
    given, objective, with_it, without_it = CASES[name]
    assert optimum(given, objective) == approx(with_it, rel=1e-5)
    assert optimum(given, objective, name) == approx(without_it, rel=1e-5, abs=1e-6)


def test_city_balance_is_a_ceiling_too():
    forced = DEAR_BUT_NEAR | {"demand": regions(town=12)}
    assert optimum(forced, "fairest") == np.inf
    assert optimum(forced, "fairest", "city_balance") == approx(3)


def test_recharge_cover_tightens_the_bound_and_keeps_the_optimum():
    given = DEAR_BUT_NEAR | {"listed": candidates(candidate("A", 10, 30, intercept=-5), candidate("B", 5, 20, slope=2))}
    bounds = [rounded_start(stage(given, "fairest", without), exactly()).lower for without in (None, "recharge_cover")]
    assert bounds[0] > bounds[1] + 0.01
    assert optimum(given, "fairest") == approx(optimum(given, "fairest", "recharge_cover"))


def test_every_constraint_is_used_tested_and_documented():
    problem = posed(**DEAR_BUT_NEAR)
    models = (model.city_model(problem, {"town": 1500}), model.budget_model(problem, 1000))
    names = {part.name for one in models for part in one.component_objects(pyo.Constraint)}
    assert names == {*model.CITY_RULES, *model.BUDGET_RULES} == {*CASES, "recharge_cover"}
    names |= {part.name for one in models for part in one.component_objects(pyo.Objective)}
    manual = (Path(__file__).parents[2] / "docs" / "planning.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in manual] == []
