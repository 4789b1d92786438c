"""The standing method on cases worked by hand. A metre costs 100."""

from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

from tests.planning.instances import built, candidate, candidates, curves, posed, reach, regions
from wcl_pipeline import InputError, WclError, plan_lanes
from wcl_pipeline.config import PlanSettings
from wcl_pipeline.config.economics import EconomicsSettings
from wcl_pipeline.planning.formulation.problem import Solution, no_sites
from wcl_pipeline.planning.formulation.standing_model import STANDING_RULES, Aim, standing_model
from wcl_pipeline.planning.formulation.standing_problem import as_standing
from wcl_pipeline.planning.results.changes import site_changes, standing_reasons
from wcl_pipeline.planning.results.verification import verify_standing

# With no interest or upkeep over one year, a kWh costs what a daily kWh does, over 365.
ONE_YEAR = {"life_years": 1, "discount_rate": 0, "upkeep_share": 0}


def straight(**kwh_per_m):
    return {
        "candidates": candidates(*(candidate(name, 10, 100) for name in kwh_per_m)),
        "curves": curves(**{name: [(100, 100 * slope)] for name, slope in kwh_per_m.items()}),
    }


def last(**lengths_m):
    return pd.DataFrame({"approach_id": list(lengths_m), "length_m": list(lengths_m.values())})


def standing(town, demand_kwh, **options):
    return plan_lanes(**town, regions=regions(town=demand_kwh), method="standing", **options)


def lengths(plan):
    return plan.sites.set_index("approach_id").length_m.to_dict()


def problem_of(town, demand_kwh, before=None, neighbours=None, **settings):
    problem = posed(
        town["candidates"], regions(town=demand_kwh), neighbours, town["curves"], method="standing", **settings
    )
    return as_standing(problem, no_sites() if before is None else before, pd.Series(), EconomicsSettings())


