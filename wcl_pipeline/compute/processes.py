"""Small days in processes of their own, since they are mostly Python and threads would only take turns."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from wcl_pipeline.config import Config
from wcl_pipeline.errors import WclError

Result = TypeVar("Result")

_BYTES_A_PROCESS = 2 * 10**9
_ROWS_A_PROCESS = 4 * 10**6  # Less work does not repay the seconds that a process takes to start.
_ROWS_OF_AN_EMPTY_DAY = 10**5  # Its files and checks take as long as so many rows do.
_ROWS_OF_A_BIG_DAY = 10**6  # Such a day keeps every thread busy by itself.


def useful_processes(rows: Sequence[int], config: Config) -> int:
    """For days of these sizes."""
    if sum(rows) >= _ROWS_OF_A_BIG_DAY * len(rows):
        return 1
    work = sum(rows) + _ROWS_OF_AN_EMPTY_DAY * len(rows)
    return min(config.thread_count, config.memory_bytes // _BYTES_A_PROCESS, work // _ROWS_A_PROCESS)


def share_of(config: Config, processes: int) -> Config:
    threads, memory = max(1, config.thread_count // processes), max(5 * 10**8, config.memory_bytes // processes)
    return config.model_copy(update={"threads": threads, "memory_limit": memory})


def map_in_processes(
    function: Callable[[Any], Result], tasks: Sequence[Any], processes: int
) -> Iterator[tuple[int, Result]]:
    """Each task's place and its result, as they finish."""
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _watch_parent)
    try:
        places = {pool.submit(function, task): place for place, task in enumerate(tasks)}
        for future in as_completed(places):
            yield places[future], future.result()
    except BrokenProcessPool:
        raise WclError(
            "A process that was matching days was killed, perhaps for lack of memory. "
            "Run again with --jobs 1: what was finished is kept."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _watch_parent() -> None:
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    """The lock on the folder goes with the parent, so nothing may be written after it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
