"""The catalog's steps from a month's plan to its results: how it holds up, whether it pays, and the report."""

from wcl_pipeline.steps.declaration import Past, Step
from wcl_pipeline.steps.plan_catalog import history, price_limit

_MAP = ("approaches", "road_network")
_SUMS = ("month_days", "hourly_flows", "approach_dwell", "kerbside_shares")
_ESTIMATES = ("region_demand", "stop_lines", "queue_lengths", "supply_curves", "supply_coefficients")
_PLANNING = ("timezone", "demand", "-demand.exclude_days", "supply", "plan")
_ACCOUNTED_FOR = ("gps", "-gps.files", "network", "regions", "matching", "evaluation", "economics", "warnings")

UNMATCHED_DRIVING = Step(
    "unmatched",
    "sampled_unmatched",
    "daily",
    "traces",
    version=1,
    reads=("gps_points", "sampled_traces", "road_network"),
    settings=("matching.gps_error_m",),
)

RESULT_STEPS = (
    Step(
        "held_out",
        "held_out_sites",
        "monthly",
        "results",
        version=2,
        reads=(*_MAP, *_SUMS, "visit_samples", "stop_samples", "daily_region_lengths", "supply_coefficients"),
        also_reads=lambda config: ("track_record",) if config.plan.is_standing else (),
        settings=(*_PLANNING, "network.signal_timings"),
        circumstances=price_limit,
        repeatable=False,
    ),
    Step(
        "evaluation",
        "plan_evaluation",
        "monthly",
        "results",
        version=3,
        reads=(
            *(*_MAP, *_SUMS, *_ESTIMATES, "deployments", "held_out_sites", "edge_regions"),
            *("sampled_traces", "sampled_dwell", "sampled_unmatched"),
        ),
        also_reads=lambda config: (
            ("promise_trials", "pooled_demand", "pooled_curves") if config.plan.is_standing else ()
        ),
        past=history("promise_trials"),
        settings=(*_PLANNING, "evaluation"),
        also_writes=("maxflow_sites", "site_loads", "site_evaluation", "battery_replay", "battery_gains"),
        within={
            "site_evaluation": ("site_loads",),
            "battery_replay": ("maxflow_sites",),
            "plan_evaluation": ("maxflow_sites", "site_evaluation", "battery_replay"),
        },
    ),
    Step(
        "economics",
        "plan_economics",
        "monthly",
        "results",
        version=2,
        reads=(
            *("deployments", "site_evaluation", "battery_gains", "region_demand", "supply_curves", "month_days"),
            *("hourly_flows", "gps_points", "sampled_unmatched"),
        ),
        also_reads=lambda config: ("pooled_demand", "pooled_shifts") if config.plan.is_standing else (),
        past=history("month_days", "gps_points"),
        settings=("demand.fleet_scale", "supply", "plan", "economics"),
        also_writes=("site_economics", "verdict_levers"),
        within={"plan_economics": ("site_economics", "verdict_levers")},
    ),
    Step(
        "report",
        "report",
        "monthly",
        "results",
        version=3,
        reads=(
            *("plan_economics", "site_economics", "verdict_levers", "plan_evaluation", "site_evaluation"),
            *("maxflow_sites", "site_loads", "battery_replay", "plan_changes", "deployments", "region_balance"),
            *(*_MAP, "regions", "region_demand", "stop_lines", "unmapped_signals"),
            *("month_days", "point_counts", "daily_region_lengths", "edge_traffic", "sampled_traces"),
            *("track_record", "track_record_regions", "track_record_sites"),
            *("kerbside_places", "approach_dwell", "supply_curves"),
        ),
        also_reads=lambda config: ("pooled_curves", "pooled_stop_lines") if config.plan.is_standing else (),
        past=Past(("track_record", "month_days", "approach_dwell"), lambda config: config.plan.history_months - 1),
        settings=(*_PLANNING, *_ACCOUNTED_FOR),
        quotes_warnings=True,
    ),
)
