"""The standing method over three months of a small study. In the third the fleet trebles and the docks close."""

import shutil
from itertools import product

import pandas as pd
import pytest
from pytest import approx

from tests.small import SETTINGS, add_file, bring_up, rows_of, write_small
from wcl_pipeline.engine.prune import plan_pruning, prune
from wcl_pipeline.engine.sweep import plan_cases, read_cases
from wcl_pipeline.errors import InputError
from wcl_pipeline.evaluation.scoring import site_energy_kwh
from wcl_pipeline.files.csv_files import write_csv
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.promise import promised_intervals_kwh
from wcl_pipeline.steps.rehearsal import planned_from, rehearsal
from wcl_pipeline.steps.work import Work

pytestmark = pytest.mark.slow

APRIL, MAY, JUNE = MONTHS = ("2025-04", "2025-05", "2025-06")
RIVER_LON = 2.003
PLANNED = ("pooled_curves", "pooled_demand", "pooled_stop_lines", "promise_trials", "track_record", "deployments")


def days_of(month):
    for day in (1, 2, 3):
        on = f"{month}-1{day}"
        if month == APRIL:
            yield on, rows_of(f"{APRIL}-{27 + day}", on=on)
        elif month == MAY:
            yield on, rows_of(f"{MAY}-0{day}", on=on)
        else:
            rows = rows_of(f"{MAY}-0{day + 1}", range(7, 25), on=on)
            yield on, rows[rows.lon.astype(float) < RIVER_LON]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Each month is planned before the next one's files exist, and is not planned again."""
    study = write_small(tmp_path_factory.mktemp("standing"), ())
    study.path.write_text(SETTINGS.replace("alpha = 0, top_share = 0.1,", 'method = "standing",'))
    for month in MONTHS:
        for day, rows in days_of(month):
            add_file(study, day, rows)
        outcome = bring_up(study, until="plan_changes")
        outcome.raise_problems()
        assert {key[:7] for _, key in outcome.built if key} == {month}
    return study


def test_a_backfill_gives_the_same_plans_though_later_months_are_there_and_the_first_is_pruned(study, tmp_path):
    copy = study.copy(tmp_path)
    for path in tmp_path.glob(f"gps/{APRIL}-*"):
        path.unlink()
    copy.update(until="gps_files")
    prune(copy.config(), copy.store, plan_pruning(copy.config(), copy.store, f"{MAY}-01", everything=False))
    assert copy.store.record("hourly_flows", f"{APRIL}-11") and not copy.store.files("gps_points", [f"{APRIL}-11"])
    for table, month in product(PLANNED, MONTHS):
        shutil.rmtree(copy.store.folder(table, month))

    copy.update(until="deployments")
    for table, month in product(PLANNED, MONTHS):
        pd.testing.assert_frame_equal(copy.store.read(table, month), study.store.read(table, month), obj=table + month)


def test_a_plan_pools_the_days_of_its_months_and_the_monthly_tables_keep_their_own(study):
    monthly = [study.store.read("region_demand", month).demand_kwh.sum() for month in (APRIL, MAY)]
    assert study.store.read("region_balance", MAY).demand_kwh_per_day.sum() == approx(sum(monthly) / 2)
    assert study.store.record("pooled_curves", MAY)["figures"]["days"] == 6
    sites = study.store.read("deployments", MAY)
    assert (sites.lanes_equipped == sites.lanes).all()
    pooled_months = PRODUCER["pooled_curves"].past.window
    assert [pooled_months(study.config(f"plan.history_months={n}"), JUNE, MONTHS) for n in (1, 2)] == [[], [MAY]]


def test_a_real_change_is_followed_and_said(study):
    planned = study.store.read("region_balance", JUNE).set_index("region")
    driven = study.store.read("region_demand", JUNE).set_index("region").demand_kwh
    assert planned.demand_kwh_per_day.sum() == approx(driven.sum(), rel=0.05)
    # A little of the driving at the river's edge still lies in the docks, and one site serves it.
    assert planned.demand_kwh_per_day["industrial"] == approx(driven["industrial"], rel=0.05)
    assert planned.sites["industrial"] == 1 < study.store.read("deployments", MAY).region.eq("industrial").sum()
    (said,) = study.store.record("pooled_shifts", JUNE)["warnings"]
    assert "since 2025-06-11, the fleet's driving is 2." in said
    assert "industrial's share of the driving is 0.01" in said
    assert study.store.read("pooled_shifts", MAY).empty

    changes = study.store.read("plan_changes", JUNE).query("change != 'demand'")
    assert "dropped" in set(changes.change)
    assert changes.reason.str.endswith(".").all()


