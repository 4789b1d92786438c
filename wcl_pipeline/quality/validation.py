"""Holding Parquet files to their contract.

Great Expectations validates a small table whole. Of a big one it validates a sample, and one SQL scan counts the
breaches of the same rules in every row.
"""

import os
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from wcl_pipeline.config import Resources
from wcl_pipeline.quality import contracts
from wcl_pipeline.quality.contracts import Contract, Rule
from wcl_pipeline.storage.queries import connect, literal_path

SAMPLE_ROWS = 2_000
_SAMPLED_FILES = 4
_TYPES = {
    "text": (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view),
    "integer": (pa.types.is_integer,),
    "number": (pa.types.is_floating, pa.types.is_integer),
    "boolean": (pa.types.is_boolean,),
    "time": (lambda stored: pa.types.is_timestamp(stored) and stored.tz is not None,),
    "bytes": (pa.types.is_binary, pa.types.is_large_binary),
}


def breaches(contract: Contract, files: Sequence[Path], resources: Resources) -> list[str]:
    """Each way in which the files break the contract."""
    if not files:
        return ["it has no Parquet file"]
    footers = [pq.read_metadata(path) for path in files]
    if wrong := sorted({fault for footer in footers for fault in _schema_faults(contract, footer)}):
        return wrong
    rows = sum(footer.num_rows for footer in footers)
    filled = [path for path, footer in zip(files, footers, strict=True) if footer.num_rows] or files[:1]
    counts = expectation_failures(contract, _sample(contract, filled, rows))
    if rows > SAMPLE_ROWS:
        counts |= exact_failures(contract, filled, resources)
    return [f"{rule}, which fails in {count:,} of {rows:,} rows" for rule, count in counts.items()]


def _schema_faults(contract: Contract, footer: pq.FileMetaData) -> list[str]:
    schema, faults = footer.schema.to_arrow_schema(), []
    for column in contract.columns:
        if column.name not in schema.names:
            faults.append(f"{column.name} should be present")
            continue
        stored = schema.field(column.name).type
        stored = stored.value_type if pa.types.is_dictionary(stored) else stored
        # pandas cannot tell the type of a column that holds no value.
        untyped = pa.types.is_null(stored) or not footer.num_rows
        if not untyped and not any(is_type(stored) for is_type in _TYPES[column.type]):
            faults.append(f"{column.name} should be {column.type}, not {stored}")
    return faults


def _sample(contract: Contract, files: Sequence[Path], rows: int) -> pd.DataFrame:
    names = [column.name for column in contract.columns]
    if rows <= SAMPLE_ROWS:
        parts = [pq.ParquetFile(path).read(names) for path in files]
    else:
        spread = files[:: -(-len(files) // _SAMPLED_FILES)]
        parts = [next(pq.ParquetFile(path).iter_batches(SAMPLE_ROWS // len(spread), columns=names)) for path in spread]
    return pd.concat([part.to_pandas() for part in parts], ignore_index=True)


def expectation_failures(contract: Contract, rows: pd.DataFrame) -> dict[str, int]:
    """The rules that Great Expectations finds broken, each with the number of rows that break it."""
    batch = _batches().get_batch({"dataframe": rows})
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of its own use of pandas
        outcome = batch.validate(_suite(contract), result_format="BOOLEAN_ONLY")
        if not outcome.success:  # Counting costs a third more, so it waits for a failure.
            outcome = batch.validate(_suite(contract), result_format="BASIC")
    failed = [(found.expectation_config, found.result) for found in outcome.results if not found.success]
    return {str(Rule(asked.type, asked.kwargs)): result.get("unexpected_count", len(rows)) for asked, result in failed}


@cache
def _batches() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # It takes seconds, which a run with nothing to do should not wait for.

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}  # type: ignore[assignment]
    return (
        context.data_sources.add_pandas("wcl").add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    )


@cache
def _suite(contract: Contract) -> Any:
    import great_expectations as gx

    # The files' schemas have already shown that the columns exist.
    expectations = [dict(entry) for entry in contract.suite["expectations"] if entry["type"] != contracts.EXISTS]
    return gx.ExpectationSuite(contract.table, expectations)


def exact_failures(contract: Contract, files: Sequence[Path], resources: Resources) -> dict[str, int]:
    """As `expectation_failures`, over every row of the files. A repeated key counts for its repeats only."""
    numbers = {column.name for column in contract.columns if column.type == "number"}
    rules = [rule for rule in contract.rules if rule.kind != contracts.EXISTS]
    counters = [_counter(rule, numbers) for rule in rules]
    with connect(resources) as connection:
        paths = [literal_path(path) for path in files]
        connection.read_parquet(paths, hive_partitioning=False, union_by_name=True).create_view("checked")
        profile = connection.execute(f"SELECT {', '.join(counters)} FROM checked").fetchall()[0]
    return {str(rule): count for rule, count in zip(rules, profile, strict=True) if count}


def _counter(rule: Rule, numbers: set[str]) -> str:
    """SQL that counts a rule's breaches. As in pandas, NaN is null."""
    names = [f"nullif(\"{name}\", 'NaN'::DOUBLE)" if name in numbers else f'"{name}"' for name in rule.columns]
    if rule.kind in (contracts.UNIQUE, contracts.UNIQUE_TOGETHER):
        key = names[0] if len(names) == 1 else f"({', '.join(names)})"
        return f"count({key}) - count(DISTINCT {key})"
    if rule.kind == contracts.ROW_COUNT:
        return f"CASE WHEN {_outside('count(*)', rule)} THEN count(*) ELSE 0 END"
    allowed = ", ".join("'" + str(value).replace("'", "''") + "'" for value in rule.arguments.get("value_set", []))
    breach = {
        contracts.NOT_NULL: f"{names[0]} IS NULL",
        contracts.BETWEEN: _outside(names[0], rule),
        contracts.IN_SET: f"{names[0]} NOT IN ({allowed})",
        contracts.ORDERED: f"{names[0]} {'<' if rule.arguments.get('or_equal') else '<='} {names[-1]}",
    }[rule.kind]
    return f"count_if({breach})"


def _outside(value: str, rule: Rule) -> str:
    bounds = (("<", rule.arguments.get("min_value")), (">", rule.arguments.get("max_value")))
    return " OR ".join(f"{value} {side} {bound}" for side, bound in bounds if bound is not None)
