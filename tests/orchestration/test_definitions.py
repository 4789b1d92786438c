"""A study in a Dagster deployment: its names, its lineage, and what its sensor and schedule ask for."""

import json
from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._core.asset_graph_view.asset_graph_view import AssetGraphView
from dagster._core.definitions.data_version import CachingStaleStatusResolver

import wcl_pipeline
from tests.small import DAYS, add_file, rows_of, state_of, write_small
from wcl_pipeline.engine.update import Request, Update
from wcl_pipeline.orchestration.instance import HELD_TAG
from wcl_pipeline.orchestration.runner import DagsterRunner
from wcl_pipeline.orchestration.sensing import ATTEMPTS
from wcl_pipeline.steps.catalog import PRODUCER, grain_of, steps_of

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dg.asset(partitions_def=dg.DynamicPartitionsDefinition(name="month"))
def invoices():
    """Another team's."""


THEIRS = dg.Definitions(assets=[invoices], jobs=[dg.define_asset_job("plan_month", [invoices])])


class Deployment:
    """Ticks the sensor and runs what it asks for, as the daemon would."""

    def __init__(self, study, name=None):
        study.path.write_text(study.path.read_text().replace("settle_s = 2", "settle_s = 0"))
        self.study, self.name, self.cursor, self.instance = study, name, None, dg.DagsterInstance.ephemeral()
        self.defs = wcl_pipeline.dagster_definitions(study.folder, name=name)

    def tick(self):
        context = dg.build_sensor_context(self.instance, cursor=self.cursor, definitions=self.defs)
        result = self.defs.sensors[0].evaluate_tick(context)
        self.cursor, self.reason = result.cursor, result.skip_message
        return result.run_requests

    def run(self, request):
        return self.defs.resolve_job_def(request.job_name).execute_in_process(
            run_config=QUIET | dict(request.run_config),
            instance=self.instance,
            partition_key=request.partition_key,
            asset_selection=request.asset_selection,
            tags=request.tags,
            raise_on_error=False,
        )

    def settle(self):
        asked = []
        while requests := self.tick():
            asked += [(request.job_name, request.partition_key) for request in requests]
            for request in requests:
                self.run(request)
        return asked

    def started_run(self, job="match_day", **tags):
        """End it with an event, as Dagster does. A run that is only added is dated to the whole second before."""
        return self.instance.add_run(dg.DagsterRun(job, status=dg.DagsterRunStatus.STARTED, tags=tags))

    def unsynced(self, *keys):
        """As the UI works it out."""
        graph = self.defs.resolve_asset_graph()
        resolver = CachingStaleStatusResolver(self.instance, graph, AssetGraphView.for_test(self.defs, self.instance))
        return {
            (table, key)
            for table, step in PRODUCER.items()
            for key in keys
            if grain_of(key) == step.grain
            and resolver.get_status(dg.AssetKey([*filter(None, [self.name]), table]), key).value != "FRESH"
        }

    def schedule(self, when):
        context = dg.build_schedule_context(self.instance, when, repository_def=self.defs.get_repository_def())
        return self.defs.schedules[0].evaluate_tick(context)


@pytest.mark.parametrize("method", ["paper", "standing"])
def test_two_named_studies_and_another_team_share_a_code_location(tmp_path, method):
    study = write_small(tmp_path, days=[])
    study.path.write_text(study.path.read_text().replace("plan = { ", f'plan = {{ method = "{method}", '))
    north, south = (wcl_pipeline.dagster_definitions(study.path, tmp_path / name, name) for name in ("north", "south"))
    merged = dg.Definitions.merge(north, south, THEIRS)
    dg.Definitions.validate_loadable(merged)
    graph = merged.resolve_asset_graph()
    assert {key.path[0] for key in graph.get_all_asset_keys()} == {"north", "south", "invoices"}
    assert [sensor.name for sensor in merged.sensors] == ["north_changed_files", "south_changed_files"]
    assert set(graph.all_group_names) == {
        "inputs",
        "traces",
        "demand",
        "traffic",
        "supply",
        "plan",
        "results",
        "default",
    }
    assert not (tmp_path / "north").exists()
    with pytest.raises(wcl_pipeline.InputError, match="letters, digits and underscores"):
        wcl_pipeline.dagster_definitions(study.path, name="São Paulo")


