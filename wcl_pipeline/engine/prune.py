"""Removing what names a vehicle from old days, or all that there is of them."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path, PurePath

import pyarrow.parquet as pq

from wcl_pipeline.config import Config
from wcl_pipeline.engine import outdated
from wcl_pipeline.engine.index import refresh_index
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.gps.discovery import short_name
from wcl_pipeline.quality.contracts import contract_of
from wcl_pipeline.steps.catalog import RESULTS, steps_of
from wcl_pipeline.steps.listing import gps_paths, read_listing
from wcl_pipeline.steps.pruned import erase_raw_rows
from wcl_pipeline.storage.blanking import Blanker
from wcl_pipeline.storage.failures import read_failures, write_failures
from wcl_pipeline.storage.pruned import Pruned, read_pruned, write_pruned
from wcl_pipeline.storage.store import RECORD, Store
from wcl_pipeline.storage.warehouse import refresh_warehouse

DAILY_TABLES = [table for step in steps_of("daily") for table in step.tables]
PERSONAL_TABLES = [table for table in DAILY_TABLES if (contract := contract_of(table)) and contract.names_vehicles]


@dataclass(frozen=True)
class Pruning:
    """What a prune would do."""

    pruned: list[str]
    forgotten: list[str]
    forgotten_months: list[str]
    size_bytes: int
    raw_files: list[str]  # that still hold rows of these days, and are the user's to delete


def plan_pruning(config: Config, store: Store, before: str, everything: bool) -> Pruning:
    """A day that was never finished has no sums to keep, so it is forgotten."""
    listed = read_listing(store).days
    stored = {table: set(store.keys(table)) for table in DAILY_TABLES}
    known = sorted({*listed, *(day for days in stored.values() for day in days)})
    days, done = [day for day in known if day < before], read_pruned(store)

    def keeps_sums(day: str) -> bool:
        is_whole = all(day in found for found in stored.values() if found) and day in stored[DAILY_TABLES[-1]]
        has_failed = any(failure.is_lasting for failure in read_failures(store, day))
        return not everything and day not in done.forgotten and (day in done.days or (is_whole and not has_failed))

    pruned = [day for day in days if keeps_sums(day)]
    forgotten = [day for day in days if day not in pruned]
    months = {day[:7] for day in (*forgotten, *done.forgotten)} - {day[:7] for day in known if day not in forgotten}
    files = [path for table in PERSONAL_TABLES for path in store.files(table, pruned)]
    files += [path for table in DAILY_TABLES for path in store.files(table, forgotten)]
    raw = {short_name(Path(path), config.gps) for path in gps_paths(config)}
    raw &= {file for day in days if day in listed for file in listed[day].files}
    return Pruning(pruned, forgotten, sorted(months), sum(path.stat().st_size for path in files), sorted(raw))


def prune(config: Config, store: Store, pruning: Pruning) -> None:
    """The caller holds the whole folder. Killed at any point, the same prune can be run again."""
    days, done = [*pruning.pruned, *pruning.forgotten], read_pruned(store)
    store.clear_staging()
    write_pruned(store, Pruned(done.days | set(pruning.pruned), done.forgotten | set(pruning.forgotten)))
    _blank_names(store, days)
    erase_raw_rows(store)
    for day in pruning.pruned:
        for table in PERSONAL_TABLES:
            if store.files(table, [day]):
                # The record stays, so that what was made from the table is still known to be current.
                with store.staging() as aside:
                    (aside / table).mkdir()
                    store.publish(aside / table, table, day, store.record(table, day) or {})
    for key in (*pruning.forgotten_months, *pruning.forgotten):
        for step in steps_of("daily" if key in pruning.forgotten else "monthly"):
            for table in step.tables:
                store.remove(table, key)
        write_failures(store, key, [])
        for kind in ("outdated", "sweeps"):
            shutil.rmtree(store.root / kind / key, ignore_errors=True)
    # A month that lost some of its days, and any that was compared with a forgotten one.
    if pruning.forgotten:
        outdated.mark_stale(Versions(config, store, inputs_are_read=True))
    refresh_index(Versions(config, store, inputs_are_read=True))
    refresh_warehouse(store)


def _blank_names(store: Store, days: list[str]) -> None:
    """Warnings may quote a vehicle, and a file may be named after one."""
    vehicles = {
        name
        for table in PERSONAL_TABLES
        for path in store.files(table, days)
        for name in pq.ParquetFile(path).read(["vehicle_id"])["vehicle_id"].unique().drop_null().to_pylist()
    }
    listed = read_listing(store).days
    files = {file for day in days if day in listed for file in listed[day].files if vehicles & _words(file)}
    blanker = Blanker(vehicles, {*files, *(PurePath(file).name for file in files)})
    keys = [None, *days, *{day[:7] for day in days}]
    texts: list[Path] = [store.failure_path(key) for key in keys]
    texts += [store.folder(table.name, key) / RECORD for table in (store.root / "tables").glob("*") for key in keys]
    for month in {day[:7] for day in days}:
        for folder in (store.folder(RESULTS.name, month), store.root / "outdated" / month):
            texts += [path for path in folder.glob("*") if path.suffix in (".json", ".html", ".txt")]
    blanker.text_files(filter(Path.is_file, texts))
    for database in (store.root / "dagster").rglob("*.db"):
        blanker.database(database)


def _words(file: str) -> set[str]:
    parts = PurePath(file).parts
    return {*parts, *(part.partition(".")[0] for part in parts), *re.split(r"[^\w-]", file), *re.split(r"[\W_]", file)}
