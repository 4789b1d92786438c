"""Whether each day and month is current, stale, failed or missing."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.engine.build import build
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.steps.catalog import PRODUCER, grain_of, steps_of
from wcl_pipeline.storage.locks import hold, is_free
from wcl_pipeline.storage.store import Failure, Store


@dataclass(frozen=True)
class State:
    """`key` is a day, a month or `inputs`. `versions` has the stored version of each table that is there."""

    key: str
    state: Literal["current", "stale", "failed", "missing"]
    note: str
    versions: dict[str, str]


@dataclass(frozen=True)
class _Preview(Store):
    """The folder as it will be once the GPS files have been listed again. That listing is kept aside."""

    aside: Path

    def folder(self, table: str, key: str | None = None) -> Path:
        return self.aside / table if table == "gps_files" else super().folder(table, key)

    def failure_path(self, key: str | None) -> Path:
        return self.aside / "failure.json" if key is None else super().failure_path(key)


def states(config: Config, store: Store) -> list[State]:
    """The inputs, then each month followed by its days. Changed GPS files are read, to learn which days they touch."""
    versions, listing = Versions(config, store), PRODUCER["gps_files"]
    inputs = _state(versions, None)
    only_files_changed = inputs.state == "stale" and versions.pending(None) == [listing]
    if only_files_changed and os.access(store.root, os.W_OK) and is_free(store):
        with hold(store, None, lambda message: None), store.staging() as aside:
            shutil.copytree(store.folder("gps_files"), aside / "gps_files")
            preview = _Preview(store.root, aside)
            build(config, preview, listing, None)
            return [inputs, *_calendar(Versions(config, preview))]
    return [inputs, *_calendar(versions)]


def _calendar(versions: Versions) -> list[State]:
    store = versions.store
    keys = {*versions.day_inputs, *versions.months, *store.keys("gps_points"), *store.keys("month_days")}
    for month in versions.months:
        calendar = pd.period_range(month, periods=pd.Period(month).days_in_month, freq="D").astype(str)
        keys.update(calendar[(calendar > min(versions.day_inputs)) & (calendar < max(versions.day_inputs))])
    return [_state(versions, key) for key in sorted(keys)]


def _state(versions: Versions, key: str | None) -> State:
    steps, name = steps_of(grain_of(key)), key or "inputs"
    records = {table: versions.record(table, key) for step in steps for table in step.tables}
    stored = {table: record["version"] for table, record in records.items() if record and record["version"]}
    if key not in (None, *versions.day_inputs, *versions.months):
        return State(name, "stale" if stored else "missing", "no rows in the GPS files", stored)
    if failure := versions.failure(key):
        return State(name, "failed", _cause(failure), stored)
    if not (pending := versions.pending(key)):
        return State(name, "current", _remark(versions, key), stored)
    if not any(records[table] for step in pending for table in step.tables):
        return State(name, "missing", f"from {pending[0].name} on" if stored else "not made yet", stored)
    return State(name, "stale", f"from {pending[0].name} on", stored)


def _cause(failure: Failure) -> str:
    return f"at {failure.step}: {failure.message}"


def _remark(versions: Versions, key: str | None) -> str:
    if key is None:
        return " ".join(versions.file_errors)
    if grain_of(key) == "monthly":
        days = (versions.record("month_days", key) or {})["figures"]
        return f"{days['days_used']} of {days['days_in_month']} days used{'; provisional' * days['provisional']}"
    if not versions.is_current(PRODUCER["month_days"], key[:7]):
        return ""
    day = versions.store.read("month_days", key[:7]).set_index("day").loc[key]
    return "" if day.used else f"left out: {day.reason}"
