"""The asset graph: its partitions, and what each table is made from."""

import warnings
from datetime import date

import dagster as dg

from wcl_pipeline.config import Config
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import LISTING, PRODUCER, STEPS
from wcl_pipeline.steps.declaration import Grain, Step, months_between
from wcl_pipeline.steps.month_days import today

RAW_DAYS = "raw_gps_days"
"""Each day's share of the raw files. Days hang from it and not from the whole listing, so a new one flags no other."""

_BEFORE_ANY_FLEET = "2000-01"
_MONTHS_DRAWN = 24


def calendars(versions: Versions) -> dict[Grain, dg.TimeWindowPartitionsDefinition | None]:
    """From the study's first month, once its files have been listed, to the end of this month or of the data."""
    now, zone = today(versions.config), versions.config.timezone
    first, last = min(versions.months, default=_BEFORE_ANY_FLEET), max([f"{now:%Y-%m}", *versions.months])
    first = min(first, f"{now:%Y-%m}")
    days_ahead = (date.fromisoformat(f"{last}-28") - now).days + 4
    return {
        "once": None,
        "daily": dg.DailyPartitionsDefinition(f"{first}-01", timezone=zone, end_offset=days_ahead),
        "monthly": dg.MonthlyPartitionsDefinition(
            first, timezone=zone, fmt="%Y-%m", end_offset=1 + months_between(f"{now:%Y-%m}", last)
        ),
    }


def parents(table: str, config: Config) -> list[str]:
    """The assets that it reads, for its own partition or for earlier months."""
    step = PRODUCER[table]
    read = [RAW_DAYS if step.grain == "daily" and name == LISTING.name else name for name in step.inputs(config)]
    own = step.within.get(table, ())
    return list(dict.fromkeys([*filter(None, [step.raw]), *own, *read, *_past(step, table, config)]))


def dependencies(source: Source, table: str, config: Config) -> list[dg.AssetDep]:
    step = PRODUCER[table]
    return [
        dg.AssetDep(source.key(name), partition_mapping=_mapping(step, table, name, config))
        for name in parents(table, config)
    ]


def _past(step: Step, table: str, config: Config) -> list[str]:
    """Dagster's graph has no circle, even across months, so an edge from a later step's earlier months is left out."""
    if not step.past or step.past.months(config) == 0:
        return []
    tables = [name for name in step.past.tables if PRODUCER[name].grain == "monthly"]
    return [name for name in tables if name == table or STEPS.index(PRODUCER[name]) < STEPS.index(step)]


def _mapping(step: Step, table: str, parent: str, config: Config) -> dg.PartitionMapping | None:
    if not step.past or parent not in _past(step, table, config):
        return None
    most = step.past.months(config)
    back = _MONTHS_DRAWN if most is None else min(most, _MONTHS_DRAWN)
    end = 0 if parent in step.inputs(config) else -1
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return dg.TimeWindowPartitionMapping(-back, end, allow_nonexistent_upstream_partitions=True)
