"""The output folder: where each table's partitions are, reading them, and replacing them whole."""

import errno
import glob
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from wcl_pipeline.errors import InputError, WclError

FORMAT = 2
MARKER = "wcl_output.json"
RECORD = "_partition.json"
RESULTS = "report"  # The one table that is a folder of files for people, under results/.
_REPLACED = ("tables", "results", "parsed", "outdated", "failures")


@dataclass(frozen=True)
class Store:
    """A key is a day (`2015-04-01`), a month (`2015-04`), or None for a table that is made once."""

    root: Path

    def folder(self, table: str, key: str | None = None) -> Path:
        if table == RESULTS:
            return self.root / "results" / str(key)
        partition = "" if key is None else f"{'day' if is_day(key) else 'month'}={key}"
        return self.root.joinpath("tables", table, partition)

    def keys(self, table: str) -> list[str]:
        """The days or months that a partitioned table holds."""
        base = self.root / "results" if table == RESULTS else self.folder(table)
        records = glob.glob(f"*[0-9][0-9]-[0-9][0-9]/{RECORD}", root_dir=base)  # noqa: PTH207
        return sorted(record[: -len(RECORD) - 1].rpartition("=")[2] for record in records)

    def files(self, table: str, keys: Iterable[str | None] = (None,)) -> list[Path]:
        return [path for key in keys for path in sorted(self.folder(table, key).glob("*.parquet"))]

    def read(self, table: str, key: str | None = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return read_files(self.files(table, [key]), columns)

    def record(self, table: str, key: str | None = None) -> dict[str, Any] | None:
        """What was noted when the partition was made (`version`, `rows`, `figures`, `warnings`, `checks`)."""
        return read_json(f"{self.folder(table, key)}/{RECORD}")

    def write_record(self, table: str, key: str | None, record: dict[str, Any]) -> None:
        write_whole(self.folder(table, key) / RECORD, json.dumps(record, indent=1))

    def format(self) -> int:
        """The folder's format. One that this release cannot read is refused."""
        path = self.root / MARKER
        found = (read_json(path) or {}).get("format") if path.exists() else FORMAT
        if not isinstance(found, int):
            raise InputError(f"{path}: the folder's format cannot be read from it. Choose another --output.")
        if found > FORMAT:
            raise InputError(
                f"{self.root}: this folder is in format {found}, and this release reads format {FORMAT}. "
                "Upgrade wcl-pipeline, or choose another --output."
            )
        return found

    def write_marker(self) -> None:
        write_whole(self.root / MARKER, json.dumps({"format": FORMAT}))

    def create(self) -> None:
        """Make the folder if it is new, and refuse one that a later release or anyone else wrote."""
        self.format()
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            taken = [name for name in _REPLACED if any((self.root / name).glob("*"))]
            if not (self.root / MARKER).exists():
                if taken:
                    raise InputError(
                        f"{self.root}: this is not an output folder of wcl, and a run would replace what is in its "
                        f"{taken[0]}/. Choose another --output."
                    )
                self.write_marker()
            if not os.access(self.root, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise WclError(f"{self.root}: the disk is full. Free some space and run again.") from None
            raise InputError(f"{self.root}: cannot write there ({error.strerror}). Choose another --output.") from None

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A folder to write aside in, on the same disk, so that publishing is a rename."""
        (self.root / ".staging").mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.root / ".staging", ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def clear_staging(self) -> None:
        """Remove what killed runs left. Only the holder of the whole folder may."""
        if any((self.root / ".staging").glob("*")):  # Or the folder would seem changed after every run.
            shutil.rmtree(self.root / ".staging", ignore_errors=True)

    def publish(self, staged: Path, table: str, key: str | None, record: dict[str, Any]) -> None:
        """Put a finished folder in the partition's place. At every moment the partition is whole or absent."""
        (staged / RECORD).write_text(json.dumps(record, indent=1, default=_plain), encoding="utf-8")
        for path in staged.rglob("*"):
            if path.is_file():
                _flush(path)
        target = self.folder(table, key)
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.rename(staged.with_name(f"{staged.name}.replaced"))
        staged.rename(target)

    def remove(self, table: str, key: str | None) -> None:
        if self.folder(table, key).exists():
            with self.staging() as aside:
                self.folder(table, key).rename(aside / table)

    def failed_keys(self) -> list[str]:
        return sorted(path.stem for path in (self.root / "failures").glob("[0-9]*.json"))

    def failure_path(self, key: str | None) -> Path:
        return self.root / "failures" / f"{key or 'inputs'}.json"


def is_day(key: str) -> bool:
    return len(key) == len("2015-04-01")


def read_files(paths: Sequence[Path], columns: Sequence[str] | None = None) -> pd.DataFrame:
    frames = [pq.ParquetFile(path).read(None if columns is None else list(columns)).to_pandas() for path in paths]
    return pd.concat(frames, ignore_index=True)


def write_whole(path: Path, text: str) -> None:
    """Replace a small file so that a reader sees the old text or the new."""
    aside = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        aside.write_text(text, encoding="utf-8")
        _flush(aside)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("rb" if os.name == "posix" else "rb+") as file:
        os.fsync(file.fileno())


def read_json(path: Path | str) -> dict[str, Any] | None:
    """None also for a damaged file: what it describes is then made again."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            found = json.loads(file.read().decode())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return found if isinstance(found, dict) else None


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
