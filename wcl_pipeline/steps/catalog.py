"""Every step, declared once. Versions, runs, assets and lineage are all drawn from this list."""

from wcl_pipeline.errors import InputError
from wcl_pipeline.steps import listing, month_days
from wcl_pipeline.steps.declaration import Grain, Step
from wcl_pipeline.steps.plan_catalog import PLANNING_STEPS
from wcl_pipeline.steps.result_catalog import RESULT_STEPS, UNMATCHED_DRIVING
from wcl_pipeline.storage.store import is_day

_GPS = ("timezone", "gps", "-gps.files")
_DEMAND = ("demand", "-demand.exclude_days")
_SUPPLY = ("timezone", "supply", "demand.fleet_scale")
_PARKING = ("matching.max_wait_s",)
_PADS = ("supply.power_kw", "supply.efficiency", "supply.kerbside", "demand.fleet_scale", "network.vehicle")
_SAMPLES = ("month_days", "approaches", "hourly_flows", "visit_samples", "stop_samples")
_STOPS = (*_SAMPLES, "kerbside_shares")
_QUEUES = (*_STOPS, "stop_lines", "signal_timings")
_CURVES = (*_QUEUES, "approach_dwell", "queue_lengths")

_ONCE = (
    Step(
        "maps",
        "road_network",
        "once",
        "inputs",
        version=1,
        settings=("network", "-network.signal_timings"),
        raw="raw_map",
        by_content=True,
    ),
    Step(
        "files",
        "gps_files",
        "once",
        "inputs",
        version=2,
        reads=("road_network",),
        settings=_GPS,
        raw="raw_gps",
        circumstances=listing.circumstances,
    ),
    Step(
        "maps",
        "regions",
        "once",
        "inputs",
        version=1,
        reads=("road_network",),
        settings=("regions",),
        also_writes=("edge_regions",),
        within={"edge_regions": ("regions",)},
        by_content=True,
        raw="raw_regions",
        also_reads=lambda config: ("gps_files",) if config.regions.clusters else (),
    ),
    Step("maps", "approaches", "once", "inputs", version=1, reads=("road_network", "regions", "edge_regions")),
)

_DAILY = (
    Step(
        "points",
        "gps_points",
        "daily",
        "traces",
        version=2,
        reads=("gps_files",),
        settings=_GPS,
        also_writes=("rejected_points",),
        has_shards=True,
        by_content=True,
    ),
    Step(
        "matching",
        "matched_traces",
        "daily",
        "traces",
        version=2,
        reads=("gps_points", "rejected_points", "road_network"),
        settings=("timezone", "matching"),
        has_shards=True,
        also_writes=(
            "matched_points",
            "approach_visits",
            "approach_stops",
            "approach_dwell",
            "edge_traffic",
            "sampled_traces",
            "sampled_dwell",
            "point_counts",
        ),
        within={
            "matched_traces": ("matched_points",),
            "approach_visits": ("matched_traces",),
            "approach_stops": ("matched_traces",),
            "approach_dwell": ("matched_traces",),
            "edge_traffic": ("matched_traces",),
            "sampled_traces": ("matched_traces",),
            "sampled_dwell": ("matched_traces",),
            "point_counts": ("matched_points", "rejected_points"),
        },
    ),
    Step(
        "daily",
        "daily_region_lengths",
        "daily",
        "demand",
        version=1,
        reads=("matched_traces", "edge_traffic", "edge_regions", "regions"),
        when_pruned="daily_region_lengths",
    ),
    Step(
        "daily",
        "hourly_flows",
        "daily",
        "traffic",
        version=2,
        reads=("approach_visits", "approach_stops"),
        settings=("timezone",),
        also_writes=("visit_samples", "stop_samples"),
    ),
    Step("daily", "intersection_hourly_flows", "daily", "traffic", version=1, reads=("hourly_flows", "approaches")),
    UNMATCHED_DRIVING,
)

_MONTHLY = (
    Step(
        "month_days",
        "month_days",
        "monthly",
        "demand",
        version=1,
        reads=("point_counts", "hourly_flows", "approaches"),
        settings=("timezone",),
        by_content=True,
        circumstances=month_days.circumstances,
    ),
    Step(
        "estimates",
        "region_demand",
        "monthly",
        "demand",
        version=1,
        reads=("month_days", "daily_region_lengths"),
        settings=_DEMAND,
    ),
    Step("kerbside", "kerbside_shares", "monthly", "traffic", version=1, reads=_SAMPLES, settings=_PARKING),
    Step("kerbside", "kerbside_places", "monthly", "traffic", version=1, reads=_STOPS, settings=_PADS),
    Step("estimates", "stop_lines", "monthly", "traffic", version=2, reads=_STOPS, settings=("supply.d2",)),
    Step(
        "estimates",
        "signal_timings",
        "monthly",
        "traffic",
        version=2,
        reads=(*_STOPS, "stop_lines", "road_network"),
        settings=("timezone", "network.signal_timings", "supply.default_red_s", "supply.default_green_s", "supply.d2"),
    ),
    Step("estimates", "queue_lengths", "monthly", "traffic", version=2, reads=_QUEUES, settings=_SUPPLY),
    Step(
        "estimates",
        "supply_curves",
        "monthly",
        "supply",
        version=2,
        reads=_CURVES,
        settings=(*_SUPPLY, "plan.max_site_kw"),
    ),
    Step(
        "estimates",
        "supply_coefficients",
        "monthly",
        "supply",
        version=1,
        reads=("month_days", "approaches", "stop_lines", "queue_lengths", "supply_curves"),
        settings=(*_SUPPLY, "plan.min_length_m", "plan.max_length_m", "plan.epsilon"),
        also_writes=("supply_comparison",),
    ),
    Step(
        "estimates",
        "unmapped_signals",
        "monthly",
        "traffic",
        version=1,
        reads=("month_days", "edge_traffic", "road_network"),
    ),
    *PLANNING_STEPS,
    *RESULT_STEPS,
)

STEPS: tuple[Step, ...] = (*_ONCE, *_DAILY, *_MONTHLY)
"""In the order in which they run."""

PRODUCER: dict[str, Step] = {table: step for step in STEPS for table in step.tables}

LISTING = PRODUCER["gps_files"]
"""It says which days there are. A day's steps depend on their own day of it alone."""

GATE = PRODUCER["month_days"]
"""It waits for a month's days. The month's other steps reach the days through it."""

RESULTS = PRODUCER["report"]
"""It writes the folder that planners open, which is marked as soon as it is out of date."""


def grain_of(key: str | None) -> Grain:
    return "once" if key is None else "daily" if is_day(key) else "monthly"


def steps_of(grain: Grain) -> list[Step]:
    return [step for step in STEPS if step.grain == grain]


def steps_until(table: str | None) -> tuple[Step, ...]:
    """The steps in order, up to the one that writes this table."""
    if table is None:
        return STEPS
    if table not in PRODUCER:
        raise InputError(f"--until {table}: there is no such table. The tables are: {', '.join(PRODUCER)}.")
    return STEPS[: STEPS.index(PRODUCER[table]) + 1]
