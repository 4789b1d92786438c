"""The steps that sum one day's traces and visits into the small tables that a month reads."""

import pandas as pd

from wcl_pipeline.estimation.scale import SAMPLED_VISITS
from wcl_pipeline.gps.spacing import SPARSE_S
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.steps.matching import day_bounds_s
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query


def daily_region_lengths(work: Work) -> None:
    sources = {
        "matched_traces": work.store.files("matched_traces", [work.key]),
        "edge_regions": work.store.files("edge_regions"),
        "regions": work.store.files("regions"),
    }
    lengths = query("daily_region_lengths", sources, work.config)
    outside_km = lengths.length_km[lengths.region == OUTSIDE].sum()
    work.write("daily_region_lengths", lengths, length_km=lengths.length_km.sum().round(3), outside_km=outside_km)


def hourly_flows(work: Work) -> None:
    config, visits = work.config, {"approach_visits": work.store.files("approach_visits", [work.key])}
    start_s, end_s = day_bounds_s(str(work.key), config.timezone)
    flows = query("hourly_flows", visits, config, start_s=start_s, end_s=end_s, weak_gap_s=SPARSE_S)
    flows.insert(2, "hour", pd.to_datetime(flows.hour_start, utc=True).dt.tz_convert(config.timezone).dt.hour)
    work.write("hourly_flows", flows, passes=int(flows.passes.sum()), approaches=flows.approach_id.nunique())
    work.write("visit_samples", query("visit_samples", {**visits, "hourly_flows": flows}, config, most=SAMPLED_VISITS))
    stops = {"approach_stops": work.store.files("approach_stops", [work.key]), "hourly_flows": flows}
    work.write("stop_samples", query("stop_samples", stops, config, most=SAMPLED_VISITS))


def intersection_hourly_flows(work: Work) -> None:
    sources = {
        "hourly_flows": work.store.files("hourly_flows", [work.key]),
        "approaches": work.store.files("approaches"),
    }
    flows = query("intersection_hourly_flows", sources, work.config)
    work.write("intersection_hourly_flows", flows, intersections=flows.intersection_id.nunique())
