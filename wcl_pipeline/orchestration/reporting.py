"""Telling Dagster of what no asset run made: the raw files, and partitions that were made some other way."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import dagster as dg
from sqlalchemy.exc import IntegrityError

from wcl_pipeline.engine.arrivals import stamps_of
from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.engine.versions import Versions, token
from wcl_pipeline.orchestration import lineage, metadata
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import LISTING, PRODUCER, STEPS, grain_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.storage.fingerprints import digest, file_digest

_DATA_VERSION = "dagster/data_version"
_PAGE = 1000


class _Versions(NamedTuple):
    data: str | None
    code: str | None = None
    made: str | None = None  # New inputs can give the same data, and Dagster must still hear that they were read.


def report(instance: dg.DagsterInstance, events: Iterable[Any], most: int | None = None) -> int:
    """Outside any run. Stops before a materialization once `most` events are in, and says how many are."""
    count = 0
    for event in events:
        if most and count >= most and isinstance(event, dg.AssetMaterialization):
            break
        try:
            instance.report_runless_asset_event(event)
        except IntegrityError:  # Outside a run, Dagster keeps one result of a check for each partition.
            kept = ("asset_key", "check_name", "passed", "severity", "description", "metadata")
            instance.report_runless_asset_event(dg.AssetCheckEvaluation(**{n: getattr(event, n) for n in kept}))
        count += 1
    return count


def new_files(instance: dg.DagsterInstance, source: Source, versions: Versions, steps: Iterable[Step]) -> Iterator[Any]:
    """An event for each of these steps' raw assets whose files Dagster has not seen as they are."""
    for step in (step for step in steps if step.raw):
        files, key = stamps_of(step, versions), dg.AssetKey(source.key(str(step.raw)))
        names = [name for name, *_ in files]
        version = digest(files if step is LISTING else [file_digest(Path(name)) for name in names])
        if _shown(instance, key, [None]).get(None) != _Versions(version):
            yield dg.AssetMaterialization(key, **_raw(version, names, file_count=len(files)))


def new_days(
    instance: dg.DagsterInstance, source: Source, versions: Versions, keys: Sequence[str | None]
) -> Iterator[Any]:
    """Dagster follows an outside asset by its observations if it has partitions, and else by its materializations."""
    asset, days = dg.AssetKey(source.key(lineage.RAW_DAYS)), [str(key) for key in keys if key in versions.days]
    shown = _shown(instance, asset, days, observed=True)
    for day in days:
        if shown.get(day) != _Versions((raw := versions.days[day]).fingerprint):
            yield dg.AssetObservation(asset, partition=day, **_raw(raw.fingerprint, raw.files, rows=raw.rows))


def new_partitions(
    instance: dg.DagsterInstance, source: Source, versions: Versions, keys: Sequence[str | None]
) -> Iterator[Any]:
    """The events of those that are current and that Dagster shows otherwise. Store each before taking the next."""
    yield from new_days(instance, source, versions, keys)
    latest = cache(lambda name: _latest(instance, source, name))
    for step in STEPS:
        current = [key for key in keys if grain_of(key) == step.grain and versions.is_current(step, key)]
        for table in metadata.in_order(step) if current else ():
            shown = _shown(instance, dg.AssetKey(source.key(table)), current)
            for key in current:
                record = versions.record(table, key)
                if record and shown.get(key) != _Versions(token(record), versions.recipe(step), record["version"]):
                    if step.past:  # It may read its own earlier months.
                        latest.cache_clear()
                    yield from _events(source, versions, table, key, record, latest)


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
    fetch = instance.fetch_observations if name == lineage.RAW_DAYS else instance.fetch_materializations
    for record in fetch(dg.AssetKey(source.key(name)), limit=1).records:
        return str(record.storage_id), _versions_of(record).data or "INITIAL"
    return "NULL", "INITIAL"


def _shown(
    instance: dg.DagsterInstance, asset: dg.AssetKey, keys: Sequence[str | None], observed: bool = False
) -> dict[str | None, _Versions | None]:
    """Those of each partition's latest event."""
    fetch = instance.fetch_observations if observed else instance.fetch_materializations
    shown: dict[str | None, _Versions | None] = {}
    while unseen := [key for key in keys if key not in shown][:_PAGE]:
        wanted = dg.AssetRecordsFilter(asset, asset_partitions=None if None in unseen else list(map(str, unseen)))
        found = fetch(wanted, limit=len(unseen)).records
        shown |= {record.partition_key: _versions_of(record) for record in reversed(found)}
        if len(found) < len(unseen):
            shown = dict.fromkeys(unseen) | shown
    return shown


def _versions_of(record: dg.EventLogRecord) -> _Versions:
    event: Any = record.asset_materialization or record.asset_observation
    tags, made = event.tags or {}, event.metadata.get("version")
    return _Versions(tags.get(_DATA_VERSION), tags.get("dagster/code_version"), made and made.value)


def _raw(version: str, files: Sequence[object], **figures: int) -> dict[str, Any]:
    shown = {"files": dg.MetadataValue.json(metadata.named_files(files)), **figures}
    return {"metadata": shown, "tags": {_DATA_VERSION: version}}
