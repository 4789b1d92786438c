"""Running unattended: the job that brings a study up to date, its monthly schedule, and the sensor on its files."""

import json
import time
from dataclasses import asdict, dataclass
from datetime import timedelta

import dagster as dg
from pydantic import Field

from wcl_pipeline.engine.arrivals import input_signature, last_change_s, last_seen, touched_months
from wcl_pipeline.engine.update import Request
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.instance import follow_data, has_runs_under_way, unreported
from wcl_pipeline.orchestration.launched import run_update
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.storage.fingerprints import digest, file_digest
from wcl_pipeline.storage.locks import is_free

_ATTEMPTS = 2  # A second makes up for a killed run; more would only repeat a failure.
_EVENTS_A_TICK = 500


class Months(dg.Config):
    month: str | None = Field(None, description="As in 2015-04. If unset, every month that has data.")
    only_touched: bool = Field(False, description="Only the months whose files changed, and those that have a plan.")


@dataclass
class Watch:
    """The sensor's cursor. `state` is the files and settings as last found, which they have been `since` then."""

    state: str
    since: float
    settings: str
    attempts: int = 0


def automation(source: Source) -> dg.Definitions:
    config = source.config()

    @dg.op(description="Reads the inputs, matches the days and plans the months, as `wcl run` does.")
    def bring_up_to_date(context: dg.OpExecutionContext, config: Months) -> None:
        months = (config.month, config.month) if config.month else None
        try:
            run_update(source, context, Request(months, only_touched=config.only_touched)).raise_problems()
        except WclError as error:
            raise dg.Failure(str(error)) from None

    @dg.job(description="Brings the study up to date, and redoes nothing that is current.")
    def update_study() -> None:
        bring_up_to_date()

    @dg.schedule(
        job=update_study,
        cron_schedule=f"0 {config.schedule.hour} {config.schedule.day} * *",
        execution_timezone=config.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Brings the previous month up to date, days first.",
    )
    def monthly_plan(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        month = f"{context.scheduled_execution_time.date().replace(day=1) - timedelta(days=1):%Y-%m}"
        return _request(Months(month=month, only_touched=False), month=month)

    @dg.sensor(
        job=update_study,
        minimum_interval_seconds=config.schedule.poll_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Redoes what new, changed and removed files touch, once they have stopped changing.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        return look_at_files(source, context.instance, context.cursor)

    return dg.Definitions(jobs=[update_study], schedules=[monthly_plan], sensors=[changed_files])


def _request(months: Months, **tags: str) -> dg.RunRequest:
    return dg.RunRequest(run_config=dg.RunConfig({"bring_up_to_date": months}), tags=tags)


def look_at_files(source: Source, instance: dg.DagsterInstance, cursor: str | None) -> dg.SensorResult:
    source.store.create()
    if has_runs_under_way(instance) or not is_free(source.store):
        return dg.SensorResult(skip_reason="A run is under way.", cursor=cursor)
    versions = Versions(source.config(), source.store)
    follow_data(instance, versions)
    events = unreported(instance, source.store, _EVENTS_A_TICK)

    files, settings, touched = input_signature(versions.config), file_digest(source.path), touched_months(versions)
    state = digest(files, settings, touched)
    watch = Watch(**json.loads(cursor)) if cursor else Watch(state, last_change_s(versions.config), settings)
    if watch.state != state:
        watch = Watch(state, time.time(), watch.settings)
    seen = last_seen(source.store)
    if seen and seen.files == files and watch.settings == settings and not touched:
        reason, watch.attempts = "Nothing has changed.", 0
    elif time.time() - watch.since < versions.config.schedule.settle_s:
        reason = "The files have changed. Waiting in case one is still being copied."
    elif watch.attempts >= _ATTEMPTS:
        reason = "Runs on these files have failed. See them under Runs."
    else:
        reason, watch.settings, watch.attempts = None, settings, watch.attempts + 1
    requests = [] if reason else [_request(Months(month=None, only_touched=True))]
    return dg.SensorResult(requests, reason, json.dumps(asdict(watch)), asset_events=events)
