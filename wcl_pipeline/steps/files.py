"""The step that parses each raw GPS file once, and where later steps find what it parsed."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from filelock import FileLock

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError, SetupError
from wcl_pipeline.gps.columns.dates import day_number, day_text
from wcl_pipeline.gps.discovery import folders_exist, short_name
from wcl_pipeline.gps.spacing import WHOLE_RED_S, sparseness
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.listing import TABLE, gps_paths
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.pruned import read_pruned
from wcl_pipeline.storage.store import Store

# The readers bring numba with them, which a run with nothing to do should not wait for.
if TYPE_CHECKING:
    from wcl_pipeline.gps.collection import Collection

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
    renamed: dict[str, str] = field(default_factory=dict)
    in_pieces: bool = False


def gps_files(work: Work) -> None:
    from wcl_pipeline.compute.shards import map_shards
    from wcl_pipeline.gps import cache, collection, fit
    from wcl_pipeline.network.stored import load_network

    config, root = work.config, cache_root(work.store)
    if _all_were_deleted(work):
        work.warn(TABLE, Notice("only-archived-days", "No file matches gps.files, so only archived days count."))
        _write_manifest(work, _manifest([]), files=0, unreadable=0)
        with _lock(root):
            cache.remove_others(root, ())
        return
    paths = collection.find_files(config.gps)
    with _lock(root):
        workers = partial(map_shards, config=config) if config.cluster.address else None
        found = collection.collect(paths, config.gps, config.timezone, root, config, workers)
        # The manifest in place stays usable until this one replaces it.
        in_use = found.keys | {file.key for file in parsed_files(work.store)}
        cache.remove_others(root, in_use)
        sample = found.sample()
    # A month warns of milder gaps itself, by those that it finds at signals.
    work.warn(TABLE, *_about_unreadable(found), *found.monthly_warnings(), *sparseness(sample.gap_s, WHOLE_RED_S))
    work.warn(TABLE, *found.check_fit(fit.Roads(load_network(work.store))))
    manifest = _write_index(found, config, work.out(TABLE) / "index")
    sample[sample.gap_s <= 120].drop(columns="gap_s").to_parquet(work.out(TABLE) / "index" / "sample.pq", index=False)
    _write_manifest(work, manifest, files=len(paths), unreadable=len(found.errors))
    if read_pruned(work.store).all_days & set(manifest.day):
        drop_parsed(work.store, work.out(TABLE) / "index", keep_needed=True)


def _about_unreadable(found: "Collection") -> Iterator[Notice]:
    by_month: dict[str | None, list[str]] = defaultdict(list)
    for path, error in found.errors.items():
        by_month[found.month_in_name(path)].append(error)
    for month, errors in by_month.items():
        said = [f"A GPS file was left out. {error}" for error in errors[:_ERRORS_SHOWN]]
        if more := errors[_ERRORS_SHOWN:]:
            said.append(f"{len(more):,} more files could not be read. The table gps_files lists them.")
        yield from (Notice("file-unreadable", text, [month] if month else None) for text in said)


def _all_were_deleted(work: Work) -> bool:
    """As opposed to a mistyped pattern or a disk that is not mounted, which are errors."""
    if not work.store.keys("gps_points") or any(Path(file.path).exists() for file in parsed_files(work.store)):
        return False
    return folders_exist(work.config.gps) and not gps_paths(work.config)


def _write_manifest(work: Work, found: pd.DataFrame, **figures: int) -> None:
    from wcl_pipeline.gps.retention import READ, carry_over

    store, pruned = work.store, read_pruned(work.store)
    made = {day: (store.record("gps_points", day) or {})["figures"]["read"] for day in store.keys("gps_points")}
    before = store.read(TABLE) if store.files(TABLE) else _manifest([])
    manifest = carry_over(before, found, made, pruned.days, pruned.forgotten)
    read = manifest[manifest.status == READ]
    kept_days = found[(found.status == READ) & ~found.day.isin(read.day)]
    for month, unused in kept_days.groupby(kept_days.day.str[:7]):
        work.warn(
            TABLE,
            Notice(
                "rows-of-kept-days",
                f"{unused.rows.sum():,} rows in the GPS files are not used: their days, {unused.day.min()} to "
                f"{unused.day.max()}, are archived or pruned. Delete those rows. An archived day is read again once "
                "it has as many rows as it had.",
                [month],
            ),
        )
    days = sorted(manifest.day.dropna().unique())
    span = {"first_day": days[0], "last_day": days[-1]} if days else {}
    manifest = manifest.sort_values(["file", "day"], ignore_index=True)
    work.write(TABLE, manifest, **figures, days=len(days), read=int(read.rows.sum()), **span)


def sample_points(store: Store) -> pd.DataFrame:
    """At most 640,000 clean fixes: `lon`, `lat`, and `speed_mps` in a straight line from the vehicle's last fix."""
    if not (path := store.folder(TABLE) / "index" / "sample.pq").exists():
        raise SetupError("regions.clusters: no GPS file is left to draw regions from. Add some, or set regions.file.")
    return pd.read_parquet(path)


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
    from wcl_pipeline.compute.shards import map_shards
    from wcl_pipeline.gps.cache import Cache

    root = cache_root(store).absolute()
    if (root / file.key).is_dir():
        return root / file.key
    kept = Cache(root, config.gps, config.timezone)
    bundle = json.loads((store.folder(TABLE) / "index" / "bundles.json").read_bytes()).get(file.key)
    with _lock(root), suppress(InputError):
        if bundle:
            kept.parse_together(list(map(Path, bundle)))
        else:
            spread = partial(map_shards, config=config) if file.in_pieces else None
            kept.parse_once(Path(file.path), config.thread_count, file.renamed, spread)
    if not (root / file.key).is_dir():
        raise SetupError(f"{file.path}: it changed after it was listed. Run again, with --force if this persists.")
    return root / file.key


def drop_parsed(store: Store, index: Path, keep_needed: bool) -> None:
    """Remove the parsed copies of the files that have rows on pruned days, or only of those that no other day needs."""
    from wcl_pipeline.gps import cache

    files = json.loads((index / "files.json").read_bytes()) if (index / "files.json").exists() else []
    gone, days = read_pruned(store).all_days, {path.stem: np.load(path) for path in index.glob("*.npy")}
    own = {
        day: {
            files[file]["key"] for file in np.unique(rows["file"][rows["home"] == day_number(date.fromisoformat(day))])
        }
        for day, rows in days.items()
    }
    doomed = set().union(*(found for day, found in own.items() if day in gone))
    doomed -= set().union(*(found for day, found in own.items() if keep_needed and day not in gone))
    with _lock(root := cache_root(store)):
        cache.remove_others(root, {file["key"] for file in files} - doomed)


def _lock(root: Path) -> FileLock:
    root.mkdir(parents=True, exist_ok=True)
    return FileLock(root / "lock")


def _write_index(found: "Collection", config: Config, folder: Path) -> pd.DataFrame:
    """Writes where each day's rows are, and returns the manifest."""
    from wcl_pipeline.gps.days import fingerprint

    folder.mkdir()
    short = [short_name(path, config.gps) for path in found.paths]
    files = [
        ParsedFile(str(path), parsed.key, found.table_names(file), parsed.renamed, parsed.in_pieces)
        for file, (path, parsed) in enumerate(zip(found.paths, found.parsed, strict=True))
    ]
    (folder / "files.json").write_text(json.dumps([vars(file) for file in files]))
    (folder / "bundles.json").write_text(json.dumps(found.bundles, default=str))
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
    return _manifest(rows)


def _manifest(rows: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_MANIFEST)).astype(_MANIFEST)
