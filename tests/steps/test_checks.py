"""Each check passes on the sample's real partition, and fails once that partition is damaged."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from wcl_pipeline.engine.checking import run_checks
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.checks import CHECKS
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store, read_files

KEYS = {"once": None, "daily": "2025-05-02", "monthly": "2025-05"}


def rewrite(folder, change):
    parts = sorted(folder.glob("*.parquet"))
    rows = change(read_files(parts))
    for part in parts:
        part.unlink()
    rows.to_parquet(folder / "part-0000.parquet", index=False)


def edit(table, change):
    return lambda work: rewrite(work.out(table), change)


def scale_first(column, factor):
    return lambda rows: rows.assign(**{column: rows[column].mask(rows.index == 0, rows[column] * factor)})


def quadruple_a_regions_day(work):
    copy = Store(work.staging / "store")
    for table in ("month_days", "daily_region_lengths"):
        shutil.copytree(work.store.folder(table), copy.folder(table))
    rewrite(copy.folder("daily_region_lengths", KEYS["daily"]), scale_first("length_km", 4))
    work.store = copy


def drop_a_listed_site(work):
    listing = work.out("report") / "deployment.csv"
    listing.write_bytes(b"".join(listing.read_bytes().splitlines(keepends=True)[:-1]))


DAMAGE = {
    "files_have_rows": (edit("gps_files", lambda rows: rows.assign(status="empty")), "2025-04-27.csv.gz (empty)"),
    "has_usable_rows": (edit("gps_points", lambda rows: rows[:0]), "Export the day again"),
    "rows_add_up": (edit("gps_points", lambda rows: rows[1:]), "rows read"),
    "share_matched": (edit("point_counts", lambda rows: rows.assign(status="off_map")), "check gps.crs"),
    "counts_add_up": (edit("matched_points", lambda rows: rows[1:]), "are in matched_points"),
    "lengths_add_up": (edit("daily_region_lengths", scale_first("length_km", 1.02)), "km matched"),
    "passes_add_up": (edit("intersection_hourly_flows", scale_first("passes", 2)), "their approaches"),
    "has_usable_day": (edit("month_days", lambda rows: rows.assign(used=False)), "Add or mend its GPS files"),
    "days_near_usual_level": (edit("month_days", scale_first("matched", 0)), "2025-05-01 (0%)"),
    "regions_near_usual_level": (quadruple_a_regions_day, "downtown on 2025-05-02"),
    "supply_is_possible": (edit("supply_curves", lambda rows: rows.assign(observed_kwh=1e5)), "full all day"),
    "sites_fit_their_roads": (edit("deployments", scale_first("length_m", 100)), "do not fit their roads"),
    "demand_near_earlier_month": (
        edit("plan_changes", lambda rows: rows.assign(demand_kwh_after=rows.demand_kwh_before * 3)),
        "far from that of 2025-04",
    ),
    "results_match_the_plan": (drop_a_listed_site, "but the results list"),
}


def staged(sample, step, folder):
    store, key = sample.built(), KEYS[step.grain]
    for table in step.tables:
        shutil.copytree(store.folder(table, key), folder / table)
    return Work(sample.config(), store, key, folder)


@pytest.mark.parametrize("check", [check for check in CHECKS if check.name in DAMAGE], ids=lambda check: check.name)
def test_a_check_fails_on_damage_and_says_what_is_wrong(check, sample, tmp_path):
    work = staged(sample, PRODUCER[check.table], tmp_path)
    assert check.test(work) is None
    assert work.measures, "it gives no number to plot"
    damage, said = DAMAGE[check.name]
    damage(work)
    assert said in check.test(work)


def test_a_plan_or_built_lanes_under_95_percent_of_their_promise_are_named(sample, tmp_path):
    (check,) = (check for check in CHECKS if check.name == "last_plan_kept_its_promise")
    work = staged(sample, PRODUCER[check.table], tmp_path)
    assert "the plan of 2025-04 gave 8" in check.test(work)  # The paper's method, from four days.
    assert work.measures["kept_promise"] < 0.9

    rewrite(work.out(check.table), lambda rows: pd.concat([rows, rows.assign(plan="built")]).assign(kept_promise=0.95))
    assert check.test(work) is None
    rewrite(work.out(check.table), lambda rows: rows.assign(kept_promise=0.94))
    assert "demand, and the lanes of plan.built gave 94%" in check.test(work)


def test_every_check_is_seen_to_fail_here_or_in_its_own_tests():
    elsewhere = "".join(path.read_text(encoding="utf-8") for path in Path(__file__).parents[1].rglob("test_*.py"))
    assert [check.name for check in CHECKS if check.name not in elsewhere] == []


def test_a_broken_contract_blocks_and_ends_the_checks(sample, tmp_path):
    step = PRODUCER["daily_region_lengths"]
    work = staged(sample, step, tmp_path)
    rewrite(work.out(step.name), scale_first("length_km", -1))
    (verdict,) = run_checks(step, work)
    assert verdict.blocking
    assert "length_km should be at least 0, which fails in 1 of 3 rows" in verdict.problem
