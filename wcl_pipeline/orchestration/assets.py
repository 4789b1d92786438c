"""The catalog's steps as assets: one for each table, with its checks, and a job for each grain."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import dagster as dg

from wcl_pipeline.config import Config
from wcl_pipeline.engine.build import Built
from wcl_pipeline.engine.checking import checks_of
from wcl_pipeline.engine.versions import recipe
from wcl_pipeline.orchestration import metadata
from wcl_pipeline.steps.catalog import PRODUCER, STEPS, Grain, Step, steps_of

Builder = Callable[[dg.AssetExecutionContext, Step, str | None], Built]

# The data decides which days and months exist, so the partitions are not a fixed calendar.
PARTITIONS = {
    "daily": dg.DynamicPartitionsDefinition(name="day"),
    "monthly": dg.DynamicPartitionsDefinition(name="month"),
}

_RAW_FILES = {
    "gps_files": ("raw_gps", "The fleet's files, as `gps.files` names them."),
    "road_network": ("raw_map", "The map, as `network.file` names it."),
    "regions": ("raw_regions", "The polygons that `regions.file` names, if any."),
}
_GROUPS = {"once": "inputs", "daily": "days", "monthly": "months"}
_JOBS: dict[Grain, tuple[str, str]] = {
    "once": ("read_inputs", "Reads the map, the regions and the GPS files."),
    "daily": ("match_day", "Cleans and matches one day, and adds it up."),
    "monthly": ("plan_month", "Plans one month, after bringing its days up to date."),
}


def assets(config: Config, builder: Builder) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    raw = [dg.AssetSpec(name, description=about, group_name="inputs") for name, about in _RAW_FILES.values()]
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # of checks with partitions
        return [*raw, *(_asset(step, config, builder) for step in STEPS)]


def asset_jobs() -> dict[Grain, Any]:
    return {
        grain: dg.define_asset_job(
            name, [table for step in steps_of(grain) for table in step.tables], description=description
        )
        for grain, (name, description) in _JOBS.items()
    }


def console_at(level: str) -> dict[str, dg.LoggerDefinition]:
    """What runs print to the terminal. The UI has all of their events whatever this is."""
    return {"console": dg.colored_console_logger.configured({"log_level": level})}


def _asset(step: Step, config: Config, builder: Builder) -> dg.AssetsDefinition:
    partitions = PARTITIONS.get(step.grain)
    group = "results" if STEPS.index(step) > STEPS.index(PRODUCER["deployments"]) else _GROUPS[step.grain]
    specs = [
        dg.AssetSpec(
            table,
            deps=[_dependency(step, parent) for parent in step.within.get(table) or _parents(step, config)],
            description=metadata.description(table),
            metadata=metadata.of_table(table, step.inputs(config)),
            group_name=group,
            code_version=recipe(step, config),
            partitions_def=partitions,
            skippable=True,
        )
        for table in step.tables
    ]
    check_specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=check.table,
            description=check.description,
            blocking=check.blocking,
            partitions_def=partitions,
        )
        for check in checks_of(step)
    ]

    in_order = {"dagster/priority": -STEPS.index(step)}

    @dg.multi_asset(name=step.name, specs=specs, check_specs=check_specs, can_subset=True, op_tags=in_order)
    def make(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        built = builder(context, step, context.partition_key if partitions else None)
        for table, record in sorted(built.records.items(), key=lambda made: len(_ancestors(made[0]))):
            if dg.AssetKey(table) in context.selected_asset_keys:
                yield dg.MaterializeResult(
                    asset_key=table,
                    metadata=metadata.of_partition(built.folders[table], record),
                    data_version=dg.DataVersion(metadata.data_version(record)),
                )
        for verdict in built.verdicts:
            if dg.AssetCheckKey(dg.AssetKey(verdict.table), verdict.name) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(**metadata.of_verdict(verdict))
        if built.failure:
            details = {"traceback": built.failure.traceback} if built.failure.traceback else None
            raise dg.Failure(str(built.failure), details)

    return make


def _dependency(step: Step, parent: str) -> dg.AssetDep:
    """Dagster has no mapping from a month to its own days where partitions follow the data. Versions have it."""
    month_on_days = step.grain == "monthly" and parent in PRODUCER and PRODUCER[parent].grain == "daily"
    return dg.AssetDep(parent, partition_mapping=dg.AllPartitionMapping() if month_on_days else None)


def _parents(step: Step, config: Config) -> list[str]:
    """A monthly step reads much that its other inputs were made from. Without those edges the graph is legible."""
    if step.name in _RAW_FILES:
        return [_RAW_FILES[step.name][0], *step.inputs(config)]
    implied = {older for table in step.reads for older in _ancestors(table)} if step.grain == "monthly" else set()
    return [table for table in dict.fromkeys(step.reads) if table not in implied]


@cache
def _ancestors(table: str) -> frozenset[str]:
    parents = (*PRODUCER[table].within.get(table, ()), *PRODUCER[table].reads)
    return frozenset(parents).union(*map(_ancestors, parents))
