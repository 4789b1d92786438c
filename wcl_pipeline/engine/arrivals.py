"""What runs have seen of the input files, so that the sensor can tell what is new."""

import json
from dataclasses import asdict, dataclass, replace

from wcl_pipeline.config import Config
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.steps.listing import gps_paths
from wcl_pipeline.storage.fingerprints import chosen_settings, digest, file_parts, paths_in, stamps
from wcl_pipeline.storage.store import Store, read_json, write_whole

_FILE = "seen.json"


@dataclass(frozen=True)
class Seen:
    """`files` is the `input_signature` at the start of the last run; `months` has a digest of each month's rows."""

    files: str
    months: dict[str, str]


def input_signature(config: Config) -> str:
    """It changes when any input file is added, written to or removed."""
    return digest(_input_stamps(config))


def last_change_s(config: Config) -> float:
    """When an input file was last written to or moved, in seconds since 1970."""
    return max((changed_ns for *_, changed_ns in _input_stamps(config)), default=0) / 1e9


def _input_stamps(config: Config) -> list[tuple[str, int, int, int]]:
    named = paths_in(chosen_settings(config, ("network", "regions", "plan")))
    return stamps([*gps_paths(config), *(part for path in named for part in file_parts(path))])


def month_digests(versions: Versions) -> dict[str, str]:
    return {month: digest([versions.day_inputs[day] for day in versions.days_of(month)]) for month in versions.months}


def last_seen(store: Store) -> Seen | None:
    noted = read_json(store.root / _FILE)
    return Seen(**noted) if noted else None


def touched_months(versions: Versions) -> list[str]:
    """The months whose rows changed since a run last dealt with them."""
    seen = last_seen(versions.store)
    return [month for month, rows in month_digests(versions).items() if not seen or seen.months.get(month) != rows]


def note_seen(versions: Versions, files: str, months: list[str]) -> None:
    """The first run passes over the months that it was not asked for; later ones leave them to the sensor."""
    seen, digests = last_seen(versions.store), month_digests(versions)
    known = {**seen.months, **{month: digests[month] for month in months}} if seen else digests
    if seen != (now := Seen(files, {month: known[month] for month in digests if month in known})):
        _write(versions.store, now)


def note_touched(store: Store, month: str) -> None:
    """Have the sensor plan a month again."""
    seen = last_seen(store) or Seen("", {})
    _write(store, replace(seen, months={other: rows for other, rows in seen.months.items() if other != month}))


def _write(store: Store, seen: Seen) -> None:
    write_whole(store.root / _FILE, json.dumps(asdict(seen), indent=1))
