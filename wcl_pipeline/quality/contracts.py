"""Each table's contract, as read from its Great Expectations suite in `data_contracts/`."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from wcl_pipeline.bundled import bundled

EXISTS = "expect_column_to_exist"
NOT_NULL = "expect_column_values_to_not_be_null"
BETWEEN = "expect_column_values_to_be_between"
IN_SET = "expect_column_values_to_be_in_set"
UNIQUE = "expect_column_values_to_be_unique"
UNIQUE_TOGETHER = "expect_compound_columns_to_be_unique"
ORDERED = "expect_column_pair_values_a_to_be_greater_than_b"
ROW_COUNT = "expect_table_row_count_to_be_between"


@dataclass(frozen=True)
class Rule:
    """One expectation."""

    kind: str
    arguments: dict[str, Any]

    @property
    def columns(self) -> list[str]:
        named = [self.arguments[key] for key in ("column", "column_A", "column_B") if key in self.arguments]
        return [*named, *self.arguments.get("column_list", [])]

    @property
    def demand(self) -> str:
        """What it asks of its first column, in words."""
        bounds = self.arguments.get("min_value"), self.arguments.get("max_value")
        low, high = (None if bound is None else f"{bound:g}" for bound in bounds)
        span = f"at most {high}" if low is None else f"at least {low}" if high is None else f"{low} to {high}"
        span = str(low) if low == high else span
        return {
            EXISTS: "present",
            NOT_NULL: "never null",
            BETWEEN: span,
            ROW_COUNT: span,
            IN_SET: f"one of {', '.join(map(str, self.arguments.get('value_set', [])))}",
            UNIQUE: "unique",
            UNIQUE_TOGETHER: f"unique with {', '.join(self.columns[1:])}",
            ORDERED: f"{'at least' if self.arguments.get('or_equal') else 'above'} {self.arguments.get('column_B')}",
        }[self.kind]

    def __str__(self) -> str:
        return f"{self.columns[0] if self.columns else 'the number of rows'} should be {self.demand}"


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
    suite: dict[str, Any]


@cache
def contract_of(table: str) -> Contract | None:
    """None for the report, which is a folder of results and not a table."""
    path = bundled("data_contracts") / f"{table}.json"
    if not path.exists():
        return None
    suite = json.loads(path.read_text(encoding="utf-8"))
    rules = tuple(Rule(entry["type"], entry["kwargs"]) for entry in suite["expectations"])
    columns = tuple(
        Column(
            entry["kwargs"]["column"],
            entry["meta"]["type"],
            entry["description"],
            tuple(rule for rule in rules if rule.kind != EXISTS and rule.columns[:1] == [entry["kwargs"]["column"]]),
        )
        for entry in suite["expectations"]
        if entry["type"] == EXISTS
    )
    return Contract(table, suite["notes"], columns, rules, suite)
