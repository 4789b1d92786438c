"""City-size problems, where the search goes through its cores, and a whole simulated city."""

import pandas as pd
import pytest
from pytest import approx

from benchmarks.planning import synthetic_city
from wcl_pipeline import plan_lanes
from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.steps.estimates import stored_estimates
from wcl_pipeline.steps.planning import plan_from

AMPLE_S = 1200


@pytest.mark.real_data
def test_a_city_of_the_papers_size_is_proven_within_one_percent_and_repeats(data):
    frames = [pd.read_csv(data / "plans" / "paper_size" / f"{name}.csv") for name in ("candidates", "regions", "reach")]
    plan, again = (plan_lanes(*frames, time_limit_s=AMPLE_S) for _ in range(2))
    assert (plan.status, plan.alpha) == ("optimal", 0.1)
    assert plan.gap <= 0.01
    assert plan.regions.min_utility.tolist() == approx([234_346, 588_915, 1_485_415], rel=1e-3)
    # A longer search has put the best V between these two.
    assert plan.worst_ratio >= 1.3478 and plan.worst_ratio * (1 - plan.gap) <= 1.3558
    pd.testing.assert_frame_equal(plan.sites, again.sites, check_exact=True)


@pytest.mark.slow
def test_many_regions_are_each_planned_well_slivers_too():
    listed, _, neighbours = synthetic_city(22, seed=1)
    number = listed.intersection_id.str[1:].astype(int)
    listed = listed.assign(region="zone" + (number // 22 // 3 * 8 + number % 22 // 4).astype(str))
    full_kwh = listed.lanes * (listed.slope_kwh_per_m * listed.max_length_m + listed.intercept_kwh)
    demand = (0.4 * full_kwh.groupby(listed.region).sum()).rename("demand_kwh").reset_index()
    plan = plan_lanes(listed, demand.assign(consumption_kwh_per_km=0.2), neighbours, time_limit_s=AMPLE_S, gap=0.02)
    slivers = plan.regions[~plan.regions.in_ratio]
    assert plan.status == "optimal" and len(slivers) > 5
    assert slivers.utility.sum() < 1.1 * slivers.min_utility.sum()


@pytest.mark.real_data
def test_on_a_simulated_city_the_solvers_agree_and_free_lengths_save_lane(data, tmp_path):
    def config(*overrides):
        return load_config(data / "baltimore" / "wcl.toml", [f"plan.time_limit_s={AMPLE_S}", *overrides])

    store = update(config(), tmp_path, "2025-02", until="supply_coefficients")
    direct, decomposed, free = (
        plan_from(stored_estimates(store, "2025-02"), store, config(override))
        for override in ("plan.solver=milp", "plan.solver=benders", "plan.lengths=free")
    )
    proven = max(plan.worst_ratio * (1 - plan.gap) for plan in (direct, decomposed))
    assert proven <= min(direct.worst_ratio, decomposed.worst_ratio) + 1e-6
    assert max(direct.gap, decomposed.gap) <= 0.01
    assert free.length_m / free.supply_kwh_per_day < 0.9 * direct.length_m / direct.supply_kwh_per_day