def test_the_method_brings_its_defaults_unless_they_are_set():
    usual, own = PlanSettings(method="standing"), PlanSettings(method="standing", top_share=0.3, lengths="queue")
    assert (usual.lengths, usual.top_share, usual.alpha) == ("free", 1, 0)
    assert (own.lengths, own.top_share) == ("queue", 0.3)
    assert (PlanSettings().method, PlanSettings().lengths) == ("paper", "queue")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cost_per_kwh": 1}, 'max_cost_per_kwh needs plan.method = "standing"'),
        ({"last": last(A=10)}, "last: the paper's method starts afresh"),
        ({"method": "standing", "solver": "benders"}, 'needs plan.solver = "milp"'),
        ({"method": "standing", "change_threshold": 35}, "plan.change_threshold = 35 is refused"),
        ({"method": "standing", "history_months": 3}, "history_months: no effect here"),
        ({"method": "standing", "economics": {"discount_rate": 5}}, "economics.discount_rate = 5 is refused"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        plan_lanes(**straight(A=1), regions=regions(town=20), **options)


def test_each_region_meets_its_own_demand_on_all_lanes_even_with_no_curves():
    listed = candidates(candidate("A", lanes=3, slope=5), candidate("B", region="edge"))
    plan = plan_lanes(listed, regions(town=60, edge=15), method="standing")
    assert lengths(plan) == approx({"A": 10, "B": 15})
    assert (plan.cost, plan.status, plan.worst_ratio) == (approx(4500), "optimal", None)


@pytest.mark.parametrize(("rival_kwh_per_m", "expected"), [(1.9, {"A": 42}), (2.1, {"B": 20})])
def test_a_site_gives_way_only_to_one_that_saves_more_than_the_threshold(rival_kwh_per_m, expected):
    plan = standing(straight(A=1, B=rival_kwh_per_m), 42, last=last(A=42), change_threshold=0.5)
    assert lengths(plan) == approx(expected)


@pytest.mark.parametrize(("rival_kwh_per_m", "site"), [(1.4, "A"), (1.6, "B")])
def test_under_a_budget_a_change_must_gain_energy_beyond_the_threshold(rival_kwh_per_m, site):
    plan = standing(straight(A=1, B=rival_kwh_per_m), 200, last=last(A=40), budget=4000, change_threshold=0.5)
    assert lengths(plan) == approx({site: 40})
    assert "The budget of 4,000 is less than" in plan.warnings[0]


@pytest.mark.parametrize(("demand_kwh", "length_m"), [(48, 50), (40, 42), (55, 55)])
def test_a_small_surplus_is_left_alone_and_a_shortfall_is_not(demand_kwh, length_m):
    assert lengths(standing(straight(A=1), demand_kwh, last=last(A=50))) == approx({"A": length_m})


def test_a_built_lane_is_lengthened_for_its_new_metres_alone_unless_it_is_forbidden():
    town, options = straight(A=1, B=1.2), {"built": built(("A", 1, 30)), "cost_per_site": 5000}
    site = standing(town, 54, **options).sites.set_index("approach_id").loc["A"]
    assert (site.built, site.built_m, site.length_m, site.cost) == (True, 30, approx(54), approx(2400))
    assert lengths(standing(town, 54, **options, forbidden=["A"])) == approx({"A": 30, "B": 20})


def test_a_built_lane_beside_a_bare_one_stays_or_gets_its_neighbour():
    town = straight(A=1) | {"candidates": candidates(candidate("A", 10, 100, lanes=2))}
    plans = [standing(town, demand_kwh, built=built(("A", 1, 30))) for demand_kwh in (30, 40)]
    assert [(plan.sites.lanes_equipped[0], plan.cost) for plan in plans] == [(1, 0), (2, approx(3000))]


def test_only_metres_that_pay_are_built():
    town = straight(A=1, B=0.4) | {"curves": curves(A=[(20, 40), (100, 60)], B=[(100, 40)])}
    plan = standing(town, 90, max_cost_per_kwh=200 / 365, economics=ONE_YEAR)
    assert lengths(plan) == approx({"A": 20})
    assert "give 40 kWh a day, 44.4% of demand" in plan.warnings[0]
    assert standing(town, 90, max_cost_per_kwh=40 / 365, economics=ONE_YEAR).sites.empty


def test_a_site_must_pay_for_its_share_of_the_connection_and_whether_or_not_the_last_plan_had_it():
    town = straight(A=10, B=0.6) | {"candidates": candidates(*(candidate(name, 10, 100, at="n") for name in "AB"))}
    limit = {"max_cost_per_kwh": 200 / 365, "economics": ONE_YEAR}
    assert set(lengths(standing(town, 2000, **limit))) == {"A", "B"}
    assert set(lengths(standing(town, 2000, **limit, cost_per_site=10_000))) == {"A"}
    assert standing(straight(A=0.4), 30, **limit, last=last(A=50)).sites.empty


def test_alpha_is_reported_and_is_enforced_only_where_it_is_set():
    town = straight(A=1, B=2) | {"reach": reach(("n", "A", 1000))}
    free, held = standing(town, 60), standing(town, 60, alpha=0.75)
    ratio = free.constraints.set_index("name").loc["recharge_ratio"]
    assert (lengths(free), ratio.limit, ratio.enforced, ratio.holds) == (approx({"B": 30}), 0.1, False, False)
    assert (lengths(held), held.alpha) == (approx({"A": 15, "B": 22.5}), 0.75)


def test_what_cannot_be_met_is_explained():
    plan = plan_lanes(**straight(A=1), regions=regions(town=125, bare=5), method="standing")
    assert (plan.status, lengths(plan)) == ("short", {"A": 100})
    assert "80.0% of it. The daily shortfall is: town 25 kWh" in plan.warnings[0]
    assert "no signal" in plan.warnings[1] and "bare 5 kWh" in plan.warnings[1]


@pytest.mark.parametrize(("bare_kwh", "is_grave"), [(5, True), (0.01, False)])
def test_an_unserved_region_changes_the_answer_unless_it_needs_next_to_nothing(bare_kwh, is_grave):
    plan = plan_lanes(**straight(A=1), regions=regions(town=50, bare=bare_kwh), method="standing")
    assert [warning.changes_the_answer for warning in plan.warnings if "no signal" in warning] == [is_grave]


@pytest.mark.parametrize(
    ("broken", "change"),
    [
        ("region_supply", {"length_m": 19.0}),
        ("all_lanes", {"lanes": 2}),
        ("length_ceiling", {"length_m": 101.0}),
        ("budget", {"cost": 9e9}),
    ],
)
def test_a_wrong_plan_fails_verification(broken, change):
    problem, sites = problem_of(straight(A=1), 20, budget=1e6), standing(straight(A=1), 20).sites.assign(**change)
    with pytest.raises(WclError, match=f"breaks {broken}"):
        verify_standing(problem, Solution(sites, meets_regions=True), sites)


def test_the_model_has_one_objective_and_its_constraints_are_documented():
    problem = problem_of(straight(A=1), 20, neighbours=reach(("n", "A", 1000)), alpha=0.75)
    model = standing_model(problem, Aim(budget=5000, alpha=True))
    names = {part.name for part in model.component_objects(pyo.Constraint)}
    assert [part.name for part in model.component_objects(pyo.Objective)] == ["least_cost"]
    assert names <= set(STANDING_RULES)
    manual = (Path(__file__).parents[2] / "docs" / "planning.md").read_text(encoding="utf-8")
    assert [name for name in (*names, "least_cost", "all_lanes", "site_pays") if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("town", "demand_kwh", "before", "reasons"),
    [
        (straight(A=1), 50, last(A=40), ["would leave town 20.0% short"]),
        (straight(A=1), 20, last(A=40), ["20 kWh a day more than it needs"]),
        (
            straight(A=1, B=4),
            40,
            last(A=40),
            ["4 kWh a day a metre, against 1 for", "1 kWh a day a metre, against 4 for"],
        ),
        (straight(A=1), 40, last(A=40, gone=10), ["no longer a candidate"]),
        (straight(A=1), 100, last(A=110), ["room for only 100 m"]),
    ],
)
def test_each_change_has_its_reason(town, demand_kwh, before, reasons):
    columns = ["approach_id", "region", "lanes_equipped", "length_m", "cost"]
    after = standing(town, demand_kwh, last=before).sites[columns].assign(street="")
    changes = site_changes(before.assign(street="", region="town", lanes_equipped=1, cost=0.0), after)
    given = standing_reasons(changes, problem_of(town, demand_kwh, before), pd.DataFrame(columns=["kind", "subject"]))
    assert [part in reason for part, reason in zip(reasons, given, strict=True)] == [True] * len(reasons), given
