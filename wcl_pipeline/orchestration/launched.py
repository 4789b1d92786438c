"""A step that Dagster launched. Nobody holds the folder for it, and what it reads may be out of date."""

import dagster as dg
from filelock import FileLock

from wcl_pipeline.engine import outdated
from wcl_pipeline.engine.build import Built, build
from wcl_pipeline.engine.index import refresh_index
from wcl_pipeline.engine.update import Outcome, Progress, Request, Runner, Update, prepare
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.reporting import new_days, new_files, new_partitions, report
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import RESULTS, STEPS, steps_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.warehouse import refresh_warehouse

Context = dg.AssetExecutionContext | dg.OpExecutionContext
FORCE_TAG = "wcl/force"
_CATCH_UPS = 3


class LoggedProgress(Progress):
    def __init__(self, context: Context) -> None:
        self.log = context.log

    def tell(self, message: str) -> None:
        self.log.info(message)

    def show(self, stage: str, done: int, total: int, doing: str = "") -> None:
        self.log.info(f"{stage}: {done} of {total}. {doing}")


def run_update(source: Source, context: Context, request: Request) -> Outcome:
    """What `wcl run` does, within this run, so that cancelling the run stops it."""
    config = source.config()
    outcome = Update(Runner(config, source.store), request, LoggedProgress(context)).run()
    versions = Versions(config, source.store)
    instance, keys = context.instance, list(dict.fromkeys(key for _, key in outcome.built))
    report(instance, new_files(instance, source, versions, steps_of("once")))
    report(instance, new_partitions(instance, source, versions, keys))
    return outcome


def build_launched(source: Source, context: dg.AssetExecutionContext, step: Step, key: str | None) -> Built | None:
    try:
        config = source.config()
        prepare(config, source.store)
        with hold(source.store, key, context.log.info):
            versions = Versions(config, source.store)
            if key and not versions.has_data(key) and not versions.pending(None):
                return None
            if is_ready := versions.is_ready(step, key):
                instance = context.instance
                news = [*new_files(instance, source, versions, [step]), *new_days(instance, source, versions, [key])]
                if not report(instance, news):
                    return _build(source, versions, step, key, FORCE_TAG in context.run.tags)
        if not is_ready:
            _catch_up(source, context, step, key)
    except WclError as error:
        raise dg.Failure(str(error)) from None
    # Dagster notes what a step reads as the step starts, so it must start again to note what came in between.
    raise dg.RetryRequested(max_retries=_CATCH_UPS)


def _catch_up(source: Source, context: dg.AssetExecutionContext, step: Step, key: str | None) -> None:
    context.log.info(f"What {step.name} reads is brought up to date first. The step then starts again.")
    last = STEPS[STEPS.index(step) - 1] if key is None else steps_of("once")[-1]
    outcome = run_update(source, context, Request(until=last.name))
    if key and not outcome.failures:
        if not Versions(source.config(), source.store, inputs_are_read=True).has_data(key):
            return
        day, before = key if step.grain == "daily" else None, STEPS[STEPS.index(step) - 1].name
        outcome = run_update(source, context, Request((key[:7], key[:7]), before, day=day))
    if not Versions(source.config(), source.store).is_ready(step, key):
        outcome.raise_problems()


def _build(source: Source, versions: Versions, step: Step, key: str | None, force: bool) -> Built:
    store, is_new_table = source.store, not source.store.folder(step.name).exists()
    built = build(versions, step, key, force)
    with FileLock(store.root / ".locks" / "shared_files.lock"):
        after = Versions(versions.config, store, inputs_are_read=key is not None)
        inputs_are_read = key is None and not after.pending(None)
        removed = inputs_are_read and outdated.remove_what_has_no_data(after)
        marked = False
        if inputs_are_read or built.failure or (key and built.is_new):
            marked = outdated.mark_stale(after, None if key is None else [key[:7]])
        if inputs_are_read or built.failure or marked or step is RESULTS:
            refresh_index(after)
        if is_new_table or removed or built.failure:
            refresh_warehouse(store)
    return built
