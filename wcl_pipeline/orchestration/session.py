"""Running steps as Dagster jobs in this process, for a caller that holds the output folder."""

import atexit
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import dagster as dg

from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.update import Outcome, Runner, Task
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.orchestration.assets import JOBS, study_assets
from wcl_pipeline.orchestration.connections import kept_open
from wcl_pipeline.orchestration.instance import HELD_TAG, LOCATION, close_killed_runs, create_home, open_instance
from wcl_pipeline.orchestration.reporting import new_days, new_files, new_partitions, report
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import grain_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.storage.failures import Failure

# Only the run's own config silences a run in process; the UI has all of its events anyway.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# The second has the UI list the run on its job's page.
_TAGS = {HELD_TAG: "true", ".dagster/repository": f"__repository__@{LOCATION}"}
_DAYS_SHOWN_TOGETHER = 16


class Session:
    def __init__(self, runner: Runner) -> None:
        self.runner, self.source = runner, Source(runner.store.root, runner.store)
        self.open = ExitStack()
        self.instance = self.open.enter_context(open_instance(create_home(runner.store)))
        atexit.register(self.open.close)
        close_killed_runs(self.instance, self.source, held=True)

    @cached_property
    def definitions(self) -> dg.Definitions:
        return study_assets(self.source, Versions(self.runner.config, self.runner.store), self._build)

    def run(self, task: Task) -> list[Built]:
        self.task, self.done = task, list[Built]()
        versions = Versions(self.runner.config, self.runner.store)
        report(self.instance, new_files(self.instance, self.source, versions, task.steps))
        report(self.instance, new_days(self.instance, self.source, versions, [task.key]))
        try:
            self._execute(
                self.definitions.resolve_job_def(JOBS[grain_of(task.key)][0]),
                partition_key=task.key,
                asset_selection=[dg.AssetKey(table) for step in task.steps for table in step.tables],
            )
        except Exception:
            if not any(built.failure for built in self.done):
                raise
        if task.key is None:
            del self.definitions  # The calendar follows the files that were just listed.
        return self.done

    def run_days(self, days: Iterator[tuple[Task, Outcome]], go_on: Callable[[Task, Outcome], bool]) -> list[Failure]:
        """One run for many days, each with its own materializations, data versions and checks."""
        failures: list[Failure] = []

        def events(keys: list[str | None]) -> Iterator[Any]:
            versions = Versions(self.runner.config, self.runner.store, inputs_are_read=True)
            return new_partitions(self.instance, self.source, versions, keys)

        @dg.op(out={}, description="Cleans and matches several days, and adds each up.")
        def days_together(context: dg.OpExecutionContext) -> Iterator[Any]:
            keys: list[str | None] = []
            for task, outcome in days:
                keys.append(task.key)
                failures.extend(outcome.failures)
                for failure in outcome.failures:
                    context.log.error(str(failure))
                if not go_on(task, outcome):
                    break
                if len(keys) == _DAYS_SHOWN_TOGETHER:
                    yield from events(keys)
                    keys = []
            yield from events(keys)

        self._execute(dg.GraphDefinition("match_days", node_defs=[days_together]).to_job())
        return failures

    def _execute(self, job: dg.JobDefinition, **selection: Any) -> None:
        try:
            with kept_open(self.instance.root_directory):
                job.execute_in_process(run_config=_QUIET, instance=self.instance, tags=_TAGS, **selection)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None

    def _build(self, _context: dg.AssetExecutionContext, step: Step, _key: str | None) -> Built:
        self.done.append(self.runner.build(step, self.task))
        return self.done[-1]
