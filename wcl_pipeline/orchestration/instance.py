"""The Dagster instance in an output folder, and keeping what it shows in step with the tables."""

import shutil
from datetime import timedelta
from pathlib import Path
from typing import Any

import dagster as dg
import yaml
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluation
from dagster._core.instance.ref import InstanceRef

from wcl_pipeline.bundled import bundled
from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration import metadata
from wcl_pipeline.orchestration.event_log import PooledEventLog
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.month_days import today
from wcl_pipeline.storage.store import Store

LOCATION = "wcl"
HELD_TAG = "wcl/holds_folder"
"""On the runs of a process that has the whole output folder to itself."""

_VERSION_TAG = "dagster/data_version"
_UNDER_WAY = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]


def home_of(store: Store) -> Path:
    return store.root / "dagster"


def create_home(store: Store) -> Path:
    """A new instance is set up aside, so that a killed run cannot leave half a database."""
    home = home_of(store)
    if not home.exists():
        with store.staging() as aside:
            (aside / "home").mkdir()
            open_instance(aside / "home").dispose()
            (aside / "home").rename(home)
    return home


def open_instance(home: Path) -> dg.DagsterInstance:
    if not (home / "dagster.yaml").exists():
        shutil.copyfile(bundled("dagster_home") / "dagster.yaml", home / "dagster.yaml")
    try:
        settings = yaml.safe_load((home / "dagster.yaml").read_bytes()) or {}
        pooled = {"module": PooledEventLog.__module__, "class": PooledEventLog.__name__}
        overrides = {"event_log_storage": {**pooled, "config": {"base_dir": str(home / "history" / "runs")}}}
        names_storage = any(key.endswith("storage") for key in settings)
        instance = dg.DagsterInstance.from_ref(
            InstanceRef.from_dir(str(home), overrides={} if names_storage else overrides)
        )
        instance.get_dynamic_partitions("day")  # Storages connect, and make their tables, on first use.
    except Exception as error:
        raise WclError(
            f"{home}: Dagster's storage cannot be opened ({str(error).strip().splitlines()[0]}). Check dagster.yaml "
            "there and any server that it names, or delete the folder: it holds only the history of runs."
        ) from error
    return instance


def close_killed_runs(instance: dg.DagsterInstance, held: bool) -> None:
    """Left as they are, they would fill the queue for good. The caller knows that no run of this kind is alive."""
    statuses = [*_UNDER_WAY, dg.DagsterRunStatus.NOT_STARTED] if held else _UNDER_WAY
    for run in instance.get_runs(dg.RunsFilter(statuses=statuses)):
        if _is_held(run) == held:
            instance.report_run_failed(run, "Its process was killed. The next run finishes its work.")


def _is_held(run: dg.DagsterRun) -> bool:
    """A run that is executed again from the UI inherits the tag."""
    return HELD_TAG in run.tags and run.parent_run_id is None


def has_runs_under_way(instance: dg.DagsterInstance) -> bool:
    runs = instance.get_runs(dg.RunsFilter(statuses=[*_UNDER_WAY, dg.DagsterRunStatus.QUEUED]))
    return not all(map(_is_held, runs))


def follow_data(instance: dg.DagsterInstance, versions: Versions) -> None:
    """Make the partitions the days and months that have rows. A study that is still fed has the current month too."""
    first_day = today(versions.config).replace(day=1)
    is_fed = f"{first_day - timedelta(days=1):%Y-%m}" in versions.months
    months = sorted({*versions.months, *([f"{first_day:%Y-%m}"] if is_fed else [])})
    for name, keys in (("day", list(versions.day_inputs)), ("month", months)):
        known = instance.get_dynamic_partitions(name)
        if known == keys:
            continue
        # Dagster lists partitions in the order in which they were added. Removing one keeps its history.
        first_new = min(set(keys) - set(known), default=None)
        for key in known:
            if key not in keys or (first_new and key > first_new):
                instance.delete_dynamic_partition(name, key)
        instance.add_dynamic_partitions(name, keys)


def unreported(instance: dg.DagsterInstance, store: Store, most: int) -> list[Any]:
    """Events for partitions that were made without this instance: by the Python API, or under another Dagster home."""
    events: list[Any] = []
    for table, step in PRODUCER.items():
        shown = _shown_versions(instance, table)
        for key in [None] if step.grain == "once" else store.keys(table):
            if len(events) >= most:
                return events
            record = store.record(table, key)
            if record and record["version"] and shown.get(key) != (version := metadata.data_version(record)):
                figures = metadata.of_partition(store.folder(table, key), record)
                tags = {_VERSION_TAG: version}
                events.append(dg.AssetMaterialization(table, metadata=figures, partition=key, tags=tags))
                for verdict in record["checks"]:
                    events.append(AssetCheckEvaluation(**metadata.of_verdict(Verdict(**verdict)), partition=key))
    return events


def _shown_versions(instance: dg.DagsterInstance, table: str) -> dict[str | None, str | None]:
    if PRODUCER[table].grain == "once":
        latest = instance.get_latest_materialization_event(dg.AssetKey(table))
        made = latest and latest.asset_materialization
        return {None: (made.tags or {}).get(_VERSION_TAG)} if made else {}
    tags = instance.event_log_storage.get_latest_tags_by_partition(
        dg.AssetKey(table), dg.DagsterEventType.ASSET_MATERIALIZATION, [_VERSION_TAG]
    )
    return {key: found[_VERSION_TAG] for key, found in tags.items()}
