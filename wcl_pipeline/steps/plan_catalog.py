"""The catalog's steps from a month's estimates to its plan. What they read, and how far back, depends on the method."""

from collections.abc import Callable

from wcl_pipeline.config import Config
from wcl_pipeline.steps.declaration import Past, Step
from wcl_pipeline.storage.store import Store

_MAP = ("approaches", "road_network")
_MONTHLY = ("supply_coefficients", "supply_curves", "stop_lines", "region_demand")
_POOLED = ("pooled_curves", "pooled_demand", "pooled_stop_lines", "pooled_coefficients", "pooled_shifts")
_SAMPLES = ("visit_samples", "stop_samples")
_SUMS = ("month_days", "signal_timings", "daily_region_lengths", "hourly_flows", "approach_dwell", *_SAMPLES)
_CANDIDATES = ("ranked_candidates", "candidate_reach")
_ESTIMATING = ("timezone", "demand", "-demand.exclude_days", "supply", "matching.max_wait_s")
_POOLING = ("method", "history_months", "min_length_m", "max_length_m", "epsilon", "max_site_kw")


def _is_standing(config: Config) -> bool:
    return config.plan.is_standing


def _by_method(standing: tuple[str, ...], paper: tuple[str, ...] = ()) -> Callable[[Config], tuple[str, ...]]:
    return lambda config: standing if config.plan.is_standing else paper


def history(*tables: str) -> Past:
    """These tables of the months that a standing plan pools. The paper's method reads none."""
    return Past(tables, lambda config: config.plan.history_months - 1 if _is_standing(config) else 0, _is_standing)


def price_limit(config: Config, store: Store, month: str | None) -> float | None:
    """`[economics]` moves a plan only through `plan.max_cost_per_kwh`."""
    return config.plan.max_cost_per_kwh and config.economics.daily_share


_ESTIMATES = _by_method((*_POOLED, "promise_trials"), _MONTHLY)
_LAST_PLAN = Past(("deployments",), lambda config: None if _is_standing(config) else 0, _is_standing)

PLANNING_STEPS = (
    Step(
        "track_record",
        "track_record",
        "monthly",
        "results",
        version=1,
        reads=("supply_curves", "region_demand", "approaches"),
        past=Past(
            ("deployments", "region_balance", "track_record"), lambda config: config.plan.history_months, _is_standing
        ),
        settings=("plan.built", "plan.history_months"),
        also_writes=("track_record_regions", "track_record_sites"),
        within={"track_record_regions": ("track_record_sites",), "track_record": ("track_record_regions",)},
    ),
    Step(
        "pooling",
        "pooled_curves",
        "monthly",
        "supply",
        version=2,
        reads=("month_days",),
        also_reads=_by_method((*_SUMS, *_MAP, "region_demand")),
        past=history(*_SUMS),
        settings=(*_ESTIMATING, *(f"plan.{key}" for key in _POOLING)),
        also_writes=_POOLED[1:],
    ),
    Step(
        "promise",
        "promise_trials",
        "monthly",
        "plan",
        version=1,
        reads=("month_days",),
        also_reads=_by_method(
            (*_SUMS, *_MAP, *_POOLED, "stop_lines", "kerbside_shares", "track_record", "track_record_sites")
        ),
        past=history("promise_trials", "pooled_demand"),
        settings=(*_ESTIMATING, "plan"),
        circumstances=price_limit,
        repeatable=False,
    ),
    Step(
        "planning",
        "ranked_candidates",
        "monthly",
        "plan",
        version=1,
        reads=_MAP,
        also_reads=_ESTIMATES,
        past=_LAST_PLAN,
        settings=("plan",),
        also_writes=("candidate_reach",),
        within={"candidate_reach": ("ranked_candidates",)},
    ),
    Step(
        "planning",
        "regional_optima",
        "monthly",
        "plan",
        version=1,
        reads=(*_MAP, *_CANDIDATES),
        also_reads=_by_method((), _MONTHLY),
        settings=("plan",),
        also_writes=("regional_bounds",),
        repeatable=False,
    ),
    Step(
        "planning",
        "deployments",
        "monthly",
        "plan",
        version=2,
        reads=(*_MAP, *_CANDIDATES, "regional_optima", "regional_bounds"),
        also_reads=_ESTIMATES,
        past=_LAST_PLAN,
        settings=("plan",),
        circumstances=price_limit,
        also_writes=("region_balance", "solver_bounds", "plan_constraints"),
        within={"region_balance": ("deployments",), "plan_constraints": ("deployments",)},
        repeatable=False,
    ),
    Step(
        "changes",
        "plan_changes",
        "monthly",
        "results",
        version=3,
        reads=("deployments",),
        also_reads=_by_method((*_MAP, *_CANDIDATES, *_POOLED, "promise_trials"), ("region_demand",)),
        past=Past(("deployments", "region_demand", "pooled_demand")),
    ),
)
