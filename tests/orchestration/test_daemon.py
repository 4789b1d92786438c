"""The schedule and the sensor, under the real daemon."""

import time
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from tests.orchestration.servers import ui, wait_for
from tests.small import DAYS, add_file, rows_of, write_small
from tests.studies import wcl
from wcl_pipeline.orchestration.instance import HELD_TAG, create_home, open_instance

pytestmark = pytest.mark.slow


def finished_plan(instance, **tags):
    runs = instance.get_runs(dg.RunsFilter(job_name="plan_month", tags={f"dagster/{n}": v for n, v in tags.items()}))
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
    earlier_days = [str(date.fromisoformat(f"{scheduled}-01") - timedelta(days=days)) for days in (5, 4)]
    add_file(study, "earlier", rows_of(DAYS[0], on=earlier_days[0]))
    add_file(study, "scheduled", rows_of(DAYS[0], on=f"{scheduled}-10"))
    study.update(month=earlier_days[0][:7], until="gps_points")

    with open_instance(create_home(study.store)) as instance:
        with ui(study):
            assert "another `wcl ui`" in wcl("ui", study.path).stderr
            for _ in range(3):  # Days that were killed, and that fill the queue.
                instance.add_run(dg.DagsterRun("match_day", status=dg.DagsterRunStatus.STARTED, tags={HELD_TAG: "1"}))
            add_file(study, "late", rows_of(DAYS[1], on=earlier_days[1]))
            wait_for(lambda: study.store.keys("hourly_flows") == earlier_days and study.store.keys("report"))
            assert wait_for(lambda: finished_plan(instance, sensor_name="changed_files")).is_success
        assert study.store.keys("report") == [earlier_days[0][:7]]

        # As if the server had been off for five weeks: the daemon then makes up for the latest tick.
        (state,) = [state for state in instance.all_instigator_state() if state.instigator_name == "monthly_plan"]
        long_ago = time.time() - 35 * 86_400
        data = state.instigator_data._replace(start_timestamp=long_ago, last_iteration_timestamp=long_ago)
        instance.update_instigator_state(state.with_data(data))
        with ui(study):
            assert wait_for(lambda: finished_plan(instance, schedule_name="monthly_plan")).is_success
    assert study.store.keys("report") == [earlier_days[0][:7], scheduled]
