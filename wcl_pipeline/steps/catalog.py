"""Every step, declared once. Versions, runs, assets and lineage are all drawn from this list."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Literal

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.steps.work import Work
from wcl_pipeline.store import is_day

Grain = Literal["once", "daily", "monthly"]


@dataclass(frozen=True)
class Step:
    """The function `name` in `steps/MODULE.py`.

    `settings` are dotted keys or whole tables, less those that start with a minus; a setting that names a file stands
    for the file's content. The code is whatever the module imports, the queries named there, and `code`.
    `within` gives the step's own tables that each of its tables is made from.
    With `by_content`, later steps are redone only if this one's rows changed.
    """

    module: str
    name: str
    grain: Grain
    reads: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    also_writes: tuple[str, ...] = ()
    within: dict[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    code: tuple[str, ...] = ()
    by_content: bool = False

    @property
    def tables(self) -> tuple[str, ...]:
        return (self.name, *self.also_writes)

    def inputs(self, config: Config) -> tuple[str, ...]:
        """The tables that it reads in this study."""
        return (*self.reads, "gps_files") if self.name == "regions" and config.regions.clusters else self.reads

    def function(self) -> Callable[[Work], None]:
        return getattr(import_module(f"wcl_pipeline.steps.{self.module}"), self.name)


_GPS = ("timezone", "gps", "-gps.files")
_DEMAND = ("demand", "-demand.exclude_days")
_SUPPLY = ("timezone", "supply", "demand.fleet_scale")
_STOPS = ("month_days", "approaches", "visit_samples")
_QUEUES = (*_STOPS, "stop_lines", "hourly_flows", "signal_timings")
_CURVES = (*_QUEUES, "approach_dwell", "queue_lengths")
_PLANNING = ("supply_coefficients", "supply_curves", "stop_lines", "region_demand", "approaches", "road_network")
_FORMULAS = ("config/study.py",)

_ONCE = (
    Step("maps", "road_network", "once", settings=("network", "-network.signal_timings")),
    Step("files", "gps_files", "once", ("road_network",), _GPS),
    Step(
        "maps",
        "regions",
        "once",
        ("road_network",),
        ("regions",),
        also_writes=("edge_regions",),
        within={"edge_regions": ("regions",)},
        by_content=True,
    ),
    Step("maps", "approaches", "once", ("road_network", "regions", "edge_regions")),
)

_DAILY = (
    Step("points", "gps_points", "daily", ("gps_files",), _GPS, also_writes=("rejected_points",)),
    Step(
        "matching",
        "matched_traces",
        "daily",
        ("gps_points", "rejected_points", "road_network"),
        ("timezone", "matching"),
        also_writes=(
            "matched_points",
            "approach_visits",
            "approach_dwell",
            "edge_traffic",
            "sampled_traces",
            "sampled_dwell",
            "point_counts",
        ),
        within={
            "matched_traces": ("matched_points",),
            "approach_visits": ("matched_traces",),
            "approach_dwell": ("matched_traces",),
            "edge_traffic": ("matched_traces",),
            "sampled_traces": ("matched_traces",),
            "sampled_dwell": ("matched_traces",),
            "point_counts": ("matched_points", "rejected_points"),
        },
    ),
    Step("daily", "daily_region_lengths", "daily", ("matched_traces", "edge_regions", "regions")),
    Step("daily", "hourly_flows", "daily", ("approach_visits",), ("timezone",), also_writes=("visit_samples",)),
    Step("daily", "intersection_hourly_flows", "daily", ("hourly_flows", "approaches")),
)

_MONTHLY = (
    Step("month_days", "month_days", "monthly", ("point_counts",), ("timezone",), by_content=True),
    Step("estimates", "region_demand", "monthly", ("month_days", "daily_region_lengths"), _DEMAND, code=_FORMULAS),
    Step("estimates", "stop_lines", "monthly", _STOPS, ("supply.d2",)),
    Step(
        "estimates",
        "signal_timings",
        "monthly",
        (*_STOPS, "stop_lines", "hourly_flows", "road_network"),
        ("timezone", "network.signal_timings", "supply.default_red_s", "supply.default_green_s", "supply.d2"),
    ),
    Step("estimates", "queue_lengths", "monthly", _QUEUES, _SUPPLY),
    Step("estimates", "supply_curves", "monthly", _CURVES, _SUPPLY, code=_FORMULAS),
    Step(
        "estimates",
        "supply_coefficients",
        "monthly",
        ("month_days", "approaches", "stop_lines", "queue_lengths", "supply_curves"),
        (*_SUPPLY, "plan.min_length_m", "plan.max_length_m", "plan.epsilon"),
        also_writes=("supply_comparison",),
    ),
    Step("estimates", "unmapped_signals", "monthly", ("month_days", "edge_traffic", "road_network")),
    Step(
        "planning",
        "ranked_candidates",
        "monthly",
        _PLANNING,
        ("plan",),
        also_writes=("candidate_reach",),
        within={"candidate_reach": ("ranked_candidates",)},
    ),
    Step(
        "planning",
        "regional_optima",
        "monthly",
        (*_PLANNING, "ranked_candidates", "candidate_reach"),
        ("plan",),
        also_writes=("regional_bounds",),
    ),
    Step(
        "planning",
        "deployments",
        "monthly",
        (*_PLANNING, "ranked_candidates", "candidate_reach", "regional_optima", "regional_bounds"),
        ("plan",),
        also_writes=("region_balance", "solver_bounds", "plan_constraints"),
        within={"region_balance": ("deployments",), "plan_constraints": ("deployments",)},
    ),
    Step("changes", "plan_changes", "monthly", ("deployments", "region_demand")),
    Step(
        "evaluation",
        "plan_evaluation",
        "monthly",
        (
            *("deployments", "month_days", "supply_curves", "supply_coefficients", "edge_regions"),
            *("approach_dwell", "hourly_flows", "daily_region_lengths", "sampled_traces", "sampled_dwell"),
        ),
        ("timezone", *_DEMAND, "supply", "plan", "evaluation"),
        also_writes=("maxflow_sites", "held_out_sites", "site_loads", "site_evaluation", "battery_replay"),
        within={
            "site_evaluation": ("site_loads",),
            "battery_replay": ("maxflow_sites",),
            "plan_evaluation": ("maxflow_sites", "held_out_sites", "site_evaluation", "battery_replay"),
        },
    ),
    Step(
        "report",
        "report",
        "monthly",
        ("plan_evaluation", "plan_changes", "deployments", "month_days", "unmapped_signals", "edge_traffic"),
        (*_GPS, "network", "regions", "matching", *_DEMAND, "supply", "plan", "evaluation"),
    ),
)

STEPS: tuple[Step, ...] = (*_ONCE, *_DAILY, *_MONTHLY)
"""In the order in which they run."""

PRODUCER: dict[str, Step] = {table: step for step in STEPS for table in step.tables}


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
