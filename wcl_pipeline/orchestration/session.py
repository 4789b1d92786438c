"""Running steps as Dagster jobs in this process, for a caller that holds the output folder."""

from functools import partial

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.update import Runner
from wcl_pipeline.orchestration.assets import asset_jobs, assets
from wcl_pipeline.orchestration.instance import HELD_TAG, LOCATION
from wcl_pipeline.steps.catalog import Step, grain_of
from wcl_pipeline.storage.store import Failure

# Only the run's own config silences a run in process; the UI has all of its events anyway.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Session:
    def __init__(self, runner: Runner, instance: dg.DagsterInstance) -> None:
        self.runner = runner
        self.instance = instance
        self.jobs = asset_jobs()
        self.definitions = dg.Definitions(assets=assets(runner.config, self._build), jobs=list(self.jobs.values()))
        self.failure: Failure | None = None

    def _build(self, _context: dg.AssetExecutionContext, step: Step, key: str | None) -> Built:
        built = self.runner.build(step, key)
        self.failure = built.failure
        return built

    def run(self, key: str | None, steps: list[Step]) -> Failure | None:
        self.failure = None
        job = self.jobs[grain_of(key)].name
        # A run in process has no origin, and the UI's timeline and job pages leave out runs that have none.
        origin = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), "__repository__"), job)
        create_run = partial(dg.DagsterInstance.create_run_for_job, self.instance, remote_job_origin=origin)
        self.instance.create_run_for_job = create_run  # type: ignore[method-assign]
        try:
            self.definitions.resolve_job_def(job).execute_in_process(
                run_config=_QUIET,
                instance=self.instance,
                partition_key=key,
                asset_selection=[dg.AssetKey(table) for step in steps for table in step.tables],
                tags={HELD_TAG: "true"},
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except Exception:
            if self.failure is None:
                raise
        return self.failure
