"""The commonest expectations as SQL, so that one scan holds every row of a big table to them."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from wcl_pipeline.config import Resources
from wcl_pipeline.quality import contracts
from wcl_pipeline.quality.contracts import Rule
from wcl_pipeline.storage.queries import executed

_BOUNDS = {"min_value", "max_value", "strict_min", "strict_max"}
_ARGUMENTS = {
    contracts.NOT_NULL: {"column"},
    contracts.BETWEEN: {"column", *_BOUNDS},
    contracts.IN_SET: {"column", "value_set"},
    contracts.UNIQUE: {"column"},
    contracts.UNIQUE_TOGETHER: {"column_list"},
    contracts.ORDERED: {"column_A", "column_B", "or_equal", "ignore_row_if"},
    contracts.ROW_COUNT: _BOUNDS,
}


def can_count(rule: Rule, schema: pa.Schema) -> bool:
    """Whether SQL gives what Great Expectations would. Any other argument, `mostly` aside, leaves the rule to it."""
    given = {name: value for name, value in rule.arguments.items() if value is not None}
    if rule.kind not in _ARGUMENTS or not set(rule.columns) <= set(schema.names):
        return False
    has_share = "mostly" in given and rule.kind in (contracts.NOT_NULL, contracts.BETWEEN, contracts.IN_SET)
    types = [schema.field(name).type for name in rule.columns]
    bounds = [given[name] for name in ("min_value", "max_value") if name in given]
    is_numeric = all(pa.types.is_integer(stored) or pa.types.is_floating(stored) for stored in types)
    if any(map(pa.types.is_null, types)):
        return False
    return set(given) <= _ARGUMENTS[rule.kind] | ({"mostly"} if has_share else set()) and {
        contracts.BETWEEN: is_numeric and bool(bounds) and all(isinstance(bound, int | float) for bound in bounds),
        contracts.ROW_COUNT: bool(bounds) and all(isinstance(bound, int) for bound in bounds),
        contracts.IN_SET: not is_numeric and {type(value) for value in given.get("value_set", ())} == {str},
        contracts.ORDERED: given.get("ignore_row_if") == "either_value_is_missing",
    }.get(rule.kind, True)


def count_breaches(rules: Sequence[Rule], files: Sequence[Path], resources: Resources) -> list[tuple[Rule, int]]:
    """The rules that are broken, each with the number of rows that break it. A repeated key counts for its repeats."""
    if not rules:
        return []
    floats = {field.name for field in pq.read_schema(files[0]) if pa.types.is_floating(field.type)}
    counters = ", ".join(_counter(rule, floats) for rule in rules)
    with executed(f"SELECT {counters} FROM checked", {"checked": files}, resources) as result:
        counts = result.fetchall()[0]
    return [(rule, count) for rule, count in zip(rules, counts, strict=True) if count]


def _counter(rule: Rule, floats: set[str]) -> str:
    """As in pandas, NaN is null."""
    quoted = {name: '"' + name.replace('"', '""') + '"' for name in rule.columns}
    names = [f"nullif({quoted[name]}, 'NaN'::DOUBLE)" if name in floats else quoted[name] for name in rule.columns]
    if rule.kind in (contracts.UNIQUE, contracts.UNIQUE_TOGETHER):
        key = names[0] if len(names) == 1 else f"({', '.join(names)})"
        return f"count({key}) - count(DISTINCT {key})"
    if rule.kind == contracts.ROW_COUNT:
        return f"CASE WHEN {_outside('count(*)', rule)} THEN greatest(count(*), 1) END"
    allowed = ", ".join("'" + value.replace("'", "''") + "'" for value in rule.arguments.get("value_set", []))
    breach = {
        contracts.NOT_NULL: f"{names[0]} IS NULL",
        contracts.BETWEEN: _outside(names[0], rule),
        contracts.IN_SET: f"{names[0]}::VARCHAR NOT IN ({allowed})",
        contracts.ORDERED: f"{names[0]} {'<' if rule.arguments.get('or_equal') else '<='} {names[-1]}",
    }[rule.kind]
    count, judged = f"count_if({breach})", "count(*)" if rule.kind == contracts.NOT_NULL else f"count({names[0]})"
    if rule.arguments.get("mostly") is None:
        return count
    return f"CASE WHEN ({judged} - {count}) / {judged} < {float(rule.arguments['mostly'])}::DOUBLE THEN {count} END"


def _outside(value: str, rule: Rule) -> str:
    given = rule.arguments
    sides = (("<", "min_value", "strict_min"), (">", "max_value", "strict_max"))
    return " OR ".join(
        f"{value} {side}{'=' * bool(given.get(strict))} '{float(given[bound])}'::DOUBLE"
        for side, bound, strict in sides
        if given.get(bound) is not None
    )
