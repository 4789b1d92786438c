"""The runner whose work shows in the UI. It loads Dagster only once there is something to do."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from wcl_pipeline.config import Config
from wcl_pipeline.engine.update import Runner, Task
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.steps.catalog import Step
from wcl_pipeline.storage.store import Failure, Store

if TYPE_CHECKING:
    from dagster import DagsterInstance

    from wcl_pipeline.orchestration.session import Session

_BYTES_A_PROCESS = 2 * 10**9
_DAYS_A_PROCESS = 5  # Fewer do not repay the seconds that a process takes to start.
_ROWS_OF_A_BIG_DAY = 10**6  # Such a day keeps every thread busy by itself.


class DagsterRunner(Runner):
    """`jobs` is how many days run at once. Without it, that follows from their number and size.

    `home` is the folder of a Dagster instance, if not the one in the output folder.
    """

    def __init__(self, config: Config, store: Store, jobs: int | None = None, home: Path | None = None) -> None:
        super().__init__(config, store)
        self.jobs = jobs
        self.home = home

    @cached_property
    def instance(self) -> "DagsterInstance":
        from wcl_pipeline.orchestration.instance import close_killed_runs, create_home, open_instance

        instance = open_instance(self.home or create_home(self.store))
        close_killed_runs(instance, held=True)
        return instance

    @cached_property
    def session(self) -> "Session":
        from wcl_pipeline.orchestration.session import Session

        return Session(self, self.instance)

    def run(self, key: str | None, steps: list[Step]) -> Failure | None:
        self._follow_data()
        failure = self.session.run(key, steps)
        if key is None:
            self._follow_data()
        return failure

    def _follow_data(self) -> None:
        from wcl_pipeline.orchestration.instance import follow_data

        follow_data(self.instance, Versions(self.config, self.store))

    def run_days(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Failure | None]]:
        processes = min(len(tasks), self.jobs or self._useful_processes(tasks))
        return self._run_in_parallel(tasks, processes) if processes > 1 else super().run_days(tasks)

    def _useful_processes(self, tasks: Sequence[Task]) -> int:
        files = self.store.read("gps_files", columns=["day", "rows"])
        rows = files.rows[files.day.isin([day for day, _ in tasks])].sum()
        if self.config.cluster.address or rows >= _ROWS_OF_A_BIG_DAY * len(tasks):
            return 1
        return min(
            self.config.thread_count, self.config.memory_bytes // _BYTES_A_PROCESS, len(tasks) // _DAYS_A_PROCESS
        )

    def _run_in_parallel(self, tasks: Sequence[Task], processes: int) -> Iterator[tuple[Task, Failure | None]]:
        from wcl_pipeline.orchestration import worker

        self._follow_data()
        shares = {
            "threads": max(1, self.config.thread_count // processes),
            "memory_limit": max(5 * 10**8, self.config.memory_bytes // processes),
        }
        shared = (self.config.model_copy(update=shares), self.store, Path(self.instance.root_directory))
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), worker.start, shared)
        try:
            futures = {pool.submit(worker.run, *task): task for task in tasks}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool:
            raise WclError(
                "A process that was matching days was killed, perhaps for lack of memory. "
                "Run again with --jobs 1: what was finished is kept."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
