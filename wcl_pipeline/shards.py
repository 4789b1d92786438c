"""Running one function over shards of vehicles: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from wcl_pipeline.config import Config

Result = TypeVar("Result")


def map_shards(function: Callable[[Any, Any], Result], tasks: Sequence[Any], shared: Any, config: Config) -> list[Result]:
    """`function(task, shared)` for each task, in order. A task may run twice, so it must write its files whole."""
    with ThreadPoolExecutor(config.thread_count) as threads:
        return list(threads.map(lambda task: function(task, shared), tasks))
