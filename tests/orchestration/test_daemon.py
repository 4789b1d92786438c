"""The schedule and the sensor, under the real daemon."""

import json
import os
import shutil
import sys
import time
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from tests.orchestration.servers import serving, ui, wait_for
from tests.small import DAYS, add_file, rows_of, write_small
from tests.studies import wcl
from wcl_pipeline.bundled import PACKAGE, bundled
from wcl_pipeline.orchestration.automation import look_at_files
from wcl_pipeline.orchestration.instance import create_home, open_instance
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.month_days import today

pytestmark = pytest.mark.slow


def finished_run(instance, **tags):
    runs = instance.get_runs(dg.RunsFilter(tags={f"dagster/{name}": value for name, value in tags.items()}))
    return next((run for run in runs if run.is_finished), None)


def month_of_latest_tick(config):
    """The month before the one in which the schedule was last due."""
    now = datetime.now(ZoneInfo(config.timezone))
    due = now.replace(day=config.schedule.day, hour=config.schedule.hour, minute=0, second=0)
    due = due if due <= now else due.replace(day=1) - timedelta(days=1)
    return f"{due.replace(day=1) - timedelta(days=1):%Y-%m}"


def test_the_sensor_and_then_the_schedule_each_lead_to_a_plan(tmp_path):
    study = write_small(tmp_path, days=[])
    scheduled = month_of_latest_tick(study.config())
    add_file(study, "scheduled", rows_of(DAYS[0], on=f"{scheduled}-10"))
    study.update(until="approaches")
    earlier_day = str(date.fromisoformat(f"{scheduled}-01") - timedelta(days=5))

    with open_instance(create_home(study.store)) as instance:
        with ui(study):
            wait_for(lambda: instance.get_dynamic_partitions("day"))
            assert "another `wcl ui`" in wcl("ui", study.path).stderr
            add_file(study, "late", rows_of(DAYS[1], on=earlier_day))
            assert wait_for(lambda: finished_run(instance, sensor_name="changed_files")).is_success
        assert study.store.keys("report") == [earlier_day[:7]]
        assert instance.get_dynamic_partitions("day") == [earlier_day, f"{scheduled}-10"]

        # As if the server had been off for five weeks: the daemon then makes up for the latest tick.
        (state,) = [state for state in instance.all_instigator_state() if state.instigator_name == "monthly_plan"]
        long_ago = time.time() - 35 * 86_400
        data = state.instigator_data._replace(start_timestamp=long_ago, last_iteration_timestamp=long_ago)
        instance.update_instigator_state(state.with_data(data))
        with ui(study):
            assert wait_for(lambda: finished_run(instance, schedule_name="monthly_plan")).is_success
    assert study.store.keys("report") == [earlier_day[:7], scheduled]


def test_plain_dagster_dev_shows_what_was_built_elsewhere(built, tmp_path):
    home = tmp_path / "dagster_home"
    home.mkdir()
    shutil.copy(bundled("dagster_home") / "dagster.yaml", home)
    environment = {**os.environ, "DAGSTER_HOME": str(home), "WCL_CONFIG": str(built.path)}
    with (
        open_instance(home) as instance,
        serving([sys.executable, "-m", "dagster", "dev"], cwd=PACKAGE.parent, env=environment),
    ):
        wait_for(lambda: instance.get_materialized_partitions(dg.AssetKey("report")) == {"2025-04", "2025-05"})
        check = dg.AssetCheckKey(dg.AssetKey("deployments"), "contract")
        assert instance.get_latest_asset_check_evaluation_record(check).evaluation.passed
        assert instance.get_runs() == []


def test_a_study_that_is_still_fed_has_the_current_month_as_a_partition(tmp_path):
    study = write_small(tmp_path, days=[])
    first_day = today(study.config()).replace(day=1)
    add_file(study, "last month", rows_of(DAYS[0], on=str(first_day - timedelta(days=1))))
    with open_instance(create_home(study.update(until="gps_files"))) as instance:
        look_at_files(Source(study.path, study.store), instance, None)
        assert instance.get_dynamic_partitions("month")[1:] == [f"{first_day:%Y-%m}"]


def test_the_sensor_waits_for_a_copy_and_gives_up_on_files_that_keep_failing(built):
    source, cursor = Source(built.path, built.store, ("schedule.settle_s=3600",)), None

    def tick(an_hour_later=False):
        nonlocal cursor
        if an_hour_later:
            cursor = json.dumps(json.loads(cursor) | {"since": time.time() - 3601})
        result = look_at_files(source, instance, cursor)
        cursor = result.cursor
        return "run" if result.run_requests else result.skip_reason.skip_message

    with open_instance(create_home(built.store)) as instance:
        assert tick() == "Nothing has changed."
        rows = rows_of(DAYS[0], taxis=[9])
        add_file(built, "copying", rows[:100])
        assert "still being copied" in tick()
        add_file(built, "copying", rows)
        assert "still being copied" in tick(an_hour_later=True)
        assert [tick(an_hour_later=True), tick()] == ["run", "run"]
        assert "have failed" in tick()

        (built.folder / "gps" / "copying.csv").unlink()
        assert tick() == "Nothing has changed."
        (built.folder / "gps" / f"{DAYS[3]}.csv").unlink()
        tick()
        assert tick(an_hour_later=True) == "run"
        built.update()
        assert tick() == "Nothing has changed."
        assert instance.get_dynamic_partitions("day") == list(DAYS[:3])

        built.path.write_text(built.path.read_text() + "supply.power_kw = 50\n")
        tick()
        assert tick(an_hour_later=True) == "run"
