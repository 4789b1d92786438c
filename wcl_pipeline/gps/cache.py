"""Each raw file parsed once, into a folder that is complete or absent."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.copies import MARK, marks_of
from wcl_pipeline.gps.fixes import Fixes
from wcl_pipeline.gps.reading import FileReader, Part
from wcl_pipeline.gps.records import SEGMENT, Packed, pack

READER_VERSION = 2
"""Raise it when a file would be parsed differently, so that a mended reader never meets what the old one parsed."""

RECORDS = "records.bin"
_SAMPLE_POINTS = 5_000


@dataclass
class Parsed:
    """What is known of a file without reading its records."""

    folder: Path
    parts: list[Part]
    warnings: list[str]
    renamed: dict[str, str]  # the vehicles that were given another's name, as its copies

    def marks(self) -> np.ndarray:
        has_marks = any(part.named_after_file for part in self.parts)
        return np.fromfile(self.folder / "marks.bin", MARK) if has_marks else np.empty(0, MARK)

    def segments(self) -> np.ndarray:
        return np.fromfile(self.folder / "segments.bin", SEGMENT)

    def sample(self) -> np.ndarray:
        return np.fromfile(self.folder / "sample.bin", "<f8").reshape(-1, 2)


def vehicle_ids(folder: Path) -> list[str]:
    return json.loads((folder / "vehicles.json").read_bytes())


def cache_key(path: Path, settings: GpsSettings, timezone: str, renamed: Mapping[str, str]) -> str:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name, and that you may read it.") from None
    reading = settings.model_dump_json(exclude={"files", "period"})
    facts = [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, reading, timezone, READER_VERSION]
    return hashlib.sha256(json.dumps([*facts, sorted(renamed.items())]).encode()).hexdigest()[:24]


def parse_once(
    path: Path,
    settings: GpsSettings,
    timezone: str,
    root: Path,
    threads: int = 1,
    renamed: dict[str, str] | None = None,
) -> Parsed:
    renamed = renamed or {}
    folder = root / cache_key(path, settings, timezone, renamed)
    if not folder.is_dir():
        aside = Path(tempfile.mkdtemp(prefix="unfinished-", dir=root))
        try:
            _parse(path, settings, timezone, aside, threads, renamed)
            if cache_key(path, settings, timezone, renamed) != folder.name:
                raise InputError(f"{path}: it changed while it was being read. Run again once it is complete.")
            aside.chmod(root.stat().st_mode)  # Workers on other machines read it.
            aside.rename(folder)
        finally:
            shutil.rmtree(aside, ignore_errors=True)
    about = json.loads((folder / "about.json").read_bytes())
    return Parsed(folder, [Part(**part) for part in about["parts"]], about["warnings"], renamed)


def remove_others(root: Path, keys: Collection[str]) -> None:
    """A folder loses its name before its files, so that a half-removed one is never taken for whole."""
    for folder in sorted(root.iterdir()):
        if folder.is_dir() and folder.name not in keys:
            doomed = folder if folder.name.startswith("un") else folder.rename(root / f"unused-{folder.name}")
            shutil.rmtree(doomed, ignore_errors=True)


def _parse(
    path: Path, settings: GpsSettings, timezone: str, folder: Path, threads: int, renamed: Mapping[str, str]
) -> None:
    def finish(fixes: Fixes) -> Packed:
        if renamed:
            ids = [renamed.get(name, name) for name in fixes.vehicle_ids.to_pylist()]
            fixes = replace(fixes, vehicle_ids=pa.array(ids, pa.string()))
        return pack(fixes, timezone)

    reader = FileReader(path, settings, timezone, finish, threads)
    marks = [np.empty(0, MARK)]
    codes: dict[str, int] = {}
    samples = [np.empty((0, 2))]
    written = 0
    with (folder / RECORDS).open("wb") as records, (folder / "segments.bin").open("wb") as segments:
        for table, block in reader.blocks():
            in_file = np.array([codes.setdefault(name, len(codes)) for name in block.vehicle_ids], np.int32)
            block.records["vehicle"] = in_file[block.records["vehicle"]]
            block.segments["table"] = table
            block.segments["start"] += written
            written += len(block.records)
            records.write(block.records.data)
            segments.write(block.segments.data)
            samples.append(block.sample)
            if reader.parts[table].named_after_file:
                marks.append(marks_of(block))
    if any(part.named_after_file for part in reader.parts):
        (folder / "marks.bin").write_bytes(np.concatenate(marks).tobytes())
    sample = np.concatenate(samples)
    (folder / "sample.bin").write_bytes(sample[:: 1 + len(sample) // _SAMPLE_POINTS].astype("<f8").tobytes())
    (folder / "vehicles.json").write_text(json.dumps(list(codes)))
    about = {"parts": [asdict(part) for part in reader.parts], "warnings": list(dict.fromkeys(reader.warnings))}
    (folder / "about.json").write_text(json.dumps(about))
