"""The step that parses each raw GPS file once, and what later steps ask of its manifest."""

import json
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from filelock import FileLock

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.columns.dates import day_text
from wcl_pipeline.gps.discovery import list_files, short_name
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.fingerprints import stamps
from wcl_pipeline.storage.store import Store

# The readers bring numba with them, which a run with nothing to do should not wait for.
if TYPE_CHECKING:
    from wcl_pipeline.gps.collection import Collection

TABLE = "gps_files"
_MANIFEST = {
    "file": "str", "day": "str", "status": "str", "rows": "int64", "rejected": "int64", "fingerprint": "str",
    "error": "str",
}  # fmt: skip
_ERRORS_SHOWN = 20


@dataclass(frozen=True)
class ParsedFile:
    path: str
    key: str
    names: list[str]  # of its tables


def gps_files(work: Work) -> None:
    from wcl_pipeline.gps import cache, collection, fit
    from wcl_pipeline.network.stored import load_network

    config, root = work.config, cache_root(work.store)
    paths = collection.find_files(config.gps)
    with _lock(root):
        found = collection.collect(paths, config.gps, config.timezone, root, config)
        # The manifest in place stays usable until this one replaces it.
        in_use = {parsed.folder.name for parsed in found.parsed} | {file.key for file in parsed_files(work.store)}
        cache.remove_others(root, in_use)
        sample = found.sample()
    errors = list(found.errors.values())
    work.warn(TABLE, *errors[:_ERRORS_SHOWN], *found.warnings(), *collection.sparseness(sample.gap_s))
    if len(errors) > _ERRORS_SHOWN:
        work.warn(
            TABLE, f"{len(errors) - _ERRORS_SHOWN:,} more files could not be read. The table gps_files lists them."
        )
    work.warn(TABLE, *found.check_fit(fit.Roads(load_network(work.store))))
    manifest = _write_index(found, config, work.out(TABLE) / "index")
    sample[sample.gap_s <= 120].drop(columns="gap_s").to_parquet(work.out(TABLE) / "index" / "sample.pq", index=False)
    work.write(
        TABLE,
        manifest,
        files=len(paths),
        unreadable=len(errors),
        days=len(found.calendar.days),
        read=int(manifest.rows.sum()),
        first_day=day_text(found.calendar.days[0]),
        last_day=day_text(found.calendar.days[-1]),
    )


def circumstances(config: Config, _store: Store, _key: str | None) -> object:
    return stamps(gps_paths(config))


def gps_paths(config: Config) -> list[Path]:
    try:
        return list_files(config.gps)
    except InputError:
        return []  # The step that reads them gives the message.


def day_inputs(store: Store) -> dict[str, str]:
    """The days that have rows, each with a fingerprint of all that its `gps_points` will read."""
    if not store.files(TABLE):
        return {}
    days = store.read(TABLE, columns=["day", "fingerprint"]).dropna().drop_duplicates().sort_values("day")
    return dict(zip(days.day, days.fingerprint, strict=True))


def file_errors(store: Store) -> list[str]:
    """For each file that could not be read, a message with its name, the cause and the cure."""
    return store.read(TABLE, columns=["error"]).error.dropna().tolist() if store.files(TABLE) else []


def sample_points(store: Store) -> pd.DataFrame:
    """At most 640,000 clean fixes: `lon`, `lat`, and `speed_mps` in a straight line from the vehicle's last fix."""
    return pd.read_parquet(store.folder(TABLE) / "index" / "sample.pq")


def cache_root(store: Store) -> Path:
    return store.root / "parsed"


def parsed_files(store: Store) -> list[ParsedFile]:
    listing = store.folder(TABLE) / "index" / "files.json"
    return [ParsedFile(**file) for file in json.loads(listing.read_bytes())] if listing.exists() else []


def day_segments(store: Store, day: str) -> np.ndarray:
    """Where in the parsed files the day's rows are."""
    index = store.folder(TABLE) / "index" / f"{date.fromisoformat(day)}.npy"
    if not index.exists():
        raise InputError(f"gps.files: no file has rows on {day}. Choose a day that `wcl status` lists.")
    return np.load(index)


def restore(file: ParsedFile, store: Store, config: Config) -> Path:
    """The folder of a parsed file. The cache may be removed to free the disk, so it is made again if need be."""
    from wcl_pipeline.gps import cache

    root = cache_root(store)
    if (root / file.key).is_dir():
        return root / file.key
    with _lock(root):
        parsed = cache.parse_once(Path(file.path), config.gps, config.timezone, root, config.thread_count)
    if parsed.folder.name != file.key:
        raise InputError(f"{file.path}: it changed after it was listed. Run again, with --force if this persists.")
    return parsed.folder


def _lock(root: Path) -> FileLock:
    root.mkdir(parents=True, exist_ok=True)
    return FileLock(root / "lock")


def _write_index(found: "Collection", config: Config, folder: Path) -> pd.DataFrame:
    """Writes where each day's rows are, and returns the manifest."""
    from wcl_pipeline.gps.days import fingerprint

    folder.mkdir()
    short = [short_name(path, config.gps) for path in found.paths]
    files = [
        ParsedFile(str(path), parsed.folder.name, found.table_names(file))
        for file, (path, parsed) in enumerate(zip(found.paths, found.parsed, strict=True))
    ]
    (folder / "files.json").write_text(json.dumps([asdict(file) for file in files]))
    names = [file.names for file in files]
    rows: list[tuple] = []
    for day in found.calendar.days:
        segments, text = found.calendar.of_day(day), day_text(day)
        np.save(folder / f"{text}.npy", segments)
        digest = fingerprint(segments, day, names)
        own = segments[segments["home"] == day]
        counts = np.bincount(own["file"], own["count"])
        rejected = np.bincount(own["file"], own["count"] * (own["reason"] > 0))
        rows += [(short[i], text, "read", counts[i], rejected[i], digest, None) for i in np.flatnonzero(counts)]
    empty = set(short) - {row[0] for row in rows}
    rows += [(name, None, "empty", 0, 0, None, None) for name in empty]
    for path, error in found.errors.items():
        rows.append((short_name(path, config.gps), None, "unreadable", 0, 0, None, error))
    return pd.DataFrame(rows, columns=list(_MANIFEST)).astype(_MANIFEST).sort_values(["file", "day"], ignore_index=True)
