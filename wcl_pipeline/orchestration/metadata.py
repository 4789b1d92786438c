"""What the UI shows of a table, of one of its partitions and of a check."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.quality.contracts import NOT_NULL, contract_of

_RESULTS = "The month's results: the sites as CSV and GeoJSON, the changes, the summary and the page."


def description(table: str) -> str:
    contract = contract_of(table)
    return contract.description if contract else _RESULTS


def of_table(table: str, reads: Sequence[str]) -> dict[str, Any]:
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
    shown = {"dagster/column_schema": columns and dg.TableSchema(columns), "reads": ", ".join(dict.fromkeys(reads))}
    return {name: value for name, value in shown.items() if value}


def data_version(record: dict[str, Any]) -> str:
    return record.get("content") or record["version"]


def of_partition(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    figures = dict(record["figures"])
    plots = {title: _image(folder / name) for title, name in figures.pop("plots", {}).items()}
    rows = "dagster/partition_row_count" if "=" in folder.name else "dagster/row_count"
    return {
        **({rows: record["rows"]} if any(folder.glob("*.parquet")) else {}),
        **{name: _rounded(value) for name, value in figures.items() if value is not None},
        **plots,
        # As JSON and not Markdown, because they quote names from users' files.
        **({"warnings": dg.MetadataValue.json(record["warnings"])} if record["warnings"] else {}),
        "version": record["version"],
        "step_seconds": record["seconds"],
        "path": dg.MetadataValue.path(folder),
    }


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _image(path: Path) -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()})")


def of_verdict(verdict: Verdict) -> dict[str, Any]:
    return {
        "asset_key": dg.AssetKey(verdict.table),
        "check_name": verdict.name,
        "passed": verdict.problem is None,
        "severity": dg.AssetCheckSeverity.ERROR if verdict.blocking else dg.AssetCheckSeverity.WARN,
        "description": verdict.problem,
    }
