"""Several days at once: small ones in processes, and a cluster's on threads that keep its workers busy."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial

from wcl_pipeline.compute.processes import map_in_processes, share_of, useful_processes
from wcl_pipeline.config import Config
from wcl_pipeline.engine.update import Outcome, Runner, Task
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.store import Store

_DAYS_ON_A_CLUSTER = 4


def finish_together(
    config: Config, store: Store, tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each day as it ends. `jobs` is how many run at once. Without it, that follows from their number and size."""
    if config.cluster.address:
        threads = ThreadPoolExecutor(jobs or _DAYS_ON_A_CLUSTER)
        try:
            started = {threads.submit(Runner(config, store).finish, task): task for task in tasks}
            yield from ((started[future], future.result()) for future in as_completed(started))
        finally:
            threads.shutdown(cancel_futures=True)
        return
    days = read_listing(store).days
    processes = min(len(tasks), jobs or useful_processes([days[str(task.key)].rows for task in tasks], config))
    if processes <= 1:
        yield from ((task, Runner(config, store).finish(task)) for task in tasks)
        return
    named = [(task.key, [step.name for step in task.steps], task.force) for task in tasks]
    finish = partial(_finish_named, share_of(config, processes), store)
    yield from ((tasks[place], outcome) for place, outcome in map_in_processes(finish, named, processes))


def _finish_named(config: Config, store: Store, task: tuple[str, list[str], bool]) -> Outcome:
    return Runner(config, store).finish(Task(task[0], [PRODUCER[name] for name in task[1]], task[2]))
