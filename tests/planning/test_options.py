"""Prices, budgets, site costs, built and forbidden lanes, free lengths, and what is refused."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.planning.instances import built, candidate, candidates, curves, drawn, posed, reach, regions
from wcl_pipeline import InputError, plan_lanes

PAIR = candidates(candidate("A"), candidate("B", 5, 20, slope=2))


def lengths(plan):
    return plan.sites.set_index("approach_id").length_m.to_dict()


def prices(demand, nmse, **chosen):
    unpriced = demand.drop(columns="gap_price_per_kwh").assign(nmse=nmse)
    return posed(PAIR, unpriced, **chosen).regions.set_index("region").gap_price_per_kwh.to_dict()


def test_steady_regions_pay_more_for_missing_their_demand():
    demand = regions(town=20, steady=10, still=10, unknown=10, sliver=0.1)
    found = prices(demand, [0.04, 0.01, 0.0001, None, 9])
    assert found == approx({"town": 100, "steady": 400, "still": 1000, "unknown": 1000, "sliver": 100})


@pytest.mark.parametrize(("demand_kwh", "kappa"), [(40, 50), (41, 100), (61, 95)])
def test_the_base_price_is_that_of_the_last_lane_needed(demand_kwh, kappa):
    assert prices(regions(town=demand_kwh), 0.01) == approx({"town": kappa})


def test_the_users_gamma_wins():
    demand = regions(town=20, other=10)
    assert prices(demand, 0.01, gamma=7) == {"town": 7, "other": 7}
    assert prices(demand, 0.01, gamma={"other": 7}) == {"town": 50, "other": 7}


def test_the_price_of_a_metre_alone_moves_no_site():
    listed, demand, neighbours = drawn(2, count=20, region_count=3)
    unpriced = demand.drop(columns="gap_price_per_kwh").assign(nmse=[0.01, 0.02, 0.04])
    cheap, dear = (plan_lanes(listed, unpriced, neighbours, cost_per_m=price) for price in (100, 2700))
    assert lengths(dear) == approx(lengths(cheap))
    assert dear.cost == approx(27 * cheap.cost)


def test_a_budget_that_fits_changes_nothing():
    free = plan_lanes(*drawn(1, count=8))
    pd.testing.assert_frame_equal(plan_lanes(*drawn(1, count=8), budget=free.cost).sites, free.sites)


def test_a_budget_is_shared_fairly_before_it_is_spent_well():
    listed = candidates(candidate("rich", 1, 100, slope=4), candidate("poor", 1, 100, region="hills"))
    plan = plan_lanes(listed, regions(town=80, hills=80), budget=5000)
    assert lengths(plan) == approx({"rich": 10, "poor": 40})
    assert "50.0% of demand" in plan.warnings[0]
    assert not plan.constraints.query("name == 'city_balance'").enforced.any()


def test_fitting_never_passes_the_budget():
    sagging = curves(A=[(10, 10), (18, 12), (20, 20)])
    plan = plan_lanes(candidates(candidate("A")), regions(town=20), curves=sagging, budget=1400)
    assert (plan.cost, plan.supply_kwh_per_day) == approx((1400, 11))


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.floats(0, 20_000), st.sampled_from([0, 900]))
def test_no_plan_costs_more_than_its_budget(seed, budget, cost_per_site):
    plan = plan_lanes(*drawn(seed, count=6), budget=budget, cost_per_site=cost_per_site)
    paid = 100 * plan.length_m + cost_per_site * plan.sites.intersection_id.nunique()
    assert plan.cost == approx(paid) and paid <= budget * (1 + 1e-6)


def test_a_site_cost_gathers_lanes_at_one_intersection():
    listed = candidates(candidate("A", at="x"), candidate("B", slope=1.1, at="y"), candidate("C", slope=0.9, at="x"))
    assert set(lengths(plan_lanes(listed, regions(town=38)))) == {"A", "B"}
    gathered = plan_lanes(listed, regions(town=38), cost_per_site=1000)
    assert gathered.sites.set_index("approach_id").cost.to_dict() == approx({"A": 2500, "C": 2500})


def test_built_lanes_stay_for_nothing_and_count_in_the_ratio():
    neighbours = reach(("n", "A", 1000))
    plan = plan_lanes(PAIR, regions(town=30), neighbours, built=built(("A", 1, 16)), alpha=0.75)
    assert lengths(plan) == approx({"A": 16, "B": 7})
    assert (plan.sites.built.tolist(), plan.cost) == ([True, False], approx(700))
    assert plan.constraints.set_index("subject").value["n"] == approx(0.8)


def test_a_built_intersection_is_not_connected_again():
    listed = candidates(candidate("A", at="x"), candidate("B", at="x"))
    assert plan_lanes(listed, regions(town=35), built=built(("A", 1, 20)), cost_per_site=900).cost == approx(1500)


def test_more_built_than_needed_adds_nothing():
    plan = plan_lanes(PAIR, regions(town=12), built=built(("A", 1, 20)))
    assert (lengths(plan), plan.cost) == ({"A": 20}, 0)
    assert "built already give 20 kWh" in plan.warnings[0]


def test_a_forbidden_approach_gets_no_lane():
    plan = plan_lanes(PAIR, regions(town=15), reach(("n", "B", 1000)), forbidden=["B"])
    assert lengths(plan) == approx({"A": 15})
    assert "n (no lane in reach)" in plan.warnings[0]


def test_free_lengths_take_the_rich_start_of_each_curve():
    listed = candidates(candidate("A", 40, 80), candidate("B", 40, 80))
    supply = curves(**{name: [(10, 20), (40, 40), (80, 50)] for name in "AB"})
    assert plan_lanes(listed, regions(town=40), curves=supply).length_m == approx(40)
    assert lengths(plan_lanes(listed, regions(town=40), curves=supply, lengths="free")) == approx({"A": 10, "B": 10})


def test_free_lengths_cross_a_curve_that_is_not_concave():
    listed = candidates(candidate("late", 10, 60), candidate("even", 10, 60))
    supply = curves(late=[(22.5, 1), (33.75, 60), (60, 61)], even=[(60, 60)])
    assert lengths(plan_lanes(listed, regions(town=60), curves=supply, lengths="free")) == approx({"late": 33.75})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cost_per_m": -1}, "plan.cost_per_m = -1 is refused"),
        ({"cost_per_site": -1}, "plan.cost_per_site = -1 is refused"),
        ({"budget": float("nan")}, "plan.budget = nan is refused"),
        ({"min_length_m": 300}, r"plan.min_length_m \(300\) is above plan.max_length_m"),
        ({"lengths": "free", "solver": "benders"}, "needs plan.solver"),
        ({"lengths": "free"}, "Pass curves"),
        ({"budgit": 1}, "Did you mean budget"),
        ({"top_share": 0.5}, "top_share: no effect"),
        ({"alpha": 0.1}, "Pass reach"),
        ({"gamma": {"nowhere": 1}}, "plan.gamma names nowhere"),
        ({"forbidden": ["Z"]}, "forbidden names 'Z'"),
        ({"built": built(("Z", 1, 10))}, "built names 'Z'"),
        ({"built": built(("A", 2, 10))}, "A has more lanes_equipped"),
        ({"built": built(("A", 1, 10), ("A", 1, 12))}, "A has more than one row"),
        ({"built": "deployment.csv"}, "built is a str"),
        ({"reach": reach(("n", "Z", 10))}, "reach names 'Z'"),
        ({"reach": reach(("n", "A", -10))}, "distance_m is -10"),
        ({"curves": curves(A=[(20, 20)])}, "'B', which is not in curves"),
        ({"curves": curves(A=[(10, 9), (20, 8)], B=[(20, 20)])}, "approach A: a longer lane gives less"),
        ({"candidates": PAIR.drop(columns="lanes")}, "no column lanes"),
        ({"candidates": PAIR.drop(columns="intersection_id"), "cost_per_site": 1}, "no column intersection_id"),
        ({"candidates": PAIR.assign(lanes=1.5)}, "row 0: lanes is 1.5"),
        ({"candidates": PAIR.assign(slope_kwh_per_m=[1, None])}, "row 1: slope_kwh_per_m is nan"),
        ({"candidates": PAIR.assign(min_length_m=50)}, "min_length_m is above max_length_m"),
        ({"candidates": PAIR.assign(approach_id="A")}, "more than one row for A"),
        ({"regions": regions(elsewhere=5)}, "'town', which is not in regions"),
        ({"regions": regions(town=-5)}, "demand_kwh is -5"),
    ],
)
def test_what_is_impossible_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        plan_lanes(**{"candidates": PAIR, "regions": regions(town=15), **given})
