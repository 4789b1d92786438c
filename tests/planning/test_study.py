"""Planning the sample town: the steps' tables, the user's restrictions, and `wcl sweep`."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.studies import wcl
from wcl_pipeline.engine.sweep import plan_cases, read_cases
from wcl_pipeline.errors import InputError
from wcl_pipeline.evaluation.prices import capital_per_kwh
from wcl_pipeline.files.csv_files import write_csv
from wcl_pipeline.network.lanes import lane_line
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.sensitivity import remarks
from wcl_pipeline.steps.estimates import estimate, stored_estimates
from wcl_pipeline.steps.planning import maxflow_from, plan_from

MONTH = "2025-04"


@pytest.fixture(scope="module")
def store(sample):
    return sample.built("deployments", MONTH)


@pytest.fixture(scope="module")
def estimates(store):
    return stored_estimates(store, MONTH)


@pytest.fixture(scope="module")
def sites(store):
    return store.read("deployments", MONTH)


def more_demand(estimates, factor):
    return replace(estimates, demand=estimates.demand.assign(demand_kwh=estimates.demand.demand_kwh * factor))


def test_the_stored_plan_meets_demand_on_the_curves(store, estimates, sites):
    on_curves = Curves(estimates.curves, "measured_kwh").energy_kwh(sites.approach_id, sites.length_m)
    assert sites.energy_kwh_per_day.to_numpy() == approx(on_curves * sites.lanes_equipped)
    assert 1 - 1e-6 <= sites.energy_kwh_per_day.sum() / estimates.demand.demand_kwh.sum() <= 1.005 + 1e-6
    assert set(sites.approach_id) <= set(store.read("ranked_candidates", MONTH).approach_id)
    figures = store.record("deployments", MONTH)["figures"]
    assert (figures["status"], figures["cost"]) == ("optimal", approx(100 * (sites.lanes_equipped @ sites.length_m)))


def test_planning_in_memory_gives_the_stored_plan(sample, store, estimates, sites):
    pd.testing.assert_frame_equal(plan_from(estimates, store, sample.config()).sites, sites)


def test_maxflow_costs_the_same_and_gives_less(sample, store, estimates, sites):
    baseline = maxflow_from(estimates, store, sample.config(), sites.cost.sum())
    assert baseline.dtypes.to_dict() == sites.dtypes.to_dict()
    assert baseline.cost.sum() == approx(sites.cost.sum(), abs=1000)
    assert baseline.energy_kwh_per_day.sum() < sites.energy_kwh_per_day.sum()


@pytest.mark.slow
@pytest.mark.parametrize("lengths", ["queue", "free"])
def test_no_lane_is_longer_than_its_block(sample, store, lengths):
    config = sample.config(f"plan.lengths={lengths}", "plan.epsilon=100", "plan.max_length_m=900", "demand.coverage=99")
    found = estimate(store, config, [f"{MONTH}-28"])
    room_m = found.stop_lines.set_index("approach_id").room_m
    for layout in (plan_from(found, store, config).sites, maxflow_from(found, store, config, 1e9)):
        spare_m = layout.approach_id.map(room_m) - layout.length_m
        assert spare_m.min() == approx(0, abs=1e-6)


def test_the_cures_for_a_short_plan_work(sample, store, estimates):
    hungry = more_demand(estimates, 2)
    short = plan_from(hungry, store, sample.config("plan.top_share=0.1"))
    cures = re.search(r"top_share to ([\d.]+) or lower demand.coverage to ([\d.]+\d)", short.warnings[0])
    top_share, coverage = map(float, cures.groups())
    assert short.status == "short"
    assert plan_from(hungry, store, sample.config(f"plan.top_share={top_share}")).status == "optimal"
    assert plan_from(hungry, store, sample.config(f"plan.top_share={top_share - 0.01}")).status == "short"
    assert plan_from(more_demand(hungry, coverage), store, sample.config("plan.top_share=0.1")).status == "optimal"


def test_an_earlier_plan_stays_and_only_new_lanes_cost(sample, store, estimates, sites, tmp_path):
    write_csv(sites, tmp_path / "deployment.csv")
    config = sample.config(f"plan.built='{tmp_path / 'deployment.csv'}'")
    plan = plan_from(more_demand(estimates, 1.5), store, config)
    kept, new = plan.sites[plan.sites.built], plan.sites[~plan.sites.built]
    pd.testing.assert_frame_equal(
        kept.reset_index(drop=True), sites.assign(cost=0.0, built=True, built_m=sites.lanes_equipped * sites.length_m)
    )
    assert plan.cost == approx(100 * (new.lanes_equipped @ new.length_m))
    assert plan.supply_kwh_per_day == approx(plan.demand_kwh_per_day, rel=0.0051)
    assert maxflow_from(estimates, store, config, plan.cost).built.sum() == len(sites)


def test_forbidden_ids_files_and_polygons_get_no_lane(sample, store, estimates, sites, tmp_path):
    named, listed, covered = sites.approach_id[:3]
    write_csv(pd.DataFrame({"approach_id": [listed]}), tmp_path / "avoid.csv")
    road = store.read("approaches").set_index("approach_id").geometry[covered]
    lane = lane_line(road, sites.line_m[2], sites.length_m[2], load_projection(store))
    far_end = shapely.Point(lane.coords[0]).buffer(2e-5)
    (tmp_path / "park.geojson").write_text(json.dumps({"type": "Feature", "geometry": far_end.__geo_interface__}))
    entries = [named, str(tmp_path / "avoid.csv"), str(tmp_path / "park.geojson")]
    config = sample.config(f"plan.forbidden={json.dumps(entries)}")
    for layout in (plan_from(estimates, store, config).sites, maxflow_from(estimates, store, config, 1e9)):
        assert len(layout) and not {named, listed, covered} & set(layout.approach_id)


def test_a_built_or_forbidden_site_that_is_not_on_the_map_is_refused(sample, store, estimates, tmp_path):
    (tmp_path / "old.csv").write_text("approach_id,lanes_equipped,length_m\nnowhere-N,1,20\n")
    with pytest.raises(InputError, match=r"old.csv, line 2: plan.built names 'nowhere-N', which is not on the map"):
        plan_from(estimates, store, sample.config(f"plan.built='{tmp_path / 'old.csv'}'"))
    with pytest.raises(InputError, match=r"plan.forbidden names 'nowhere-N'"):
        plan_from(estimates, store, sample.config("plan.forbidden=nowhere-N"))


def test_a_sweep_says_when_a_key_cannot_move_a_site(sample, store):
    cases = read_cases(sample.path, [], ["plan.cost_per_m=100,2700"])
    cheap, dear = plans = plan_cases(cases, store, MONTH, print)
    assert dear.sites.approach_id.tolist() == cheap.sites.approach_id.tolist()
    assert remarks(cases, plans)[0].startswith("plan.cost_per_m cannot move any site")


def test_a_sweep_reads_tables_and_unset_values(sample):
    cases = read_cases(sample.path, ["plan.gamma=5"], ["plan.gamma={downtown = 1, industrial = 2},none"])
    assert [case.config.plan.gamma for case in cases] == [{"downtown": 1, "industrial": 2}, None]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("plan.alpha", "no key and values"),
        ("plan.alpha=1,1", "given twice"),
        ("plan.budget=5,-5", "plan.budget = -5 is refused"),
        ("plan.alfa=1,2", "Did you mean alpha"),
        ("matching.radius_m=30,60", "keeps the matched days"),
    ],
)
def test_a_sweep_refuses_before_it_plans(sample, option, message):
    with pytest.raises(InputError, match=message):
        read_cases(sample.path, [], [option])


@pytest.mark.slow
def test_the_sweep_command_writes_its_tables_and_changes_no_other(sample, store, tmp_path):
    study = sample.copy(tmp_path)
    study.update(month=MONTH, until="deployments")  # a copy's GPS files are listed again
    records = sorted(study.store.root.rglob("_partition.json"))
    before = [path.stat().st_mtime_ns for path in records]
    done = wcl(
        "sweep", study.path, "--month", MONTH, "--vary", "supply.power_kw=50,100", "--vary", "plan.budget=30000,none"
    )
    assert done.returncode == 0, done.stderr
    assert [path.stat().st_mtime_ns for path in records] == before
    folder = study.store.root / "sweeps" / MONTH / "supply.power_kw+plan.budget"
    plans, chosen = pd.read_csv(folder / "plans.csv"), pd.read_csv(folder / "sites.csv")
    assert plans.cost[[0, 2]].max() <= 30_000.01 < plans.cost[3] < plans.cost[1]
    assert plans.cost[3] == approx(store.read("deployments", MONTH).cost.sum())
    cost, energy_kwh = store.read("deployments", MONTH)[["cost", "energy_kwh_per_day"]].sum()
    assert plans.lane_cost_per_kwh[3] == approx(capital_per_kwh(cost, energy_kwh, study.config().economics))
    assert chosen.times_chosen.sum() == plans.sites.sum()
    assert chosen.filter(like="lane_m:").sum().to_numpy() == approx(plans.length_m.to_numpy())
    assert f"{(chosen.times_chosen == 4).sum()} of {len(chosen)} sites are in every plan" in done.stdout
