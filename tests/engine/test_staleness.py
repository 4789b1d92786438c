"""After any change, what depends on it is redone, nothing else is, and the result equals a clean build."""

import gzip
from dataclasses import dataclass, field

import pandas as pd
import pytest
from pydantic import BaseModel

from tests.small import DAYS, add_file, assert_same, bring_up, rebuilt, rows_of, state_of, summary, write_small
from wcl_pipeline.errors import InputError
from wcl_pipeline.steps.catalog import PRODUCER, STEPS
from wcl_pipeline.steps.month_days import today
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.fingerprints import chosen_settings
from wcl_pipeline.storage.store import Store, is_day

slow = pytest.mark.slow


def days_redone(outcome):
    return {key for _, key in outcome.built if key and is_day(key)}


def test_a_second_run_and_a_moved_study_redo_no_day(sample, tmp_path):
    sample.built()
    moved = sample.copy(tmp_path / "moved")
    assert bring_up(moved).built == [("gps_files", None)]
    assert bring_up(moved).built == []


@slow
def test_a_new_price_reruns_only_the_planning_and_marks_the_other_month(built):
    price = "plan.cost_per_m=250"
    assert [key for key, state in state_of(built, price).items() if state != "current"] == ["2025-04", "2025-05"]
    outcome = bring_up(built, price, months=("2025-05", "2025-05"))

    redone = {step for step, _ in outcome.built}
    assert {"deployments", "report"} <= redone
    assert {PRODUCER[step].stage for step in redone} == {"plan", "results"}
    assert "outdated" not in summary(built, "2025-05")
    april = built.store.folder("report", "2025-04")
    assert summary(built, "2025-04")["outdated"]
    assert "This plan is outdated" in (april / "report.html").read_text(encoding="utf-8")
    assert (april / "OUTDATED.txt").exists()


@slow
def test_late_corrected_and_removed_files_equal_a_clean_build(built, tmp_path):
    add_file(built, "late", rows_of(DAYS[2], taxis=[7, 8]))
    stale = [key for key, state in state_of(built).items() if state != "current"]
    assert stale == ["inputs", "2025-04", DAYS[2]]
    before_km = built.store.read("daily_region_lengths", DAYS[2]).length_km.sum()
    assert days_redone(bring_up(built, until="month_days")) == {DAYS[2]}
    assert built.store.read("daily_region_lengths", DAYS[2]).length_km.sum() > before_km

    add_file(built, DAYS[0], rows_of(DAYS[0], taxis=range(2, 8)))
    (built.folder / "gps" / f"{DAYS[1]}.csv").unlink()
    assert days_redone(bring_up(built)) == {DAYS[0]}
    assert state_of(built)[DAYS[1]] == "missing"
    assert_same(built.store, rebuilt(built, tmp_path / "clean"))


@slow
def test_a_new_map_equals_a_clean_build(built, tmp_path):
    (built.folder / "gps" / f"{DAYS[3]}.csv").unlink()
    network = built.folder / "network.net.xml.gz"
    network.write_bytes(gzip.compress(gzip.decompress(network.read_bytes()).replace(b" Road", b" Avenue")))
    assert days_redone(bring_up(built)) == set(DAYS[:3])
    assert built.store.read("approaches").street.str.endswith("Avenue").any()
    assert_same(built.store, rebuilt(built, tmp_path / "clean"))
    assert "have gone" in (built.store.root / "outdated" / "2025-05" / "OUTDATED.txt").read_text()


@slow
def test_an_empty_day_is_missing_and_not_a_zero(built):
    good_km = built.store.read("daily_region_lengths", DAYS[0]).length_km.sum()
    add_file(built, DAYS[1], rows_of(DAYS[1])[:0])
    add_file(built, DAYS[2], rows_of(DAYS[2]).assign(lat=None))
    (failure,) = bring_up(built, until="region_demand").failures

    assert (failure.key, failure.bad_input) == (DAYS[2], True)
    assert f"{DAYS[2]}.csv: no row of this day is usable" in failure.message
    failed = [check for check in built.store.record("gps_files")["checks"] if check["problem"]]
    assert f"{DAYS[1]}.csv (empty)" in failed[0]["problem"]
    assert [state_of(built)[day] for day in DAYS] == ["current", "missing", "failed", "current"]
    demand = built.store.read("region_demand", "2025-04")
    assert (set(demand.days), demand.mean_km.sum()) == ({1}, pytest.approx(good_km))

    assert bring_up(built, until="region_demand").failures == [failure]
    assert bring_up(built, f"demand.exclude_days=[{DAYS[2]}]", until="month_days").failures == []


