"""A step that was launched from the UI. Nobody holds the folder for it, and what it reads may be out of date."""

from pathlib import Path

import dagster as dg
from filelock import FileLock

from wcl_pipeline.engine import outdated
from wcl_pipeline.engine.arrivals import note_touched
from wcl_pipeline.engine.build import Built, build
from wcl_pipeline.engine.update import Outcome, Progress, Request, Update
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.instance import follow_data
from wcl_pipeline.orchestration.runner import DagsterRunner
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import PRODUCER, STEPS, Step
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.warehouse import refresh_warehouse

Context = dg.AssetExecutionContext | dg.OpExecutionContext


class LoggedProgress(Progress):
    def __init__(self, context: Context) -> None:
        self.log = context.log

    def tell(self, message: str) -> None:
        self.log.info(message)

    def show(self, stage: str, done: int, total: int, doing: str = "") -> None:
        self.log.info(f"{stage}: {done} of {total}. {doing}")


def run_update(source: Source, context: Context, request: Request) -> Outcome:
    """What `wcl run` does, from inside a run. Each day and month is a run of its own."""
    runner = DagsterRunner(source.config(), source.store, home=Path(context.instance.root_directory))
    return Update(runner, request, LoggedProgress(context)).run()


def build_on_request(source: Source, context: dg.AssetExecutionContext, step: Step, key: str | None) -> Built:
    try:
        source.store.create()
        if built := _build_if_ready(source, context, step, key):
            return built
        months = (key[:7], key[:7]) if key else None
        before = STEPS[STEPS.index(step) - 1].name
        outcome = run_update(source, context, Request(months, before, day=key if step.grain == "daily" else None))
        if built := _build_if_ready(source, context, step, key):
            return built
        outcome.raise_problems()
    except WclError as error:
        raise dg.Failure(str(error)) from None
    raise dg.Failure(f"{key}: the GPS files have no rows for it, or changed just now. Add its files, and run again.")


def _build_if_ready(source: Source, context: dg.AssetExecutionContext, step: Step, key: str | None) -> Built | None:
    config, store = source.config(), source.store
    with hold(store, key, context.log.info):
        versions = Versions(config, store)
        if not versions.is_ready(step, key) or key not in (None, *versions.day_inputs, *versions.months):
            return None
        is_new_table = not store.folder(step.name).exists()
        built = build(config, store, step, key)
        with FileLock(store.root / ".locks" / "shared_files.lock"):
            if is_new_table:
                refresh_warehouse(store)
            if built.failure and step.grain == "daily" and "dagster/backfill" in context.run.tags:
                # Dagster drops the months of a backfill when one of its days fails.
                note_touched(store, str(key)[:7])
            _show_effects(context.instance, Versions(config, store), step, key)
    return built


def _show_effects(instance: dg.DagsterInstance, versions: Versions, step: Step, key: str | None) -> None:
    if step.name == "gps_files":
        follow_data(instance, versions)
    for month in versions.store.keys("report"):
        if (key is None or key.startswith(month)) and not versions.is_current(PRODUCER["report"], month):
            outdated.mark(versions.store, month)
