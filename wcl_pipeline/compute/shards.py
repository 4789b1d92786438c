"""Running one function over shards of vehicles: on this machine's threads, or on a Dask cluster."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from wcl_pipeline.config import Config

Result = TypeVar("Result")


def map_shards(
    function: Callable[[Any, Any], Result], tasks: Sequence[Any], shared: Any, config: Config
) -> Iterator[Result]:
    """`function(task, shared)` for each task, in order. A task may run twice, so it must write its files whole."""
    if config.cluster.address:
        from wcl_pipeline.compute.cluster import map_on_cluster

        yield from map_on_cluster(function, tasks, shared, config.cluster)
    else:
        with ThreadPoolExecutor(config.thread_count) as threads:
            yield from threads.map(lambda task: function(task, shared), tasks)


def write_part(table: pa.Table, path: Path) -> None:
    """Write one shard's file whole. Without Arrow's own schema in it, a dictionary is read back as plain text."""
    aside = path.with_name(f".{uuid.uuid4().hex}.tmp")
    pq.write_table(
        table,
        aside,
        store_schema=False,
        compression="snappy",
        use_dictionary=[column.name for column in table.schema if pa.types.is_dictionary(column.type)],
        column_encoding={c.name: "DELTA_BINARY_PACKED" for c in table.schema if pa.types.is_timestamp(c.type)},
        write_statistics=False,
    )
    aside.replace(path)