@pytest.mark.slow
def test_a_new_month_is_asked_for_by_partition_and_unsyncs_nothing_earlier(tmp_path):
    study = write_small(tmp_path, days=DAYS[1:3])
    city = Deployment(study, "city")
    city.instance.add_dynamic_partitions("month", ["theirs"])
    city.started_run(job="plan_month")
    days = [("city_match_day", day) for day in DAYS[1:3]]
    assert city.settle() == [("city_read_inputs", None), *days, ("city_plan_month", "2025-04")]

    add_file(study, DAYS[3], rows_of(DAYS[3]))
    assert city.settle() == [("city_read_inputs", None), ("city_match_day", DAYS[3]), ("city_plan_month", "2025-05")]
    assert city.unsynced(None, *DAYS[1:], "2025-04", "2025-05") == set()
    assert set(state_of(study).values()) == {"current"}
    assert city.instance.get_dynamic_partitions("month") == ["theirs"]
    assert len(city.instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))) == 1

    made = city.instance.get_latest_materialization_event(dg.AssetKey(["city", "deployments"])).asset_materialization
    assert (made.metadata["days"].value, made.metadata["files"].value) == ([DAYS[3]], [f"{DAYS[3]}.csv"])
    assert made.metadata["settings"].value["plan.top_share"] == 0.1

    add_file(study, "late", rows_of(DAYS[1], taxis=[7]))
    city.run(*city.tick())
    (request,) = city.tick()
    assert city.unsynced(*DAYS[1:]) == {("gps_points", DAYS[1]), ("rejected_points", DAYS[1])}
    city.run(request)
    assert {key for _, key in city.unsynced("2025-04", "2025-05")} == {"2025-04"}


@pytest.mark.slow
def test_one_month_launched_by_hand_brings_its_days_and_redoes_nothing_that_is_current(tmp_path):
    study = write_small(tmp_path, days=DAYS[2:])
    city = Deployment(study)
    request = dg.RunRequest(job_name="plan_month", partition_key="2025-05")
    assert city.run(request).success
    assert (study.store.keys("report"), study.store.keys("gps_points")) == (["2025-05"], [DAYS[3]])
    assert len(city.instance.get_runs()) == 1
    assert city.unsynced(None, DAYS[3], "2025-05") == set()

    made = {path: path.stat().st_mtime_ns for path in study.store.root.rglob("*.parquet")}
    assert city.run(request).success
    assert {path: path.stat().st_mtime_ns for path in made} == made
    empty = city.run(dg.RunRequest(job_name="plan_month", partition_key="2025-06"))
    assert (empty.success, empty.get_asset_materialization_events()) == (True, [])


@pytest.mark.slow
def test_what_was_made_elsewhere_is_shown_as_synced_without_a_run(built):
    city = Deployment(built)
    while city.tick() == [] and not json.loads(city.cursor)["shown"]:
        pass
    assert (city.reason, city.instance.get_runs()) == ("Nothing has changed.", [])
    assert city.unsynced(None, DAYS[0], "2025-04") == set()
    raw = city.instance.fetch_materializations(dg.AssetKey("raw_gps"), limit=1).records[0].asset_materialization
    assert raw.metadata["file_count"].value == 4

    add_file(built, "late", rows_of(DAYS[3], taxis=[7]))
    built.update()
    assert city.tick() == []
    assert city.unsynced(None, *DAYS[2:], "2025-05") == set()
    check = dg.AssetCheckKey(dg.AssetKey("gps_points"), "rows_add_up")
    shown = city.instance.get_latest_asset_check_evaluation_record(check).evaluation.metadata["rows_read"].value
    assert shown == built.store.record("gps_points", DAYS[3])["figures"]["read"]


