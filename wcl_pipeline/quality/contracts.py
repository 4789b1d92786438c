"""Great Expectations suites: each table's contract in `data_contracts/`, and those that a study adds."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from wcl_pipeline.bundled import bundled
from wcl_pipeline.errors import SetupError
from wcl_pipeline.storage.fingerprints import digest, stamp

EXISTS = "expect_column_to_exist"
NOT_NULL = "expect_column_values_to_not_be_null"
BETWEEN = "expect_column_values_to_be_between"
IN_SET = "expect_column_values_to_be_in_set"
UNIQUE = "expect_column_values_to_be_unique"
UNIQUE_TOGETHER = "expect_compound_columns_to_be_unique"
ORDERED = "expect_column_pair_values_a_to_be_greater_than_b"
ROW_COUNT = "expect_table_row_count_to_be_between"

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")
_ARROW_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "time": pa.timestamp("us", "UTC"),
    "bytes": pa.binary(),
}


@dataclass(frozen=True)
class Rule:
    """One expectation."""

    kind: str
    arguments: dict[str, Any]
    severity: str = "critical"

    @property
    def columns(self) -> list[str]:
        named = [self.arguments[key] for key in ("column", "column_A", "column_B") if key in self.arguments]
        return [*named, *self.arguments.get("column_list", [])]

    @property
    def demand(self) -> str:
        """What it asks of its first column, in words."""
        given = self.arguments
        others = ", ".join(f"{name} = {value}" for name, value in given.items() if name not in _COLUMN_KEYS)
        words = {
            EXISTS: "present",
            NOT_NULL: "never null",
            BETWEEN: self._span,
            ROW_COUNT: self._span,
            IN_SET: f"one of {', '.join(map(str, given.get('value_set') or []))}",
            UNIQUE: "unique",
            UNIQUE_TOGETHER: f"unique with {', '.join(self.columns[1:])}",
            ORDERED: f"{'at least' if given.get('or_equal') else 'above'} {given.get('column_B')}",
        }.get(self.kind)
        if words is None:
            return f"as {self.kind} asks" + f" ({others})" * bool(others)
        return words + (f" in {given['mostly']:.4g} of the rows" if given.get("mostly", 1) < 1 else "")

    @property
    def _span(self) -> str:
        bounds = self.arguments.get("min_value"), self.arguments.get("max_value")
        low, high = (f"{bound:g}" if isinstance(bound, int | float) else bound for bound in bounds)
        above, below = self.arguments.get("strict_min"), self.arguments.get("strict_max")
        if low is not None and high is not None and not above and not below:
            return str(low) if low == high else f"{low} to {high}"
        sides = [("above" if above else "at least", low), ("below" if below else "at most", high)]
        return " and ".join(f"{side} {bound}" for side, bound in sides if bound is not None)

    def __str__(self) -> str:
        whole = "the number of rows" if self.kind == ROW_COUNT else "the table"
        return f"{self.columns[0] if self.columns else whole} should be {self.demand}"


@dataclass(frozen=True)
class Column:
    """`type` is text, integer, number, boolean, time or bytes."""

    name: str
    type: str
    description: str
    rules: tuple[Rule, ...]

    @property
    def nullable(self) -> bool:
        return all(rule.kind != NOT_NULL for rule in self.rules)


@dataclass(frozen=True, eq=False)
class Contract:
    table: str
    description: str
    columns: tuple[Column, ...]
    rules: tuple[Rule, ...]
    path: Path

    @property
    def demands(self) -> str:
        """A digest of what it asks, without its descriptions."""
        return digest([vars(rule) for rule in self.rules], [(column.name, column.type) for column in self.columns])

    @property
    def names_vehicles(self) -> bool:
        return any(column.name == "vehicle_id" for column in self.columns)

    @property
    def arrow_types(self) -> dict[str, pa.DataType]:
        return {column.name: _ARROW_TYPES[column.type] for column in self.columns}


def contract_of(table: str) -> Contract | None:
    """None for the report, which is a folder of results and not a table."""
    path = bundled("data_contracts") / f"{table}.json"
    return read_suite(path, table) if path.exists() else None


def read_suite(path: Path, table: str) -> Contract:
    try:
        return _read(path, table, stamp(path))
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}. Correct its name in quality.suites.") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise SetupError(
            f"{path}: this is not a suite of Great Expectations 1 ({type(error).__name__}: {error}). "
            "It needs a list `expectations`, each with a `type` and `kwargs`, as `suite.to_json_dict()` gives."
        ) from None


@lru_cache(maxsize=512)
def _read(path: Path, table: str, _stamp: object) -> Contract:
    suite = json.loads(path.read_bytes())
    entries = suite["expectations"]
    rules = tuple(
        Rule(str(e["type"]), dict(e["kwargs"]), str(e.get("severity") or "critical").lower()) for e in entries
    )
    columns = tuple(
        Column(
            rule.columns[0],
            entry["meta"]["type"],
            entry.get("description") or "",
            tuple(other for other in rules if other.kind != EXISTS and other.columns[:1] == rule.columns),
        )
        for entry, rule in zip(entries, rules, strict=True)
        if rule.kind == EXISTS and (entry.get("meta") or {}).get("type") in _ARROW_TYPES
    )
    return Contract(table, suite.get("notes") or "", columns, rules, path)
