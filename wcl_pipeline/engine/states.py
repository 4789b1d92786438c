"""Whether each day and month is current, stale, failed, missing, archived or pruned."""

import math
import os
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.engine.arrivals import stamps_of
from wcl_pipeline.engine.build import build
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.steps.catalog import GATE, LISTING, grain_of, steps_of
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.fingerprints import stamp
from wcl_pipeline.storage.locks import hold, is_free
from wcl_pipeline.storage.store import RECORD, Store


@dataclass(frozen=True)
class State:
    """`key` is a day, a month or `inputs`. `versions` has the stored version of each table that is there."""

    key: str
    state: Literal["current", "stale", "failed", "missing", "archived", "pruned"]
    note: str
    versions: dict[str, str]


@dataclass(frozen=True)
class _Preview(Store):
    """The folder as it will be once the GPS files have been listed again. That listing is kept aside."""

    aside: Path

    def folder(self, table: str, key: str | None = None) -> Path:
        return self.aside / table if table == LISTING.name else super().folder(table, key)

    def failure_path(self, key: str | None) -> Path:
        return self.aside / "failure.json" if key is None else super().failure_path(key)


def states(config: Config, store: Store) -> list[State]:
    """The inputs, then each month followed by its days."""
    inputs = state_of(Versions(config, store), None)
    if inputs.state != "stale":
        return [inputs, *_calendar(Versions(config, store))]
    with previewed(config, store) as (versions, _):
        return [inputs, *_calendar(versions)]


@contextmanager
def previewed(config: Config, store: Store, most_bytes: float = math.inf) -> Iterator[tuple[Versions, bool]]:
    """The versions as they will be once the GPS files have been listed again, and whether that listing is known.

    Changed files are read for it, unless they hold over `most_bytes`. The next run reuses that reading.
    """
    versions = Versions(config, store)
    is_listed = versions.is_current(LISTING, None)
    can_list = not is_listed and versions.is_ready(LISTING, None) and os.access(store.root, os.W_OK) and is_free(store)
    if not can_list or _changed_bytes(versions) > most_bytes:
        yield versions, is_listed
        return
    with hold(store, None, lambda message: None), store.staging() as aside:
        if store.folder(LISTING.name).exists():
            shutil.copytree(store.folder(LISTING.name), aside / LISTING.name)
        preview = _Preview(store.root, aside)
        built = build(Versions(config, preview), LISTING, None)
        yield Versions(config, preview), built.failure is None


def _changed_bytes(versions: Versions) -> int:
    listed_ns = stamp(versions.store.folder(LISTING.name) / RECORD)[2]
    return sum(size for _, size, _, changed_ns in stamps_of(LISTING, versions) if changed_ns >= listed_ns)


def _calendar(versions: Versions) -> list[State]:
    store = versions.store
    keys = {*versions.days, *versions.months, *store.keys(steps_of("daily")[0].name), *store.keys(GATE.name)}
    for month in versions.months:
        calendar = pd.period_range(month, periods=pd.Period(month).days_in_month, freq="D").astype(str)
        keys.update(calendar[(calendar > min(versions.days)) & (calendar < max(versions.days))])
    return [state_of(versions, key) for key in sorted(keys)]


def state_of(versions: Versions, key: str | None) -> State:
    steps, name = steps_of(grain_of(key)), key or "inputs"
    records = {table: versions.record(table, key) for step in steps for table in step.tables}
    stored = {table: record["version"] for table, record in records.items() if record and record["version"]}
    if not versions.has_data(key):
        return State(name, "stale" if stored else "missing", "no rows in the GPS files", stored)
    if failures := versions.failures(key):
        return State(name, "failed", " ".join(f"at {failure.step}: {failure.message}" for failure in failures), stored)
    if not (pending := versions.pending(key)):
        return State(name, settled_state(versions, key), _remark(versions, key), stored)
    if not any(records[table] for step in pending for table in step.tables):
        return State(name, "missing", f"from {pending[0].name} on" if stored else "not made yet", stored)
    return State(name, "stale", f"from {pending[0].name} on", stored)


def settled_state(versions: Versions, key: str | None) -> Literal["current", "archived", "pruned"]:
    if key in versions.pruned:
        return "pruned"
    return "archived" if key in versions.days and not versions.days[key].has_raw_rows else "current"


def _remark(versions: Versions, key: str | None) -> str:
    if key is None:
        return " ".join(read_listing(versions.store).errors)
    if grain_of(key) == "monthly":
        days = (versions.record(GATE.name, key) or {})["figures"]
        kept = Counter(settled_state(versions, day) for day in versions.days_of(key))
        notes = [f"{kept[state]} {state}" for state in ("archived", "pruned") if kept[state]]
        notes += ["provisional"] if days["provisional"] else []
        return "; ".join([f"{days['days_used']} of {days['days_in_month']} days used", *notes])
    if not versions.is_current(GATE, key[:7]):
        return ""
    day = versions.store.read(GATE.name, key[:7]).set_index("day").loc[key]
    return "" if day.used else f"left out: {day.reason}"
