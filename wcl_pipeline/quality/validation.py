"""Holding Parquet files to a suite.

Great Expectations validates a small table whole. Of a big one, or one that is made by the hundred, SQL counts the
breaches of the commonest rules in every row, and Great Expectations takes the others: on a sample if they judge row by
row and the table is very big.
"""

import os
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from wcl_pipeline.config import Resources
from wcl_pipeline.errors import SetupError
from wcl_pipeline.quality.contracts import EXISTS, Contract, Rule
from wcl_pipeline.quality.counting import can_count, count_breaches

SMALL_ROWS = 2_000
SAMPLE_ROWS = 200_000
_one_at_a_time = threading.Lock()  # Great Expectations has one context, and a worker many threads.
_TYPES = {
    "text": (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view),
    "integer": (pa.types.is_integer,),
    "number": (pa.types.is_floating, pa.types.is_integer),
    "boolean": (pa.types.is_boolean,),
    "time": (lambda stored: pa.types.is_timestamp(stored) and stored.tz is not None,),
    "bytes": (pa.types.is_binary, pa.types.is_large_binary),
}


@dataclass(frozen=True)
class Findings:
    """`remark` says so if any rule saw only a sample."""

    breaches: list[str]
    is_critical: bool
    numbers: dict[str, float]
    remark: str | None = None


def validate(contract: Contract, files: Sequence[Path], resources: Resources, by_sql: bool = False) -> Findings:
    footers = [pq.read_metadata(path) for path in files]
    rows = sum(footer.num_rows for footer in footers)
    faults = sorted({fault for footer in footers for fault in _schema_faults(contract, footer)})
    if faults or not files:
        return Findings(faults or ["it has no Parquet file"], True, {"rows": rows, "broken_rules": len(faults)})
    files = [path for path, footer in zip(files, footers, strict=True) if footer.num_rows] or files[:1]
    schema, typed = pq.read_schema(files[0]), [[column.name] for column in contract.columns]
    rules = [rule for rule in contract.rules if rule.kind != EXISTS or rule.columns not in typed]
    counted = [rule for rule in rules if (by_sql or rows > SMALL_ROWS) and can_count(rule, schema)]
    sampled = [rule for rule in rules if rows > SAMPLE_ROWS and rule not in counted and _suits_a_sample(rule, contract)]
    whole = [rule for rule in rules if rule not in counted and rule not in sampled]

    found = [(rule, count, rows) for rule, count in count_breaches(counted, files, resources)]
    seen = rows
    for some, most in ((whole, rows), (sampled, SAMPLE_ROWS)):
        if some:
            frame = _read(files, _columns_for(some, schema), every=-(-rows // max(most, 1)) or 1)
            found += [(rule, count, len(frame)) for rule, count in expectation_failures(some, frame, contract)]
            seen = len(frame)
    remark = (
        f"Only a sample of {seen:,} of {rows:,} rows was held to: {'; '.join(map(str, sampled))}." if sampled else None
    )
    breaches = [
        f"{rule}, which fails in {count:,} of {of:,} {'rows' if of == rows else 'sampled rows'}"
        for rule, count, of in found
    ]
    numbers = {"rows": rows, "rows_seen": seen, "rules": len(rules), "broken_rules": len(found)}
    numbers["failing_rows"] = sum(count for _, count, _ in found)
    return Findings(breaches, any(rule.severity == "critical" for rule, *_ in found), dict(numbers), remark)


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


def _suits_a_sample(rule: Rule, contract: Contract) -> bool:
    """A sum or a count of distinct values would come out wrong on one."""
    kinds = _library().expectations.expectation

    by_row = (kinds.ColumnMapExpectation, kinds.ColumnPairMapExpectation, kinds.MulticolumnMapExpectation)
    return isinstance(_expectation(rule, contract), by_row) or rule.kind.startswith(("expect_table_column", EXISTS))


def _columns_for(rules: Sequence[Rule], schema: pa.Schema) -> list[str]:
    if any(not rule.columns or rule.kind == EXISTS or rule.arguments.get("row_condition") for rule in rules):
        return schema.names
    return [name for name in schema.names if any(name in rule.columns for rule in rules)] or schema.names[:1]


def _read(files: Sequence[Path], columns: list[str], every: int) -> pd.DataFrame:
    parts = (pq.ParquetFile(path).read(columns) for path in files)
    chosen = (part if every == 1 else part.take(np.arange(0, len(part), every)) for part in parts)
    return pd.concat([part.to_pandas() for part in chosen], ignore_index=True)


def expectation_failures(rules: Sequence[Rule], rows: pd.DataFrame, contract: Contract) -> list[tuple[Rule, int]]:
    """The rules that Great Expectations finds broken, each with the number of rows that break it."""
    with _one_at_a_time, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of its use of pandas
        batch = _batches().get_batch({"dataframe": rows})
        suite = _suite(contract, tuple(map(contract.rules.index, rules)))
        outcome = batch.validate(suite, result_format="BOOLEAN_ONLY")
        if not outcome.success:  # Counting costs a third more, so it waits for a failure.
            outcome = batch.validate(suite, result_format="BASIC")
    failed = []
    for found in (found for found in outcome.results if not found.success):
        rule = contract.rules[found.expectation_config.meta["rule"]]
        if lacking := [name for name in rule.columns if name not in rows and rule.kind != EXISTS]:
            raise SetupError(f"{contract.path}: {contract.table} has no column {lacking[0]}. Correct the suite.")
        failed.append((rule, found.result.get("unexpected_count", len(rows))))
    return failed


@cache
def _batches() -> Any:
    context = _library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    return (
        context.data_sources.add_pandas("wcl").add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    )


@cache
def _suite(contract: Contract, places: tuple[int, ...]) -> Any:
    return _library().ExpectationSuite(contract.table, [_expectation(contract.rules[i], contract) for i in places])


def _expectation(rule: Rule, contract: Contract) -> Any:
    library = _library()
    entry = {"type": rule.kind, "kwargs": dict(rule.arguments), "meta": {"rule": contract.rules.index(rule)}}
    try:
        return library.expectations.expectation_configuration.ExpectationConfiguration(**entry).to_domain_obj()
    except (library.exceptions.GreatExpectationsError, ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise SetupError(f"{contract.path}: Great Expectations refuses {rule.kind} ({cause}). Correct it.") from None


def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations  # It takes seconds, which a run with nothing to do should not wait for.

    return great_expectations
