"""Running the queries in `sql/` on in-memory DuckDB connections."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pandas as pd

from wcl_pipeline.bundled import bundled
from wcl_pipeline.config import Resources
from wcl_pipeline.storage.fingerprints import digest

Source: TypeAlias = pd.DataFrame | Sequence[Path]

# Floating-point sums depend on the order in which threads finish; whole millionths do not.
_EXACT_SUM = "CREATE MACRO exact_sum(x) AS sum((x * 1e6)::BIGINT)::DOUBLE / 1e6"
_run: ContextVar[dict[str, str]] = ContextVar("queries run")


@contextmanager
def connect(resources: Resources | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """A private connection that keeps to the limits, spills to a temporary folder and downloads nothing."""
    resources = resources or Resources()
    with tempfile.TemporaryDirectory(prefix="wcl-") as spill:
        settings: dict[str, Any] = {
            "autoinstall_known_extensions": False,
            "threads": resources.thread_count,
            "memory_limit": f"{resources.memory_bytes // 2}B",
            "temp_directory": spill,
        }
        with duckdb.connect(config=settings) as connection:
            connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            connection.execute(_EXACT_SUM)
            yield connection


def query(
    name: str, sources: Mapping[str, Source], resources: Resources | None = None, **parameters: Any
) -> pd.DataFrame:
    """Run `sql/NAME.sql`. Each source is a frame or a list of Parquet files; `$names` are bound, never pasted."""
    text = _text(name)
    _run.get({})[name] = query_digest(name)
    with connect(resources) as connection:
        for table, source in sources.items():
            if isinstance(source, pd.DataFrame):
                connection.register(table, source)
            else:
                paths = [literal_path(path) for path in source]
                connection.read_parquet(paths, hive_partitioning=False, union_by_name=True).create_view(table)
        result = connection.execute(text, parameters)
        # With no rows, text would otherwise come back without a type.
        texts = {name: "str" for name, kind, *_ in result.description if kind == "VARCHAR"}
        return result.df().astype(texts)


@contextmanager
def queries_run() -> Iterator[dict[str, str]]:
    """The digest of each query that runs meanwhile, by its name. An edit then outdates the steps that ran it."""
    earlier = _run.set({})
    try:
        yield _run.get()
    finally:
        _run.reset(earlier)


def query_digest(name: str) -> str:
    """Whole-line comments and layout do not count."""
    try:
        return digest(re.sub(r"(?m)^\s*--.*", "", _text(name)).split())
    except FileNotFoundError:
        return "missing"


def _text(name: str) -> str:
    return (bundled("sql") / f"{name}.sql").read_text(encoding="utf-8")


def literal_path(path: Path) -> str:
    """A path that DuckDB will not take for a pattern."""
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))
