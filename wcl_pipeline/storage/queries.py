"""Running the queries in `sql/` on an in-memory DuckDB."""

import atexit
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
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
def executed(
    text: str, sources: Mapping[str, Source], resources: Resources | None = None, **parameters: Any
) -> Iterator[duckdb.DuckDBPyConnection]:
    """The result, on a private connection. Each source is a frame or a list of Parquet files."""
    resources = resources or Resources()
    database, _spill = _database(resources.thread_count, resources.memory_bytes)
    with database.cursor() as connection:
        connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        for name, source in sources.items():
            if isinstance(source, pd.DataFrame):
                connection.register(name, source)
            else:
                text = _reading_files(name, text)
                parameters[f"{name}_files"] = [literal_path(path) for path in source]
        yield connection.execute(text, parameters)


def _reading_files(name: str, text: str) -> str:
    """A view would read every file's footer three times, which is most of a small day's query."""
    files = f"read_parquet(${name}_files, hive_partitioning = false, union_by_name = true)"
    rest, has_others = re.subn(r"\A(\s|--.*\n)*WITH\b", "", text)
    return f"WITH {name} AS NOT MATERIALIZED (FROM {files}){',' * has_others} {rest}"


@lru_cache(maxsize=2)
def _database(threads: int, memory_bytes: int) -> tuple[duckdb.DuckDBPyConnection, tempfile.TemporaryDirectory]:
    """It keeps to the limits and downloads nothing. Starting one takes longer than a small day's query."""
    spill = tempfile.TemporaryDirectory(prefix="wcl-")
    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "enable_external_file_cache": False,
        "threads": threads,
        "memory_limit": f"{memory_bytes // 2}B",
        "temp_directory": spill.name,
    }
    database = duckdb.connect(config=settings)
    database.execute(_EXACT_SUM)
    atexit.register(spill.cleanup)
    return database, spill


def query(
    name: str, sources: Mapping[str, Source], resources: Resources | None = None, **parameters: Any
) -> pd.DataFrame:
    """Run `sql/NAME.sql`. `$names` are bound, never pasted."""
    _run.get({})[name] = query_digest(name)
    with executed(_text(name), sources, resources, **parameters) as result:
        # With no rows, text would otherwise come back without a type.
        texts = [name for name, kind, *_ in result.description if kind == "VARCHAR"]
        rows = result.df()
    untyped = {name: "str" for name in texts if rows[name].dtype != "str"}
    return rows.astype(untyped) if untyped else rows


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
