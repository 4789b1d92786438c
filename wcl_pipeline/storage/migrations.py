"""Making what an earlier release stored fit this one. Each change is whole or absent, and safe to make twice."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from wcl_pipeline.storage.store import FORMAT, Store


def migrate(store: Store) -> None:
    """Format 2 only adds to format 1. Its number keeps out the releases that would delete its archived days."""
    if store.format() < FORMAT:
        store.write_marker()


def add_missing_columns(folder: Path, types: Mapping[str, pa.DataType]) -> None:
    """A partition that cannot be made again gets the columns that its table has gained since, as nulls."""
    for path in folder.rglob("*.parquet"):
        if missing := [name for name in types if name not in pq.read_schema(path).names]:
            rows = pq.ParquetFile(path).read()
            for name in missing:
                rows = rows.append_column(name, pa.nulls(len(rows), types[name]))
            replace_rows(path, rows)


def replace_rows(path: Path, rows: pa.Table) -> None:
    aside = path.with_name(f".{uuid.uuid4().hex}.tmp")
    pq.write_table(rows, aside)
    with aside.open("rb+") as written:
        os.fsync(written.fileno())
    aside.replace(path)
