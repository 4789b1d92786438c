"""What the UI shows of a table, of one of its partitions and of a check."""

import base64
from collections.abc import Sequence
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import dagster as dg

from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.engine.versions import token
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.quality.contracts import NOT_NULL, contract_of
from wcl_pipeline.steps.catalog import GATE, grain_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.store import Store

Shown = tuple[dict[str, Any], str]
"""A partition's metadata and its data version."""

NO_ROWS: Shown = {"dagster/partition_row_count": 0, "state": "missing: there are no rows for it"}, "no rows"
_RESULTS = "The month's results: the sites as CSV and GeoJSON, the changes, the summary and the page."
_FILES_NAMED = 200


def description(table: str) -> str:
    contract = contract_of(table)
    return contract.description if contract else _RESULTS


def of_table(table: str, step: Step) -> dict[str, Any]:
    contract = contract_of(table)
    columns = [
        dg.TableColumn(
            column.name,
            column.type,
            column.description,
            dg.TableColumnConstraints(
                nullable=column.nullable, other=[rule.demand for rule in column.rules if rule.kind != NOT_NULL]
            ),
        )
        for column in (contract.columns if contract else ())
    ]
    shown = {
        "dagster/column_schema": columns and dg.TableSchema(columns),
        "reads": ", ".join(dict.fromkeys(step.reads)),
        "reads of earlier months": step.past and ", ".join(step.past.tables),
    }
    return {name: value for name, value in shown.items() if value}


def in_order(step: Step) -> list[str]:
    """Its tables, each after those that it is made from."""
    order = TopologicalSorter({table: step.within.get(table, ()) for table in step.tables}).static_order()
    return [table for table in order if table in step.tables]


def of_partition(store: Store, table: str, key: str | None, record: dict[str, Any]) -> Shown:
    """Text that may quote users' files is JSON, and not Markdown."""
    if not record:  # A table that is newer than its pruned day.
        return NO_ROWS
    folder, figures = store.folder(table, key), dict(record["figures"])
    plots = {title: _image(folder / name) for title, name in figures.pop("plots", {}).items()}
    lists = {"warnings": record["warnings"], "settings": record.get("settings"), **_made_from(store, key)}
    rows = "dagster/partition_row_count" if key else "dagster/row_count"
    shown = {
        **({rows: record["rows"]} if contract_of(table) else {}),
        **{name: _rounded(value) for name, value in figures.items() if value is not None},
        **plots,
        **{name: dg.MetadataValue.json(value) for name, value in lists.items() if value},
        "version": record["version"],
        "step_seconds": record["seconds"],
        "path": dg.MetadataValue.path(folder),
    }
    return shown, str(token(record))


def _made_from(store: Store, key: str | None) -> dict[str, list[str]]:
    days, used = read_listing(store).days, [key] if key else []
    if grain_of(key) == "monthly":
        month = store.read(GATE.name, key, ["day", "used"]) if store.files(GATE.name, [key]) else None
        used = [] if month is None else month.day[month.used].tolist()
    files = named_files(sorted({file for day in used if day in days for file in days[day].files}))
    return {"days": used, "files": files} if grain_of(key) == "monthly" else {"files": files}


def named_files(files: Sequence[object]) -> list[str]:
    more = [f"and {len(files) - _FILES_NAMED:,} more, which gps_files lists"] if len(files) > _FILES_NAMED else []
    return [*map(str, files[:_FILES_NAMED]), *more]


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _image(path: Path) -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()})")


def of_verdict(source: Source, verdict: Verdict) -> dict[str, Any]:
    return {
        "asset_key": dg.AssetKey(source.key(verdict.table)),
        "check_name": verdict.name,
        "passed": verdict.problem is None,
        "severity": dg.AssetCheckSeverity.ERROR if verdict.blocking else dg.AssetCheckSeverity.WARN,
        "description": " ".join(filter(None, [verdict.problem, verdict.remark])) or None,
        "metadata": {name: dg.MetadataValue.float(float(number)) for name, number in verdict.numbers.items()},
    }
