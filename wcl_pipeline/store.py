"""The output folder: where each table's partitions are, and reading them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

RECORD = "_partition.json"


@dataclass(frozen=True)
class Store:
    """A key is a day (`2015-04-01`), a month (`2015-04`), or None for a table that is made once."""

    root: Path

    def folder(self, table: str, key: str | None = None) -> Path:
        if table == "report":
            return self.root / "results" / str(key)
        base = self.root / "tables" / table
        return base if key is None else base / f"{'day' if len(key) == len('2015-04-01') else 'month'}={key}"

    def files(self, table: str, keys: Iterable[str | None] = (None,)) -> list[Path]:
        return [path for key in keys for path in sorted(self.folder(table, key).glob("*.parquet"))]

    def read(self, table: str, key: str | None = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        frames = [pd.read_parquet(path, columns=columns and list(columns)) for path in self.files(table, [key])]
        return pd.concat(frames, ignore_index=True)

    def record(self, table: str, key: str | None = None) -> dict[str, Any] | None:
        """What was noted when the partition was made (`version`, `rows`, `figures`, `warnings`), if it exists."""
        path = self.folder(table, key) / RECORD
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