def test_the_fleet_that_buys_the_energy_is_that_of_the_days_that_gave_it(study, tmp_path):
    """Two days of a third of the fleet are too few to be a real change, so the plan stays, and so must its price."""
    study = study.copy(tmp_path)
    for day in (1, 2):
        add_file(study, f"july{day}", rows_of(f"{MAY}-0{day}", range(7, 13), on=f"2025-07-1{day}"))
    bring_up(study, until="plan_economics").raise_problems()
    april, june, july = (study.store.read("plan_economics", month).iloc[0] for month in (APRIL, JUNE, "2025-07"))
    assert (april.vehicles, june.vehicles) == (6, 18)
    assert july.vehicles == 18
    assert july.taken_share == approx(june.taken_share, abs=0.1)


def test_a_site_expects_less_than_it_looked_and_lies_within_its_interval(study, tmp_path):
    sites = study.store.read("deployments", MAY)
    markdown = study.store.record("promise_trials", MAY)["figures"]["markdown"]
    pooled_kwh = site_energy_kwh(sites, study.store.read("pooled_curves", MAY), "energy_kwh")
    assert 0 < markdown < 0.3
    assert sites.energy_kwh_per_day.to_numpy() == approx((1 - markdown) * pooled_kwh)
    low_kwh, high_kwh = promised_intervals_kwh(Work(study.config(), study.store, MAY, tmp_path, [APRIL]), sites)
    assert sites.energy_kwh_per_day.between(low_kwh[:-1], high_kwh[:-1], "neither").all()


def test_each_month_scores_every_earlier_plan_by_site_and_region(study):
    store, sites = study.store, study.store.read("deployments", APRIL)
    assert [store.read("track_record", month).plan.tolist() for month in MONTHS] == [[], [APRIL], [APRIL, MAY]]
    delivered_kwh = site_energy_kwh(sites, store.read("supply_curves", MAY), "observed_kwh")
    assert store.read("track_record_sites", MAY).delivered_kwh_per_day.to_numpy() == approx(delivered_kwh)
    assert store.read("track_record_regions", MAY).delivered_kwh_per_day.sum() == approx(delivered_kwh.sum())
    before, after = (store.read("region_demand", month).demand_kwh.sum() for month in (APRIL, MAY))
    figures = store.record("track_record", MAY)["figures"]
    assert figures["kept_promise"] == approx(delivered_kwh.sum() / after / (sites.energy_kwh_per_day.sum() / before))
    assert (store.folder("track_record", MAY) / figures["plots"]["Promise kept"]).read_bytes().startswith(b"\x89PNG")


def test_built_lanes_are_scored_too_and_stay_in_the_plan(study, tmp_path):
    write_csv(built := study.store.read("deployments", APRIL)[:3], tmp_path / "built.csv")
    config = study.config(f"plan.built='{tmp_path / 'built.csv'}'")
    with rehearsal(study.store) as aside:
        for table in ("track_record", "ranked_candidates", "deployments"):
            aside.run(PRODUCER[table], config, MAY, [APRIL])
        scored, sites = aside.read("track_record_sites", MAY), aside.read("deployments", MAY)
    columns = ["promised_kwh_per_day", "delivered_kwh_per_day"]
    own, as_planned = (scored[scored.plan == plan].set_index("approach_id")[columns] for plan in ("built", APRIL))
    assert own.to_numpy() == approx(as_planned.loc[own.index].to_numpy())
    assert set(sites.approach_id[sites.built]) == set(own.index) == set(built.approach_id)


def test_a_sweep_takes_the_method_and_gives_the_plan_of_a_run(study):
    paper, standing = plan_cases(read_cases(study.path, [], ["plan.method=paper,standing"]), study.store, MAY, print)
    pd.testing.assert_frame_equal(standing.sites, study.store.read("deployments", MAY))
    assert (standing.worst_ratio, paper.worst_ratio >= 1) == (None, True)


def test_a_run_a_sweep_and_the_held_out_check_refuse_a_misspelt_region_alike(study, tmp_path):
    setting, refusal = "demand.consumption_kwh_per_km={dwntown = 0.2}", "names dwntown, which is not a region"
    with pytest.raises(InputError, match=refusal):
        study.copy(tmp_path / "copy").update(setting, month=APRIL)
    with pytest.raises(InputError, match=refusal):
        plan_cases(read_cases(study.path, [], [setting]), study.store, APRIL, print)
    work = Work(study.config(setting), study.store, APRIL, tmp_path / "staged")
    with pytest.raises(InputError, match=refusal), planned_from(work, work.days()):
        pass