@slow
def test_a_month_with_no_usable_day_fails_and_its_old_plan_is_withdrawn(built):
    with pytest.raises(InputError, match=r"No day of the month is usable: 2025-05-01 \(excluded\)"):
        built.update("demand.exclude_days=[2025-05-01]")
    assert built.store.keys("report") == built.store.keys("deployments") == ["2025-04"]
    assert (built.store.root / "outdated" / "2025-05" / "OUTDATED.txt").exists()


@slow
def test_the_current_month_is_provisional_and_a_later_plan_is_compared_again(tmp_path):
    study = write_small(tmp_path / "study", days=DAYS[3:])
    month = f"{today(study.config()):%Y-%m}"
    add_file(study, "now", rows_of(DAYS[0], on=f"{month}-01"))
    study.update(month=month)
    assert summary(study, month)["provisional"]
    assert pd.read_csv(study.store.folder("report", month) / "changes.csv").empty

    study.update(month="2025-05")
    assert not summary(study, "2025-05")["provisional"]
    assert "outdated" not in summary(study, month)
    assert set(pd.read_csv(study.store.folder("report", month) / "changes.csv").earlier_month) == {"2025-05"}


@dataclass(frozen=True)
class WatchedStore(Store):
    opened: set = field(default_factory=set, compare=False)
    quoted: set = field(default_factory=set, compare=False)

    def folder(self, table, key=None):
        self.opened.add(table)
        return super().folder(table, key)

    def record(self, table, key=None):
        if table in self.quoted:  # Only its warnings are in the version.
            return {**(Store(self.root).record(table, key) or {}), "figures": {}}
        return super().record(table, key)


def watched(settings, used, prefix=""):
    """A copy of the settings that notes each one that is read."""

    def read(self, name):
        if name in type(self).model_fields and not isinstance(getattr(settings, name), BaseModel):
            used.add(prefix + name)
        return BaseModel.__getattribute__(self, name)

    values = {
        name: watched(value, used, f"{prefix}{name}.") if isinstance(value, BaseModel) else value
        for name, value in settings
    }
    return type("Watched", (type(settings),), {"__getattribute__": read}).model_construct(**values)


def lineage(step, config):
    """The step and those whose versions are part of its own. A step that goes by content passes on none."""
    steps = {step}
    for parent in {PRODUCER[table] for table in step.inputs(config)}:
        steps |= {parent} if parent.by_content else lineage(parent, config)
    return steps


@slow
@pytest.mark.parametrize("step", [step for step in STEPS if step.name != "month_days"], ids=lambda step: step.name)
def test_a_step_reads_only_what_its_version_covers(step, clean, tmp_path):
    tables = {table for source in lineage(step, clean.config()) for table in source.tables}
    quoted = {table for table in PRODUCER.keys() - tables if PRODUCER[table].grain != "daily" and step.quotes_warnings}
    store, used = WatchedStore(clean.store.root, quoted=quoted), set()
    key = {"once": None, "daily": DAYS[0], "monthly": "2025-04"}[step.grain]
    step.function()(Work(watched(clean.config(), used), store, key, tmp_path))

    # When files go, the listing asks which of their days were made, to keep those.
    assert store.opened - tables == ({"gps_points"} if step.name == "gps_files" else set())
    covered = {
        name for source in lineage(step, clean.config()) for name in chosen_settings(clean.config(), source.settings)
    }
    no_effect_on_results = {"threads", "memory_limit", "cluster.address", "cluster.timeout_s", "gps.files"}
    assert used - covered - no_effect_on_results == set()
