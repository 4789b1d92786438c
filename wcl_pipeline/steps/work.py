"""What a step is handed: the settings, the finished tables, and a place to write aside."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.store import Store


@dataclass
class Work:
    """One partition of one step. What it writes becomes visible only after its checks have run."""

    config: Config
    store: Store
    key: str | None
    staging: Path
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)

    def out(self, table: str) -> Path:
        """The folder that will become this partition. The table's rows are its `*.parquet` files."""
        folder = self.staging / table
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def write(self, table: str, rows: pd.DataFrame, /, **figures: Any) -> None:
        rows.to_parquet(self.out(table) / "part-0000.parquet", index=False)
        self.note(table, **figures)

    def note(self, table: str, /, **figures: Any) -> None:
        """Key figures, as plain JSON values. They are kept in the partition's record and shown on the asset."""
        self.figures.setdefault(table, {}).update(figures)

    def warn(self, table: str, *messages: str) -> None:
        """Things that a planner should know. They reach `summary.json` and the report."""
        self.warnings.setdefault(table, []).extend(messages)

    def days(self) -> list[str]:
        """The days of this month that count."""
        days = self.store.read("month_days", self.key)
        return sorted(days.day[days.used].astype(str))
