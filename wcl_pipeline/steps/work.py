"""What a step is handed: the settings, the finished tables, and a place to write aside."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from wcl_pipeline.config import Config
from wcl_pipeline.notices import Notice
from wcl_pipeline.storage.store import Store, read_files


@dataclass(frozen=True)
class Day:
    """How a day that has rows stands, for the step that decides whether it counts."""

    failure: str | None = None
    pruned: bool = False
    behind: tuple[str, ...] = ()  # the steps that would be redone, had its raw rows been kept
    warnings: tuple[Notice, ...] = ()


@dataclass
class Work:
    """One partition of one step. What it writes becomes visible only after its checks have run."""

    config: Config
    store: Store
    key: str | None
    staging: Path
    earlier_months: Sequence[str] = ()
    calendar: Mapping[str, Day] = field(default_factory=dict)
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: dict[str, list[Notice]] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)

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

    def warn(self, table: str, *messages: Notice) -> None:
        """Things that a planner should know. They reach `summary.json` and the report."""
        self.warnings.setdefault(table, []).extend(messages)

    def staged(self, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """What the step has written, for a check to read."""
        return read_files(sorted(self.out(table).glob("*.parquet")), columns)

    def staged_rows(self, table: str) -> int:
        return sum(pq.read_metadata(path).num_rows for path in self.out(table).glob("*.parquet"))

    def measure(self, **numbers: float) -> None:
        """What the check that is running found. The UI plots each number over the partitions."""
        self.measures.update({name: float(number) for name, number in numbers.items() if math.isfinite(number)})

    def days(self, month: str | None = None) -> list[str]:
        """The days that count, of this month or of an earlier one."""
        days = self.store.read("month_days", month or self.key)
        return sorted(days.day[days.used].astype(str))

    def days_with(self, table: str, month: str | None = None) -> list[str]:
        """Those of `days` that have this table. A pruned day may not, which the month's warnings say."""
        return [day for day in self.days(month) if self.store.files(table, [day])]

    def earlier(self, table: str) -> list[str]:
        """The months of the step's `past` that have this monthly table, oldest first."""
        return [month for month in self.earlier_months if self.store.record(table, month)]
