"""Running steps as Dagster jobs in this process, for a caller that holds the output folder."""

import atexit
from contextlib import ExitStack
from functools import cached_property

import dagster as dg

from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.update import Runner, Task
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.orchestration.assets import JOBS, study_assets
from wcl_pipeline.orchestration.instance import HELD_TAG, LOCATION, close_killed_runs, create_home, open_instance
from wcl_pipeline.orchestration.reporting import observe_days, observe_files
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import grain_of
from wcl_pipeline.steps.declaration import Step

# Only the run's own config silences a run in process; the UI has all of its events anyway.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# The second has the UI list the run on its job's page.
_TAGS = {HELD_TAG: "true", ".dagster/repository": f"__repository__@{LOCATION}"}


class Session:
    def __init__(self, runner: Runner, is_first: bool) -> None:
        """Only the first process to hold the folder knows that the runs under way are dead."""
        self.runner, self.source = runner, Source(runner.store.root, runner.store)
        self.open = ExitStack()
        self.instance = self.open.enter_context(open_instance(create_home(runner.store)))
        atexit.register(self.open.close)
        if is_first:
            close_killed_runs(self.instance, self.source, held=True)

    @cached_property
    def definitions(self) -> dg.Definitions:
        return study_assets(self.source, Versions(self.runner.config, self.runner.store), self._build)

    def run(self, task: Task) -> list[Built]:
        self.task, self.done = task, list[Built]()
        versions = Versions(self.runner.config, self.runner.store)
        observe_files(self.instance, self.source, versions, task.steps)
        observe_days(self.instance, self.source, versions, [task.key] if task.key in versions.days else [])
        try:
            self.definitions.resolve_job_def(JOBS[grain_of(task.key)][0]).execute_in_process(
                run_config=_QUIET,
                instance=self.instance,
                partition_key=task.key,
                asset_selection=[dg.AssetKey(table) for step in task.steps for table in step.tables],
                tags=_TAGS,
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except Exception:
            if not any(built.failure for built in self.done):
                raise
        if task.key is None:
            del self.definitions  # The calendar follows the files that were just listed.
        return self.done

    def _build(self, _context: dg.AssetExecutionContext, step: Step, _key: str | None) -> Built:
        self.done.append(self.runner.build(step, self.task))
        return self.done[-1]
