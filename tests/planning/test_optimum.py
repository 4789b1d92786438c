"""Both solvers against the worked instance and against enumeration."""

import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.planning.enumeration import Enumeration
from tests.planning.instances import drawn, posed
from wcl_pipeline import plan_lanes
from wcl_pipeline.planning.formulation.paper_model import CITY_RULES, city_model
from wcl_pipeline.planning.formulation.program import Limits, Outcome, compile_model
from wcl_pipeline.planning.methods.regional import regional_minima
from wcl_pipeline.planning.solvers import benders

SOLVERS = ("milp", "benders")


def seeds(quick, total):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total))]


@pytest.fixture
def tiny(data):
    return [pd.read_csv(data / "plans" / "tiny" / f"{name}.csv") for name in ("candidates", "regions", "reach")]


@pytest.mark.real_data
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("alpha", "worst_ratio", "utility"), [(0, 1.32, 14700), (0.1, 1.973333, 14062)])
def test_the_worked_instance(tiny, solver, alpha, worst_ratio, utility):
    plan = plan_lanes(*tiny, solver=solver, alpha=alpha)
    least = plan.regions.set_index("region").min_utility.to_dict()
    assert least == approx({"downtown": 5900, "residential": 5000, "industrial": 900})
    assert (plan.status, plan.gap) == ("optimal", approx(0, abs=1e-6))
    assert (plan.worst_ratio, plan.regions.utility.sum()) == approx((worst_ratio, utility))
    assert any("n4 (0.0789 at best)" in warning for warning in plan.warnings) == (alpha > 0)


@pytest.mark.real_data
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_worked_instance_under_a_budget(tiny, solver):
    regions = plan_lanes(*tiny, solver=solver, budget=8000).regions
    useful_kwh = regions.demand_kwh_per_day - regions.shortfall_kwh_per_day
    assert (useful_kwh / regions.demand_kwh_per_day).min() == approx(0.587302, abs=1e-6)
    assert useful_kwh.sum() == approx(234.92, abs=0.005)


@pytest.mark.parametrize("seed", seeds(4, 48))
def test_both_solvers_agree_with_enumeration(seed):
    frames, alpha, cost_per_site = drawn(seed), [0.1, 0.3, 0, 0.6][seed % 4], [0, 0, 1500][seed % 3]
    slow = Enumeration(*frames, cost_per_site)
    is_short = slow.full_kwh.sum() < slow.demand.sum()
    minima, best = slow.minima(), None if is_short else slow.balanced(alpha)
    for solver in SOLVERS:
        plan = plan_lanes(*frames, solver=solver, alpha=alpha, cost_per_site=cost_per_site)
        assert plan.regions.min_utility.to_numpy() == approx(minima, rel=1e-6)
        assert plan.status == ("short" if is_short else "optimal")
        if best is None:
            assert plan.supply_kwh_per_day == approx(slow.full_kwh.sum())
        else:
            overshoot = max(plan.supply_kwh_per_day / plan.demand_kwh_per_day - 1.005, 0)
            assert (overshoot, plan.alpha, plan.worst_ratio, plan.regions.utility.sum()) == approx(best, 1e-4, 1e-6)


@pytest.mark.slow
def test_the_drawn_instances_meet_every_outcome():
    plans = [plan_lanes(*drawn(seed), alpha=0.3) for seed in range(16)]
    said = " ".join(warning for plan in plans for warning in plan.warnings)
    for outcome in ("All the candidates together", "nearest total above", "forces more supply", "is waived"):
        assert outcome in said


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_both_solvers_spend_a_budget_as_enumeration_does(seed):
    frames, cost_per_site = drawn(seed), [1500, 0][seed % 2]
    budget = 0.6 * plan_lanes(*frames, cost_per_site=cost_per_site).cost
    best = Enumeration(*frames, cost_per_site).budgeted(budget)
    for solver in SOLVERS:
        plan = plan_lanes(*frames, solver=solver, cost_per_site=cost_per_site, budget=budget)
        useful_kwh = plan.regions.demand_kwh_per_day - plan.regions.shortfall_kwh_per_day
        share = (useful_kwh / plan.regions.demand_kwh_per_day)[plan.regions.candidates > 0].min()
        assert (share, useful_kwh.sum(), plan.cost) == approx(best, 1e-4, 1e-6)


@pytest.mark.parametrize("seed", seeds(3, 16))
def test_benders_needs_no_start_and_its_bounds_close_in(seed):
    problem = posed(*drawn(seed), alpha=0.1)
    plan = plan_lanes(*drawn(seed), alpha=0.1)
    program = compile_model(city_model(problem, regional_minima(problem).in_ratio), problem)
    stage = program.stage("fairest", CITY_RULES, overshoot=(0, 0), alpha_share=(1, 1))
    outcome = benders.solve(stage, Outcome(None, [(-np.inf, np.inf)]), Limits(0, time.monotonic() + 600))
    lower, upper = np.array(outcome.bounds).T
    assert (lower[1:] >= lower[:-1] - 1e-9).all() and (upper[1:] <= upper[:-1]).all()
    holds_in_full = plan.alpha == 0.1 and 1 - 1e-6 <= plan.supply_kwh_per_day / plan.demand_kwh_per_day <= 1.005 + 1e-6
    assert outcome.bounds[-1] == approx((plan.worst_ratio,) * 2 if holds_in_full else (np.inf, np.inf), rel=1e-5)


def test_benders_records_its_bounds_for_each_region_and_for_the_city():
    plan = plan_lanes(*drawn(1, count=8), solver="benders", alpha=0)
    last = plan.bounds.groupby(["stage", plan.bounds.region.fillna("")]).last()
    assert last.upper["least_utility"].to_numpy() == approx(plan.regions.min_utility.to_numpy())
    assert last.loc[("fairest", ""), ["lower", "upper"]].tolist() == approx([plan.worst_ratio] * 2, rel=1e-5)
    assert last.iteration.max() > 2
