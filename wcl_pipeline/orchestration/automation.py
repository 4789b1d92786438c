"""Running unattended: the sensor on a study's files, its monthly schedule, and the job that does as `wcl run` does."""

from datetime import timedelta

import dagster as dg
from pydantic import Field

from wcl_pipeline.engine.due import due
from wcl_pipeline.engine.states import previewed
from wcl_pipeline.engine.update import Request
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.assets import STUDY_TAG
from wcl_pipeline.orchestration.launched import run_update
from wcl_pipeline.orchestration.lineage import calendars
from wcl_pipeline.orchestration.sensing import UPDATE_JOB, UPDATE_OP, Sensing
from wcl_pipeline.orchestration.source import Source

_BYTES_IN_A_TICK = 50 * 10**6  # More could not be parsed before Dagster ends the tick. The run then finds out.


class Months(dg.Config):
    month: str | None = Field(None, description="As in 2015-04. If unset, every month that has data.")
    only_touched: bool = Field(False, description="Only the months whose files changed, and those that were begun.")


def automation(source: Source, versions: Versions, asset_jobs: list) -> dg.Definitions:
    """`asset_jobs` are those of the inputs, the days and the months."""
    settings = versions.config.schedule

    @dg.op(name=source.named(UPDATE_OP), description="Reads the inputs, matches the days and plans the months.")
    def bring_up_to_date(context: dg.OpExecutionContext, config: Months) -> None:
        months = (config.month, config.month) if config.month else None
        try:
            run_update(source, context, Request(months, only_touched=config.only_touched)).raise_problems()
        except WclError as error:
            raise dg.Failure(str(error)) from None

    @dg.job(
        name=source.named(UPDATE_JOB),
        description="Brings the study up to date in one run, and redoes nothing that is current.",
        executor_def=dg.in_process_executor,
        run_tags={STUDY_TAG: source.name or ""},
    )
    def update_study() -> None:
        bring_up_to_date()

    @dg.schedule(
        name=source.named("monthly_plan"),
        job=asset_jobs[-1],
        cron_schedule=f"0 {settings.hour} {settings.day} * *",
        execution_timezone=versions.config.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Plans the previous month, after bringing its days up to date.",
    )
    def monthly_plan(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        month = f"{context.scheduled_execution_time.date().replace(day=1) - timedelta(days=1):%Y-%m}"
        with previewed(source.config(), source.store, most_bytes=_BYTES_IN_A_TICK) as (now, is_listed):
            if is_listed and not now.has_data(month):
                return dg.SkipReason(f"The GPS files have no rows in {month}.")
            if is_listed and not due(now, month):
                causes = " ".join(failure.message for failure in now.failures(month))
                return dg.SkipReason(f"{month} cannot be planned. {causes}" if causes else f"{month} is up to date.")
        return dg.RunRequest(partition_key=month, tags={"month": month})

    @dg.sensor(
        name=source.named("changed_files"),
        jobs=[*asset_jobs, update_study],
        minimum_interval_seconds=settings.poll_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Asks for the inputs, days and months that are due, once the files have stopped changing.",
    )
    def changed_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        return Sensing(source, context.instance, context.cursor, calendars(versions)).tick()

    return dg.Definitions(jobs=[update_study], schedules=[monthly_plan], sensors=[changed_files])
