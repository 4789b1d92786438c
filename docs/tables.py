"""Writes `tables.md` from the contracts and the checks. Run it after changing either."""

from pathlib import Path

from wcl_pipeline.quality.contracts import NOT_NULL, contract_of
from wcl_pipeline.steps.catalog import steps_of
from wcl_pipeline.steps.checks import CHECKS
from wcl_pipeline.steps.declaration import Step

INTRODUCTION = """\
# Tables

`make docs` writes this page from `data_contracts/`, where each table has a Great Expectations suite.

Tables are Parquet files under `OUTPUT/tables/NAME/`, in `day=2015-04-01/` or `month=2015-04/` folders where they are
partitioned. `OUTPUT/warehouse.duckdb` has a view of each, with the day or month as a column:

```python
import duckdb

with duckdb.connect("wcl_output/warehouse.duckdb", read_only=True) as warehouse:
    print(warehouse.sql("SELECT day, sum(length_km) FROM daily_region_lengths GROUP BY day ORDER BY day"))
```

Times are UTC; days and months are local. A *position* is metres upstream of the map's junction, and negative past it.
*Tracked* vehicles are those in the files; the *fleet* is those times `demand.fleet_scale`. A type with `?` may be null.
"""
HEADINGS = {"once": "Made once", "daily": "For each day", "monthly": "For each month"}


def page() -> str:
    lines = [INTRODUCTION, "## Checks", "", "They run beside the contracts, before a partition is published.", ""]
    lines += ["| Table | Check | Holds when | If not |", "|---|---|---|---|"]
    for check in CHECKS:
        lines.append(
            f"| `{check.table}` | `{check.name}` | {check.description} | {'fails' if check.blocking else 'warns'} |"
        )
    for grain, heading in HEADINGS.items():
        lines += ["", f"## {heading}", *(line for step in steps_of(grain) for line in _tables(step))]
    return "\n".join(lines) + "\n"


def _tables(step: Step) -> list[str]:
    lines = []
    for contract in filter(None, map(contract_of, step.tables)):
        lines += ["", f"### `{contract.table}`", "", contract.description, ""]
        lines += ["| Column | Type | Meaning | Must be |", "|---|---|---|---|"]
        for column in contract.columns:
            rules = "; ".join(rule.demand for rule in column.rules if rule.kind != NOT_NULL)
            lines.append(f"| `{column.name}` | {column.type}{'?' * column.nullable} | {column.description} | {rules} |")
    return lines


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