@pytest.mark.slow
def test_many_days_share_a_run_and_each_has_its_own_version_and_checks(tmp_path):
    study, days = write_small(tmp_path, days=[]), [f"2025-06-0{day}" for day in range(1, 6)]
    for taxi, day in enumerate(days, start=1):
        rows = rows_of(DAYS[0], taxis=[taxi], on=day)
        add_file(study, day, rows.assign(lat=None) if day == days[2] else rows)
    runner = DagsterRunner(study.config(), study.store)
    outcome = Update(runner, Request(until=steps_of("daily")[-1].name)).run()
    assert [failure.key for failure in outcome.failures] == [days[2]]

    city = Deployment(study)
    city.instance, good = runner.session.instance, [*days[:2], *days[3:]]
    runs = [(run.job_name, run.is_success) for run in city.instance.get_runs(ascending=True)]
    assert runs == [("read_inputs", True), ("match_days", True), ("match_day", False)]
    assert city.instance.get_materialized_partitions(dg.AssetKey("hourly_flows")) == set(good)
    assert city.unsynced(None, *good) == set()
    check = dg.AssetCheckKey(dg.AssetKey("gps_points"), "has_usable_rows")
    history = city.instance.event_log_storage.get_asset_check_execution_history(check, limit=10)
    assert {found.partition: found.evaluation.passed for found in history} == {day: day in good for day in days}


@pytest.mark.slow
def test_an_outage_is_retried_a_few_times_and_a_cancelled_run_is_left_alone(built, monkeypatch):
    def out_of_memory(work):
        raise MemoryError

    city = Deployment(built)
    add_file(built, "late", rows_of(DAYS[0], taxis=[7]))
    monkeypatch.setattr("wcl_pipeline.steps.points.gps_points", out_of_memory)
    assert city.settle() == [("read_inputs", None), *[("match_day", DAYS[0])] * ATTEMPTS]
    assert "have failed" in city.reason
    assert built.store.keys("report") == ["2025-04", "2025-05"]

    add_file(built, "later", rows_of(DAYS[0], taxis=[8]))
    city.run(*city.tick())
    (request,) = city.tick()
    city.instance.report_run_canceled(city.started_run(**request.tags, **{"wcl/study": ""}))
    assert (city.tick(), "cancelled" in city.reason) == ([], True)
    add_file(built, "latest", rows_of(DAYS[0], taxis=[9]))
    assert len(city.tick()) == 1


def test_killed_runs_are_closed_and_files_are_given_time_to_be_copied(tmp_path):
    study = write_small(tmp_path, days=DAYS[:1])
    city = Deployment(study)
    for _ in range(3):
        city.started_run(**{HELD_TAG: "true"})
    assert [request.job_name for request in city.tick()] == ["read_inputs"]
    assert {run.status.value for run in city.instance.get_runs()} == {"FAILURE"}

    study.path.write_text(study.path.read_text().replace("settle_s = 0", "settle_s = 3600"))
    assert (city.tick(), "still being copied" in city.reason) == ([], True)


def test_the_schedule_asks_for_last_month_or_says_why_not(built):
    city = Deployment(built)
    assert city.schedule(datetime(2025, 6, 2, 3, tzinfo=UTC)).skip_message == "2025-05 is up to date."
    add_file(built, "late", rows_of(DAYS[3], taxis=[7]))
    assert city.schedule(datetime(2025, 7, 2, 3, tzinfo=UTC)).skip_message == "The GPS files have no rows in 2025-06."
    (request,) = city.schedule(datetime(2025, 6, 2, 3, tzinfo=UTC)).run_requests
    assert request.partition_key == "2025-05"


@pytest.mark.slow
def test_history_from_before_the_partitions_is_still_planned(built):
    city = Deployment(built)
    add_file(built, "older", rows_of(DAYS[0], on="2025-03-30"))
    assert city.settle() == [("read_inputs", None), ("update_study", None)]
    assert built.store.keys("report") == ["2025-03", "2025-04", "2025-05"]
