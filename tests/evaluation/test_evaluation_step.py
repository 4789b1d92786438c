"""The evaluation of whole studies."""

import json

import pandas as pd
import pytest
from pytest import approx

from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.steps.held_out import held_out_sites
from wcl_pipeline.steps.work import Work

MONTH = "2025-05"


@pytest.fixture(scope="module")
def store(sample):
    return sample.built()


@pytest.fixture(scope="module")
def layouts(store):
    return store.read("plan_evaluation", MONTH).set_index("layout")


def test_the_plan_beats_maxflow_at_the_same_cost(store, layouts):
    plan, maxflow, none = (layouts.loc[name] for name in ("plan", "maxflow", "none"))
    assert maxflow.cost == approx(plan.cost, rel=0.01)
    assert plan.measured_kwh_per_day == approx(store.read("deployments", MONTH).energy_kwh_per_day.sum())
    assert plan.measured_kwh_per_day > maxflow.measured_kwh_per_day > none.measured_kwh_per_day == 0
    assert plan.residual_kwh > maxflow.residual_kwh > none.residual_kwh


def test_a_replay_of_the_whole_fleet_agrees_with_the_demand_and_the_curves(store, layouts):
    vehicles = layouts.vehicle_days / store.read("month_days", MONTH).used.sum()
    offered_kwh = (layouts.charged_kwh + layouts.refused_kwh) * vehicles
    assert offered_kwh.to_dict() == approx(layouts.measured_kwh_per_day.to_dict(), rel=0.04)
    demand_kwh = store.read("region_demand", MONTH).demand_kwh.sum()
    assert (layouts.used_kwh * vehicles)["plan"] == approx(demand_kwh, rel=0.002)


def test_each_site_has_its_passes_its_interval_and_its_load(store, layouts):
    sites = store.read("site_evaluation", MONTH).set_index("approach_id").sort_index()
    flows = pd.concat(store.read("hourly_flows", f"{MONTH}-0{day}") for day in range(1, 5))
    assert sites.passes.tolist() == flows.groupby("approach_id").passes.sum()[sites.index].tolist()
    assert sites.measured_kwh_per_day.between(sites.low_kwh_per_day, sites.high_kwh_per_day, "neither").all()
    assert sites.low_kwh_per_day.sum() < layouts.low_kwh_per_day["plan"] < layouts.measured_kwh_per_day["plan"]
    loads = store.read("site_loads", MONTH).groupby("approach_id").load_kw
    assert (0.8 * loads.sum()).tolist() == approx(sites.measured_kwh_per_day.tolist())
    assert loads.max().tolist() == sites.peak_kw.tolist()


def test_the_assets_get_their_plots(store):
    for table, count in (("plan_evaluation", 1), ("site_loads", 1), ("battery_replay", 3)):
        files = store.record(table, MONTH)["figures"]["plots"].values()
        assert [(store.folder(table, MONTH) / name).read_bytes()[1:4] for name in files] == [b"PNG"] * count


def test_the_sample_holds_up_on_held_out_days(store, layouts):
    assert layouts.held_out_ratio["plan"] == approx(1, abs=0.1)
    assert store.record("held_out_sites", MONTH)["warnings"] == []


@pytest.mark.slow
def test_the_held_out_plan_sees_nothing_of_the_days_that_measure_it(sample, store, tmp_path):
    copy = sample.copy(tmp_path / "study").store
    for path in copy.files("approach_dwell", ["2025-05-02", "2025-05-04"]):
        dwell = pd.read_parquet(path)
        dwell.assign(moving_s=dwell.moving_s / 2, standing_s=dwell.standing_s / 2).to_parquet(path)
    work = Work(sample.config(), copy, MONTH, tmp_path / "staged")
    held_out_sites(work)
    before, after = store.read("held_out_sites", MONTH), pd.read_parquet(work.out("held_out_sites"))
    assert after.promised_kwh.tolist() == approx(before.promised_kwh.tolist())
    assert after.delivered_kwh.tolist() == approx((before.delivered_kwh / 2).tolist(), rel=1e-4)
    assert "of its promised energy on the other days" in work.warnings["held_out_sites"][0]


@pytest.mark.real_data
def test_real_taxis_deliver_on_held_out_days_what_was_promised(data, tmp_path):
    store = update(load_config(data / "shenzhen" / "wcl.toml"), tmp_path, "2016-08")
    summary = json.loads((store.folder("report", "2016-08") / "summary.json").read_text(encoding="utf-8"))
    assert 0.9 <= summary["evaluation"]["plan"]["held_out_ratio"] <= 1.1
    assert any("one tracked vehicle does most of the charging" in warning for warning in summary["warnings"])
