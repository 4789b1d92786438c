"""Each raw file parsed once, into a folder that is complete or absent. Small files share one."""

import hashlib
import json
import shutil
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.raw import RawBlock
from wcl_pipeline.gps.bundles import read_together
from wcl_pipeline.gps.copies import MARK, marks_of
from wcl_pipeline.gps.fixes import Fixes
from wcl_pipeline.gps.reading import Converted, Converter, FileReader, Part
from wcl_pipeline.gps.records import SEGMENT, Packed, Vehicles, pack, some_positions
from wcl_pipeline.notices import Notice, as_record, from_record

READER_VERSION = 3
"""Raise it when a file would be parsed differently, so that a mended reader never meets what the old one parsed."""

PIECE_SPAN = 2**40  # A segment's `start` is its piece's number times this, plus its place in that piece.
BLOCKS_A_PIECE = 16
_SAMPLE_POINTS = 5_000
_SAMPLE_POINTS_A_BUNDLE = 40_000
_SAMPLE = np.dtype([("table", "<i4"), ("position", "<f8", 2)])
_LISTS = {"segments": SEGMENT, "sample": _SAMPLE, "marks": MARK}

# `function(task, shared)` for each task, in order, wherever there are cores for it.
Spread = Callable[[Callable[[Any, Any], Any], Sequence[Any], Any], Iterator[Any]]
Lists = dict[str, np.ndarray]  # as in _LISTS


@dataclass
class Parsed:
    """What is known of a file without reading its records."""

    folder: Path
    parts: list[Part]
    warnings: list[Notice]
    renamed: dict[str, str] = field(default_factory=dict)  # the vehicles that were given another's name, as its copies
    in_pieces: bool = False
    lists: Lists | None = None  # of a file that shares its folder

    @property
    def key(self) -> str:
        return self.folder.name

    def marks(self) -> np.ndarray:
        return self._list("marks") if any(part.named_after_file for part in self.parts) else np.empty(0, MARK)

    def segments(self) -> np.ndarray:
        return self._list("segments")

    def sample(self) -> np.ndarray:
        """Some usable positions, as (lon, lat)."""
        return self._list("sample")["position"]

    def _list(self, name: str) -> np.ndarray:
        return self.lists[name] if self.lists else _read_list(self.folder, name)


