"""A fault that is not in the data deletes nothing, and one that is takes only what depends on it."""

import json
import shutil
import socket

import pytest

from tests.small import DAYS, add_file, assert_same, bring_up, partitions, rows_of, state_of, summary
from wcl_pipeline.bundled import bundled
from wcl_pipeline.errors import InputError


def out_of_memory(work):
    raise MemoryError


def test_a_day_that_runs_out_of_memory_keeps_its_tables_and_its_month_keeps_its_plan(built, monkeypatch):
    before, plan = partitions(built.store), built.store.read("deployments", "2025-04")
    add_file(built, "late", rows_of(DAYS[1], taxis=[7]))
    with monkeypatch.context() as broken:
        broken.setattr("wcl_pipeline.steps.matching.matched_traces", out_of_memory)
        (failure,) = bring_up(built).failures

    assert (failure.key, failure.is_lasting, "MemoryError" in failure.message) == (DAYS[1], False, True)
    assert partitions(built.store) == before
    assert built.store.read("deployments", "2025-04").equals(plan)
    assert summary(built, "2025-04")["outdated"]
    assert [state_of(built)[key] for key in (DAYS[1], "2025-04")] == ["failed", "stale"]

    assert bring_up(built, until="month_days").failures == []
    assert state_of(built)[DAYS[1]] == "current"


@pytest.mark.slow
def test_a_scheduler_that_is_down_deletes_nothing(built, clean):
    pytest.importorskip("distributed")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        cluster = (f"cluster.address=tcp://127.0.0.1:{unused.getsockname()[1]}", "cluster.timeout_s=1")
        with pytest.raises(InputError, match="no Dask scheduler answered"):
            built.update("matching.gps_error_m=11", *cluster)
    assert partitions(built.store) == partitions(clean.store)
    assert summary(built, "2025-04")["outdated"]
    assert_same(built.update(), clean.store)


def test_a_crash_stops_only_the_steps_that_read_its_table(built, monkeypatch):
    built.store.remove("unmapped_signals", "2025-05")
    monkeypatch.setattr("wcl_pipeline.steps.estimates.unmapped_signals", out_of_memory)
    outcome = bring_up(built, "plan.cost_per_m=200", months=("2025-05", "2025-05"))

    assert [failure.step for failure in outcome.failures] == ["unmapped_signals"]
    assert ("deployments", "2025-05") in outcome.built
    assert ("report", "2025-05") not in outcome.built
    assert summary(built, "2025-05")["outdated"]


def test_a_misspelt_region_takes_the_demand_and_the_plan_but_not_the_traffic(built):
    with pytest.raises(InputError, match="downtwon, which is not a region"):
        built.update("demand.consumption_kwh_per_km={downtwon=0.2}", month="2025-05")
    kept = {table for table, key in partitions(built.store) if key == "2025-05"}
    assert {"stop_lines", "signal_timings", "supply_curves", "unmapped_signals"} <= kept
    assert not {"region_demand", "deployments", "report"} & kept
    assert (built.store.root / "outdated" / "2025-05" / "deployment.csv").exists()


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Changes a copy of a query or a contract, which the package then takes for its own."""
    for name in ("sql", "data_contracts"):
        shutil.copytree(bundled(name), tmp_path / "package" / "_bundled" / name)
    monkeypatch.setattr("wcl_pipeline.bundled.PACKAGE", tmp_path / "package")

    def change(name, how):
        path = tmp_path / "package" / "_bundled" / name
        path.write_text(how(path.read_text(encoding="utf-8")), encoding="utf-8")

    return change


def test_a_rewritten_query_redoes_the_step_that_ran_it_and_a_comment_redoes_nothing(built, edit):
    edit("sql/month_traffic.sql", lambda text: f"-- A remark.\n{text}")
    assert bring_up(built).built == []
    edit("sql/month_traffic.sql", lambda text: text.replace("sum(end_waits)", "sum(2 * end_waits)"))
    redone = bring_up(built, months=("2025-05", "2025-05")).built
    assert redone == [("unmapped_signals", "2025-05"), ("report", "2025-05")]


def test_a_tightened_contract_checks_stored_days_again_and_deletes_none(built, edit):
    made = {path: path.stat().st_mtime_ns for path in built.store.files("daily_region_lengths", DAYS)}

    def at_most(km):
        def tighten(text):
            suite = json.loads(text)
            rule = {"column": "length_km", "max_value": km}
            suite["expectations"].append({"type": "expect_column_values_to_be_between", "kwargs": rule})
            return json.dumps(suite)

        edit("data_contracts/daily_region_lengths.json", tighten)
        return bring_up(built, until="intersection_hourly_flows")

    assert at_most(10_000).built == [("daily_region_lengths", day) for day in DAYS]
    failures = at_most(1).failures
    assert [failure.key for failure in failures] == list(DAYS)
    assert "length_km should be at most 1" in failures[0].message
    assert {path: path.stat().st_mtime_ns for path in made} == made
