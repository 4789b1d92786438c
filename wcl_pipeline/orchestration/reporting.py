"""Telling Dagster of what none of its runs made: the raw files, and partitions that were made some other way."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import dagster as dg

from wcl_pipeline.engine.arrivals import files_of
from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.engine.versions import Versions, token
from wcl_pipeline.orchestration import lineage, metadata
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import LISTING, PRODUCER, STEPS, grain_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.storage.fingerprints import digest, file_digest, stamps

_DATA_VERSION = "dagster/data_version"
_PAGE = 1000


def observe_files(instance: dg.DagsterInstance, source: Source, versions: Versions, steps: Iterable[Step]) -> bool:
    """Says whether any of these steps' files was new to Dagster."""
    events = []
    for step in (step for step in steps if step.raw):
        files, key = files_of(step, versions.config), dg.AssetKey(source.key(str(step.raw)))
        version = digest(stamps(files) if step is LISTING else [file_digest(path) for path in files])
        if _shown(instance, key, [None], observed=True).get(None) != version:
            events.append(_observation(key, None, version, files, file_count=len(files)))
    return _report(instance, events)


def observe_days(instance: dg.DagsterInstance, source: Source, versions: Versions, days: Sequence[str]) -> bool:
    key = dg.AssetKey(source.key(lineage.RAW_DAYS))
    shown = _shown(instance, key, days, observed=True)
    changed = {day: versions.days[day] for day in days if shown.get(day) != versions.days[day].fingerprint}
    return _report(
        instance, [_observation(key, day, raw.fingerprint, raw.files, rows=raw.rows) for day, raw in changed.items()]
    )


def report_partitions(
    instance: dg.DagsterInstance,
    source: Source,
    versions: Versions,
    keys: Sequence[str | None],
    most: int | None = None,
) -> int:
    """Show those that are current and that Dagster shows otherwise, each with what it was made from. Says how many."""
    observe_days(instance, source, versions, [key for key in keys if key in versions.days])
    latest, count = cache(lambda name: _latest(instance, source, name)), 0
    for step in STEPS:
        current = [key for key in keys if grain_of(key) == step.grain and versions.is_current(step, key)]
        for table in metadata.in_order(step) if current else ():
            shown = _shown(instance, dg.AssetKey(source.key(table)), current, code_version=versions.recipe(step))
            for key in current:
                record = versions.record(table, key)
                if record and shown.get(key) != token(record):
                    if step.past:  # It may read its own earlier months.
                        latest.cache_clear()
                    _report(instance, _events(source, versions, table, key, record, latest))
                    if (count := count + 1) == most:
                        return count
    return count


def _events(source: Source, versions: Versions, table: str, key: str | None, record: dict, latest: Any) -> list[Any]:
    """The tags are those that a run would give, from which Dagster works out what is unsynced."""
    figures, version = metadata.of_partition(source.store, table, key, record)
    tags = {_DATA_VERSION: version, "dagster/code_version": versions.recipe(PRODUCER[table])}
    for parent in lineage.parents(table, versions.config):
        name, (event, seen) = "/".join(source.key(parent)), latest(parent)
        tags |= {f"dagster/input_data_version/{name}": seen, f"dagster/input_event_pointer/{name}": event}
    verdicts = (metadata.of_verdict(source, Verdict(**noted)) for noted in record["checks"])
    return [
        dg.AssetMaterialization(source.key(table), metadata=figures, partition=key, tags=tags),
        *(dg.AssetCheckEvaluation(**verdict, partition=key) for verdict in verdicts),
    ]


def _latest(instance: dg.DagsterInstance, source: Source, name: str) -> tuple[str, str]:
    fetch = instance.fetch_materializations if name in PRODUCER else instance.fetch_observations
    for record in fetch(dg.AssetKey(source.key(name)), limit=1).records:
        return str(record.storage_id), _tags(record).get(_DATA_VERSION, "INITIAL")
    return "NULL", "INITIAL"


def _shown(
    instance: dg.DagsterInstance,
    asset: dg.AssetKey,
    keys: Sequence[str | None],
    observed: bool = False,
    code_version: str | None = None,
) -> dict[str | None, str | None]:
    """The data version of each partition's latest event, unless that is of another code version."""
    fetch, shown = instance.fetch_observations if observed else instance.fetch_materializations, {}
    while unseen := [key for key in keys if key not in shown][:_PAGE]:
        wanted = dg.AssetRecordsFilter(asset, asset_partitions=None if None in unseen else unseen)
        found = fetch(wanted, limit=len(unseen)).records
        for record in reversed(found):
            tags = _tags(record)
            shown[record.partition_key] = (
                tags.get(_DATA_VERSION) if tags.get("dagster/code_version") == code_version else None
            )
        if len(found) < len(unseen):
            shown = dict.fromkeys(unseen) | shown
    return shown


def _tags(record: dg.EventLogRecord) -> dict[str, str]:
    event = record.asset_materialization or record.asset_observation
    return dict(event.tags or {}) if event else {}


def _observation(key: dg.AssetKey, day: str | None, version: str, files: Sequence[object], **figures: int) -> Any:
    shown = {"files": dg.MetadataValue.json(metadata.named_files(files)), **figures}
    return dg.AssetObservation(key, partition=day, metadata=shown, tags={_DATA_VERSION: version})


def _report(instance: dg.DagsterInstance, events: list[Any]) -> bool:
    for event in events:
        instance.report_runless_asset_event(event)
    return bool(events)
