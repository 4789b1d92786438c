"""Running the queries in `sql/` on in-memory DuckDB connections."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pandas as pd

from wcl_pipeline.bundled import bundled
from wcl_pipeline.config import Resources

Source: TypeAlias = pd.DataFrame | Sequence[Path]

# Floating-point sums depend on the order in which threads finish; whole millionths do not.
_EXACT_SUM = "CREATE MACRO exact_sum(x) AS sum((x * 1e6)::BIGINT)::DOUBLE / 1e6"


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
    text = (bundled("sql") / f"{name}.sql").read_text(encoding="utf-8")
    with connect(resources) as connection:
        for table, source in sources.items():
            if isinstance(source, pd.DataFrame):
                connection.register(table, source)
            else:
                paths = [literal_path(path) for path in source]
                connection.read_parquet(paths, hive_partitioning=False).create_view(table)
        result = connection.execute(text, parameters)
        # With no rows, text would otherwise come back without a type.
        texts = {name: "str" for name, kind, *_ in result.description if kind == "VARCHAR"}
        return result.df().astype(texts)


def literal_path(path: Path) -> str:
    """A path that DuckDB will not take for a pattern."""
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))
