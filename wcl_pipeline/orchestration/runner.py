"""The runner whose work shows in the UI. It loads Dagster only once there is something to do."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cached_property
from typing import TYPE_CHECKING

from wcl_pipeline.config import Config
from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.days import finish_together
from wcl_pipeline.engine.update import Outcome, Runner, Task
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.storage.store import Store

if TYPE_CHECKING:
    from wcl_pipeline.orchestration.session import Session

_DAYS_IN_ONE_RUN = 5  # and more. Keeping a run's log takes longer than a small day does.


class DagsterRunner(Runner):
    def __init__(self, config: Config, store: Store, jobs: int | None = None) -> None:
        super().__init__(config, store)
        self.jobs = jobs

    @cached_property
    def session(self) -> "Session":
        from wcl_pipeline.orchestration.session import Session

        return Session(self)

    def run(self, task: Task) -> list[Built]:
        return self.session.run(task)

    def finish_days(self, tasks: Sequence[Task], go_on: Callable[[Task, Outcome], bool]) -> None:
        at_once = len(tasks) > 1 and ((self.jobs or 1) > 1 or self.config.cluster.address)
        if len(tasks) < _DAYS_IN_ONE_RUN and not at_once:
            super().finish_days(tasks, go_on)
            return
        with closing(finish_together(self.config, self.store, tasks, self.jobs)) as days:
            failures = self.session.run_days(days, go_on)
        # Only a run of its own can show a day as failed, with the check that refused it.
        for failure in (failure for failure in failures if failure.is_lasting):
            self.run(Task(failure.key, [PRODUCER[failure.step]]))
