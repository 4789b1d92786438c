"""What the manifest of the GPS files says of each day, for the engine and for later steps."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.discovery import list_names
from wcl_pipeline.storage.fingerprints import stamp, stamps
from wcl_pipeline.storage.pruned import read_pruned
from wcl_pipeline.storage.store import Store

TABLE = "gps_files"


@dataclass(frozen=True)
class ListedDay:
    fingerprint: str  # of all that its `gps_points` reads
    files: tuple[str, ...]
    rows: int
    has_raw_rows: bool


@dataclass(frozen=True)
class Listing:
    days: dict[str, ListedDay] = field(default_factory=dict)
    errors: tuple[str, ...] = ()  # for each file that could not be read, its name, the cause and the cure


def read_listing(store: Store) -> Listing:
    parts = store.files(TABLE)
    return _read(parts[0], stamp(parts[0])) if parts else Listing()


@lru_cache(maxsize=2)
def _read(path: Path, _stamp: object) -> Listing:
    manifest = pd.read_parquet(path)
    prints, files, rows, statuses = (manifest[name].to_numpy() for name in ("fingerprint", "file", "rows", "status"))
    days = {
        str(day): ListedDay(prints[at[0]], tuple(files[at]), int(rows[at].sum()), statuses[at[0]] == "read")
        for day, at in sorted(manifest.groupby("day").indices.items())
    }
    return Listing(days, tuple(manifest.error.dropna()))


def gps_paths(config: Config) -> list[str]:
    try:
        return list_names(config.gps)
    except InputError:
        return []  # The step that reads them gives the message.


def circumstances(config: Config, store: Store, _key: str | None) -> object:
    pruned = read_pruned(store)
    return stamps(gps_paths(config)), sorted(pruned.days), sorted(pruned.forgotten)
