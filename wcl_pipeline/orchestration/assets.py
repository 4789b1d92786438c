"""The catalog's steps as assets: one for each table, with its checks, and a job for each grain."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg

from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.checking import Verdict, checks_of
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.orchestration import lineage, metadata
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import LISTING, STEPS, steps_of
from wcl_pipeline.steps.declaration import Grain, Step

Builder = Callable[[dg.AssetExecutionContext, Step, str | None], Built | None]
"""It gives None for a day or a month that has no rows."""

STUDY_TAG = "wcl/study"
JOBS: dict[Grain, tuple[str, str]] = {
    "once": ("read_inputs", "Reads the map, the regions and the GPS files."),
    "daily": ("match_day", "Cleans and matches one day, and adds it up."),
    "monthly": ("plan_month", "Plans one month, after bringing its days up to date."),
}
_RAW = {
    "raw_gps": "The fleet's files, as `gps.files` names them.",
    "raw_map": "The map, and the other files that `[network]` names.",
    "raw_regions": "The polygons that `regions.file` names, if any.",
}


def study_assets(source: Source, versions: Versions, builder: Builder) -> dg.Definitions:
    calendars = lineage.calendars(versions)
    raw = [dg.AssetSpec(source.key(name), description=about, group_name="inputs") for name, about in _RAW.items()]
    days = dg.AssetSpec(
        source.key(lineage.RAW_DAYS),
        deps=[source.key(LISTING.name)],
        description="One day's rows of the raw files, and the files that they are in.",
        group_name="inputs",
        partitions_def=calendars["daily"],
    )
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # of checks with partitions
        assets = [_asset(source, versions, step, calendars[step.grain], builder) for step in STEPS]
    jobs = [
        dg.define_asset_job(
            source.named(name),
            dg.AssetSelection.assets(*(source.key(table) for step in steps_of(grain) for table in step.tables)),
            description=description,
            executor_def=dg.in_process_executor,
            run_tags={STUDY_TAG: source.name or ""},
        )
        for grain, (name, description) in JOBS.items()
    ]
    return dg.Definitions(assets=[*raw, days, *assets], jobs=jobs)


def _asset(source: Source, versions: Versions, step: Step, partitions: Any, builder: Builder) -> dg.AssetsDefinition:
    specs = [
        dg.AssetSpec(
            source.key(table),
            deps=lineage.dependencies(source, table, versions.config),
            description=metadata.description(table),
            metadata=metadata.of_table(table, step),
            group_name=step.stage,
            code_version=versions.recipe(step),
            partitions_def=partitions,
            skippable=True,
        )
        for table in step.tables
    ]
    checks = checks_of(step, versions.config)
    check_specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=source.key(check.table),
            description=check.description,
            blocking=check.blocking,
            partitions_def=partitions,
        )
        for check in checks
    ]

    @dg.multi_asset(
        name=source.named(step.name),
        specs=specs,
        check_specs=check_specs,
        can_subset=True,
        op_tags={"dagster/priority": -STEPS.index(step)},
    )
    def make(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        key = context.partition_key if partitions else None
        built = builder(context, step, key)
        if built is None:
            context.log.info(f"{key} is skipped: the GPS files have no rows for it.")
            if "dagster/backfill" not in context.run.tags:
                return
            # A backfill would wait for good for a partition that is neither made nor failed.
            shown = dict.fromkeys(step.tables, metadata.NO_ROWS)
            verdicts = [Verdict(check.table, check.name, None, False, remark="No rows.") for check in checks]
        elif built.failure:
            shown, verdicts = {}, built.verdicts
        else:
            records = {table: source.store.record(table, key) or {} for table in metadata.in_order(step)}
            shown = {table: metadata.of_partition(source.store, table, key, found) for table, found in records.items()}
            verdicts = [Verdict(**noted) for record in records.values() for noted in record.get("checks", [])]
        for table, (figures, version) in shown.items():
            if dg.AssetKey(source.key(table)) in context.selected_asset_keys:
                yield dg.MaterializeResult(
                    asset_key=source.key(table), metadata=figures, data_version=dg.DataVersion(version)
                )
        yield from _check_results(source, context, verdicts)
        if built and built.failure:
            details = {"traceback": built.failure.traceback} if built.failure.traceback else None
            raise dg.Failure(str(built.failure), details, allow_retries=not built.failure.is_lasting)

    return make


def _check_results(
    source: Source, context: dg.AssetExecutionContext, verdicts: list[Verdict]
) -> Iterator[dg.AssetCheckResult]:
    found = {dg.AssetCheckKey(dg.AssetKey(source.key(verdict.table)), verdict.name): verdict for verdict in verdicts}
    for key in sorted(context.selected_asset_check_keys, key=str):
        if key in found:
            yield dg.AssetCheckResult(**metadata.of_verdict(source, found[key]))
