"""Driving off the map, from fixes to the day's table."""

import numpy as np
import pandas as pd
from pytest import approx

from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.evaluation.fleet import covered_share
from wcl_pipeline.evaluation.unmatched import straight_steps
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.storage.queries import query

PROJECTION = Projection(12.5, 41.9)


def unmatched_m(east_m, traces_s=(), time_s=None, vehicles="a"):
    """Fixes along a line, 10 s apart unless told. `traces_s` are the spans in which vehicle a was matched."""
    east_m = np.asarray(east_m, float)
    lon, lat = PROJECTION.to_degrees(east_m, np.zeros(len(east_m)))
    time_s = 10.0 * np.arange(len(east_m)) if time_s is None else time_s
    points = pd.DataFrame({"vehicle_id": vehicles, "time_s": time_s, "lon": lon, "lat": lat})
    spans = pd.DataFrame(traces_s, columns=["enter_time", "exit_time"], dtype=float)
    traces = spans.assign(**{name: pd.to_datetime(spans[name], unit="s", utc=True) for name in spans})
    sources = {
        "steps": straight_steps(points, PROJECTION, MatchingSettings()),
        "sampled_traces": traces.assign(vehicle_id="a").astype({"vehicle_id": "str"}),
    }
    return query("sampled_unmatched", sources).length_m.sum()


def test_what_a_trace_holds_is_not_counted_again():
    east_m = 100 * np.arange(31)
    assert unmatched_m(east_m) == approx(3000)
    assert unmatched_m(east_m, [(0, 45), (45, 100), (250, 300)]) == approx(1500)


def test_a_parked_vehicles_jitter_is_not_driving():
    assert unmatched_m(np.random.default_rng(0).normal(0, 8, 3000)) < 100


def test_a_silence_counts_and_a_leap_does_not():
    assert unmatched_m([0, 5000], time_s=[0.0, 900]) == approx(5000)
    assert unmatched_m([0, 100, 9000, 300, 400]) == approx(200)
    assert unmatched_m([0, 100, 300, 400], vehicles=[*"aabb"]) == approx(200)


def test_demand_covers_what_is_matched_inside_the_regions():
    demand = {"mean_km": 40, "outside_km": 10, "unmatched_km": 30}
    assert covered_share(demand, pd.DataFrame({"matched_km": [4, 1], "unmatched_km": [2, 3]})) == approx(0.4)
    assert covered_share(demand, pd.DataFrame()) == approx(0.5)
