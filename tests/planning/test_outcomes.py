"""What the user gets when not everything can hold, and what is checked after the solver."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.planning.instances import candidate, candidates, curves, drawn, posed, reach, regions
from wcl_pipeline import WclError, plan_lanes
from wcl_pipeline.planning.formulation.problem import Layout, Solution
from wcl_pipeline.planning.results.sites import rounded_sites
from wcl_pipeline.planning.results.verification import verify

both_solvers = pytest.mark.parametrize("solver", ["milp", "benders"])
PAIR = candidates(candidate("A"), candidate("B", 5, 20, slope=2))


def said(plan):
    return " ".join(plan.warnings)


def test_an_intersection_out_of_reach_is_waived_and_listed():
    neighbours = reach(("near", "A", 1000), ("far", "A", 20_000), ("cut off", None, None))
    plan = plan_lanes(PAIR, regions(town=30), neighbours, alpha=0.75)
    assert "waived at 2 of 3" in said(plan)
    assert "cut off (no lane in reach), far (0.05 at best)" in said(plan)
    ratios = plan.constraints.query("name == 'recharge_ratio'").set_index("subject")
    assert ratios.enforced.to_dict() == ratios.holds.to_dict() == {"near": True, "far": False, "cut off": False}
    assert ratios.value["near"] == approx(0.75)


@both_solvers
def test_an_alpha_that_forces_too_much_is_lowered(solver):
    plan = plan_lanes(PAIR, regions(town=12), reach(("n", "A", 1000)), alpha=0.75, solver=solver)
    assert (plan.alpha, plan.supply_kwh_per_day) == approx((12.06 / 20, 12.06))
    assert "plan.alpha = 0.75 forces more supply" in said(plan) and "0.603" in said(plan)


def test_too_few_candidates_give_all_they_can():
    plan = plan_lanes(PAIR, regions(town=100))
    assert (plan.status, plan.supply_kwh_per_day) == ("short", approx(60))
    assert "60.0% of the 100 kWh needed" in said(plan) and "town 40 kWh" in said(plan)
    assert plan_lanes(PAIR, regions(town=100), budget=1000).warnings[0] == plan.warnings[0]


@both_solvers
def test_the_nearest_total_above_the_band(solver):
    fixed = candidates(candidate("A", 10, 10, lanes=3), candidate("B", 13, 13))
    plan = plan_lanes(fixed, regions(town=21), solver=solver)
    assert (plan.status, plan.supply_kwh_per_day) == ("optimal", approx(23))
    assert "nearest total above that, 23 kWh (9.5% more)" in said(plan)


def test_a_region_with_demand_and_no_signal_is_named():
    plan = plan_lanes(PAIR, regions(town=30, hills=7))
    assert plan.regions.set_index("region").shortfall_kwh_per_day.to_dict() == {"hills": 7, "town": 0}
    assert plan.supply_kwh_per_day == approx(37)
    assert "hills 7 kWh" in said(plan)


def test_no_candidate_at_all_is_short_and_not_an_empty_success():
    plan = plan_lanes(candidates(), regions(town=30), reach(("n", None, None)))
    assert (plan.status, len(plan.sites)) == ("short", 0)
    assert "town 30 kWh" in said(plan)


def test_no_demand_needs_no_lanes():
    plan = plan_lanes(PAIR, regions(town=0), reach(("n", "A", 1000)))
    assert (plan.status, plan.cost, plan.worst_ratio) == ("optimal", 0, 1)
    assert "No region has any demand" in said(plan)


def test_a_sliver_does_not_set_the_worst_ratio():
    listed = candidates(candidate("A", 10, 200), candidate("S", 2, 2, region="sliver"))
    plan = plan_lanes(listed, regions(town=100, sliver=0.5), reach(("n", "S", 1000)), alpha=0.1)
    assert plan.sites.approach_id.tolist() == ["S", "A"]
    assert plan.worst_ratio == approx((99.0025 * 100 + 0.9975 * 1000) / 10_000)
    assert plan.regions.in_ratio.tolist() == [False, True]
    assert said(plan).endswith("sliver.")


@pytest.mark.slow
def test_a_city_of_nothing_but_slivers_is_still_planned():
    names = [f"zone{number}" for number in range(101)]
    plan = plan_lanes(
        candidates(*(candidate(name, region=name) for name in names[:3])), regions(**dict.fromkeys(names, 0.3))
    )
    assert (plan.status, plan.worst_ratio, plan.supply_kwh_per_day) == ("optimal", 1, approx(30.3))


@both_solvers
def test_a_time_limit_gives_a_valid_plan_and_an_honest_gap(solver):
    frames = drawn(2, count=25, region_count=3)
    hurried, best = plan_lanes(*frames, solver=solver, time_limit_s=1e-9), plan_lanes(*frames, gap=0)
    assert hurried.status == "feasible" and f"proven within {hurried.gap:.2%}" in said(hurried)
    assert hurried.constraints.query("enforced").holds.all()
    assert hurried.supply_kwh_per_day >= hurried.demand_kwh_per_day * (1 - 1e-6)
    true_ratio = (hurried.regions.utility / best.regions.min_utility).max()
    assert hurried.alpha < best.alpha or true_ratio * (1 - hurried.gap) <= best.worst_ratio + 1e-6


def test_solver_dust_is_rounded_away():
    sites = rounded_sites(
        posed(PAIR, regions(town=20)), Layout(np.array([0.9999999, 1e-13]), np.array([20.000001, 2e-12]))
    )
    assert sites[["approach_id", "lanes_equipped", "length_m"]].to_numpy().tolist() == [["A", 1, 20]]


@pytest.mark.parametrize(
    ("broken", "change", "asked"),
    [
        ("lane_count", {"lanes_equipped": 2}, {}),
        ("length_floor", {"length_m": 9.99}, {}),
        ("length_ceiling", {"length_m": 20.01}, {}),
        ("city_balance at floor", {"energy_kwh_per_day": 14.99}, {"floor_kwh": 15}),
        ("city_balance at ceiling", {"energy_kwh_per_day": 15.1}, {"ceiling_kwh": 15.075}),
        ("recharge_ratio at n", {}, {"alpha": 0.76}),
        ("regional_fairness at town", {}, {"worst_ratio": 1.1}),
        ("budget", {"length_m": 19}, {}),
    ],
)
def test_a_plan_that_breaks_a_constraint_is_not_shown(broken, change, asked):
    problem = posed(PAIR, regions(town=15), reach(("n", "A", 1000)), budget=1800 if broken == "budget" else None)
    layout, ratios = Layout(np.array([1, 0]), np.array([15, 0])), pd.Series({"town": 1.2})
    sites = rounded_sites(problem, layout)
    assert verify(problem, Solution(sites), sites, ratios).holds.all()
    with pytest.raises(WclError, match=f"breaks {broken}"):
        verify(problem, Solution(sites, **asked), sites.assign(**change), ratios)


@pytest.mark.parametrize(("middle", "length_m"), [((12, 15), 12), ((18, 15), 18)])
def test_lengths_are_fitted_to_the_curve(middle, length_m):
    plan = plan_lanes(candidates(candidate("A")), regions(town=15), curves=curves(A=[(10, 10), middle, (20, 20)]))
    assert (plan.length_m, plan.cost, plan.supply_kwh_per_day) == approx((length_m, 100 * length_m, 15))
    assert plan.regions.utility.tolist() == approx([100 * length_m])
    assert (plan.regions.ratio.tolist(), plan.worst_ratio) == (approx([length_m / 15]), approx(1))


def test_a_plan_does_not_depend_on_row_order_or_on_the_run():
    frames = drawn(2, count=30, region_count=3)
    first = plan_lanes(*frames, time_limit_s=600)
    second = plan_lanes(*(frame.sample(frac=1, random_state=1) for frame in frames), time_limit_s=600)
    assert first.status == "optimal"
    pd.testing.assert_frame_equal(first.sites, second.sites, check_exact=True)


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.sampled_from([1e-3, 1e4]))
def test_the_size_of_the_fleet_changes_nothing(seed, scale):
    usual, scaled = plan_lanes(*drawn(seed, count=6)), plan_lanes(*drawn(seed, count=6, scale=scale))
    assert (scaled.status, scaled.worst_ratio) == (usual.status, approx(usual.worst_ratio, rel=1e-4))
    assert scaled.regions.utility.sum() == approx(usual.regions.utility.sum(), rel=1e-4)