@dataclass(frozen=True)
class Cache:
    root: Path
    settings: GpsSettings
    timezone: str

    def folder(self, paths: Sequence[Path], *how: object) -> Path:
        facts = [self._reading, *how, *map(_stamp, paths)]
        return self.root / hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def parse_once(
        self, path: Path, threads: int = 1, renamed: dict[str, str] | None = None, spread: Spread | None = None
    ) -> Parsed:
        """With `spread`, plain text is parsed in pieces."""
        how = [sorted(renamed.items())] if renamed else ["in pieces"] if spread else []
        folder = self._made([path], how, partial(self._parse, path, threads, renamed or {}, spread))
        about = json.loads((folder / "about.json").read_bytes())
        return Parsed(
            folder, [Part(**part) for part in about["parts"]], from_record(about), renamed or {}, bool(spread)
        )

    def parse_together(self, paths: Sequence[Path]) -> tuple[str, dict[Path, Parsed]]:
        """The folder's key, and those of the files that need not be parsed alone."""
        folder = self._made(paths, ["together"], partial(self._parse_together, paths))
        lists = {name: _read_list(folder, name) for name in _LISTS}
        edges = {
            name: np.searchsorted(rows["table"], np.arange(len(paths) + 1)).tolist() for name, rows in lists.items()
        }
        lists["segments"]["table"] = 0
        parsed = {}
        for group in json.loads((folder / "about.json").read_bytes()):
            parts = [Part(**part) for part in group["parts"]]
            for file in group["files"]:
                own = {name: rows[edges[name][file] : edges[name][file + 1]] for name, rows in lists.items()}
                parsed[paths[file]] = Parsed(folder, parts, from_record(group), lists=own)
        return folder.name, parsed

    @cached_property
    def _reading(self) -> list[object]:
        return [self.settings.model_dump_json(exclude={"files", "period"}), self.timezone, READER_VERSION]

    def _made(self, paths: Sequence[Path], how: Sequence[object], fill: Callable[[Path], object]) -> Path:
        folder = self.folder(paths, *how)
        if not folder.is_dir():
            aside = Path(tempfile.mkdtemp(prefix="unfinished-", dir=self.root))
            try:
                aside.chmod(self.root.stat().st_mode)  # Workers on other machines use it.
                (aside / "about.json").write_text(json.dumps(fill(aside), default=asdict))
                if self.folder(paths, *how) != folder:
                    raise InputError(f"{paths[0]}: it changed while it was being read. Run again once it is complete.")
                if not folder.is_dir():  # A worker that was given up for lost may have finished after all.
                    aside.rename(folder)
            finally:
                shutil.rmtree(aside, ignore_errors=True)
        return folder

    def _parse(self, path: Path, threads: int, renamed: Mapping[str, str], spread: Spread | None, folder: Path) -> dict:
        def finish(fixes: Fixes) -> Packed | Lists:
            if renamed:
                ids = [renamed.get(name, name) for name in fixes.vehicle_ids.to_pylist()]
                fixes = replace(fixes, vehicle_ids=pa.array(ids, pa.string()))
            return pack(fixes, self.timezone, piece.vehicles)

        def elsewhere(convert: Converter, blocks: list[Callable[[], RawBlock]]) -> Iterator[Converted[Any]]:
            tasks = [blocks[first : first + BLOCKS_A_PIECE] for first in range(0, len(blocks), BLOCKS_A_PIECE)]
            for converted in spread(_parse_piece, list(enumerate(tasks, 1)), (convert, folder, self.timezone)):  # type: ignore[misc]
                yield from converted

        reader = FileReader(path, self.settings, self.timezone, finish, threads, elsewhere if spread else None)
        found = []
        with _new_piece(folder, 0) as piece:
            for table, block in reader.blocks():
                found.append(piece.add(block, reader.parts[table]) if isinstance(block, Packed) else block)
                found[-1]["segments"]["table"] = table
        lists = _joined(found)
        _write_lists(folder, lists | {"sample": lists["sample"][:: 1 + len(lists["sample"]) // _SAMPLE_POINTS]})
        return {"parts": reader.parts, **as_record(dict.fromkeys(reader.warnings))}

    def _parse_together(self, paths: Sequence[Path], folder: Path) -> list[dict]:
        about, found = [], []
        most = min(400, _SAMPLE_POINTS_A_BUNDLE // len(paths))
        with _new_piece(folder, 0) as piece:
            for group in read_together(paths, self.settings, self.timezone):
                found.append(piece.add(pack(group.fixes, self.timezone, piece.vehicles, group.file), group.part, most))
                about.append(
                    {"files": np.unique(group.file).tolist(), "parts": [group.part], **as_record(group.warnings)}
                )
                about.append({"files": group.empty, "parts": [], "warnings": []})
        _write_lists(
            folder, {name: rows[np.argsort(rows["table"], kind="stable")] for name, rows in _joined(found).items()}
        )
        return about


def records_path(folder: Path, piece: int) -> Path:
    return folder / f"records-{piece}.bin"


def vehicle_ids(folder: Path, piece: int = 0) -> pa.Array:
    with pa.OSFile(str(folder / f"vehicles-{piece}.arrow")) as file:
        return pa.ipc.open_stream(file).read_next_batch()[0]


def remove_others(root: Path, keys: Collection[str]) -> None:
    """A folder loses its name before its files, so that a half-removed one is never taken for whole."""
    for folder in sorted(root.iterdir()):
        if folder.is_dir() and folder.name not in keys:
            doomed = folder if folder.name.startswith("un") else folder.rename(root / f"unused-{folder.name}")
            shutil.rmtree(doomed, ignore_errors=True)


def _stamp(path: Path) -> tuple[str, int, int, int]:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name, and that you may read it.") from None
    return str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass
class _Piece:
    write: Callable[[Any], object]
    written: int
    vehicles: Vehicles = field(default_factory=Vehicles)

    def add(self, block: Packed, part: Part | None = None, most_sampled: int = 400) -> Lists:
        positions, tables = some_positions(block, most_sampled)
        sample = np.empty(len(tables), _SAMPLE)
        sample["table"], sample["position"] = tables, positions
        marks = marks_of(block) if part and part.named_after_file else np.empty(0, MARK)
        block.segments["start"] += self.written
        self.written += len(block.records)
        self.write(block.records.data)
        return {"segments": block.segments, "sample": sample, "marks": marks}


@contextmanager
def _new_piece(folder: Path, number: int) -> Iterator[_Piece]:
    """Its files are written whole, since a worker's task may run twice."""
    aside = folder / f".{uuid.uuid4().hex}.tmp"
    with aside.open("wb") as records:
        yield (piece := _Piece(records.write, number * PIECE_SPAN))
    aside.replace(records_path(folder, number))
    ids = pa.record_batch({"vehicle_id": piece.vehicles.ids})
    with aside.open("wb") as file, pa.ipc.new_stream(file, ids.schema) as stream:
        stream.write_batch(ids)
    aside.replace(folder / f"vehicles-{number}.arrow")


def _parse_piece(
    task: tuple[int, list[Callable[[], RawBlock]]], shared: tuple[Converter, Path, str]
) -> list[Converted[Lists]]:
    convert, folder, timezone = shared
    with _new_piece(folder, task[0]) as piece:
        return [convert(parse, lambda fixes: piece.add(pack(fixes, timezone, piece.vehicles))) for parse in task[1]]


def _joined(found: Sequence[Lists]) -> Lists:
    return {name: np.concatenate([np.empty(0, kind), *(own[name] for own in found)]) for name, kind in _LISTS.items()}


def _read_list(folder: Path, name: str) -> np.ndarray:
    return np.fromfile(folder / f"{name}.bin", _LISTS[name])


def _write_lists(folder: Path, lists: Lists) -> None:
    for name, rows in lists.items():
        (folder / f"{name}.bin").write_bytes(rows.tobytes())
