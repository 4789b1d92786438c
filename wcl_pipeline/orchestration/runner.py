"""The runner whose work shows in the UI. It loads Dagster only once there is something to do."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from wcl_pipeline.compute.processes import map_in_processes, share_of, useful_processes
from wcl_pipeline.config import Config
from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.update import Outcome, Runner, Task
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.store import Store

if TYPE_CHECKING:
    from wcl_pipeline.orchestration.session import Session


class DagsterRunner(Runner):
    """`jobs` is how many days run at once. Without it, that follows from their number and size."""

    def __init__(self, config: Config, store: Store, jobs: int | None = None, is_first: bool = True) -> None:
        super().__init__(config, store)
        self.jobs, self.is_first = jobs, is_first

    @cached_property
    def session(self) -> "Session":
        from wcl_pipeline.orchestration.session import Session

        return Session(self, self.is_first)

    def run(self, task: Task) -> list[Built]:
        return self.session.run(task)

    def finish_days(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome]]:
        days = read_listing(self.store).days
        processes = min(len(tasks), self.jobs or useful_processes([days[str(t.key)].rows for t in tasks], self.config))
        if processes <= 1:
            return super().finish_days(tasks)
        _ = self.session  # It closes killed runs, which it must not do once the others have started theirs.
        named = [(task.key, [step.name for step in task.steps], task.force) for task in tasks]
        finish = partial(_finish_elsewhere, share_of(self.config, processes), self.store)
        return ((tasks[place], outcome) for place, outcome in map_in_processes(finish, named, processes))


_elsewhere: list[DagsterRunner] = []


def _finish_elsewhere(config: Config, store: Store, task: tuple[str, list[str], bool]) -> Outcome:
    """In another process, which keeps its runner from day to day."""
    if not _elsewhere:
        _elsewhere.append(DagsterRunner(config, store, is_first=False))
    return _elsewhere[0].finish(Task(task[0], [PRODUCER[name] for name in task[1]], task[2]))
