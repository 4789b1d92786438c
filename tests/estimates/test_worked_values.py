"""The formulas, against values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from wcl_pipeline.config import DemandSettings, PlanSettings, SupplySettings
from wcl_pipeline.estimation.coefficients import chords
from wcl_pipeline.estimation.demand import regional_demand
from wcl_pipeline.estimation.queue_model import lane_seconds
from wcl_pipeline.estimation.queues import queue_vehicles

SUPPLY = SupplySettings()


def test_demand_and_its_normalised_mse():
    lengths = pd.DataFrame({"downtown": [90, 100, 110], "harbour": [0, 0, 0]})
    downtown, harbour = regional_demand(lengths, DemandSettings(fleet_scale=10, coverage=0.5)).itertuples()
    assert (downtown.nmse, downtown.cv) == approx((0.0066667, 0.081650), rel=1e-5)
    assert downtown.demand_kwh == approx(0.24 * 100 * 10 * 0.5)
    assert harbour.demand_kwh == 0
    assert np.isnan(harbour.nmse)


def test_two_days_say_nothing_of_the_spread():
    assert regional_demand(pd.DataFrame({"city": [90, 110]}), DemandSettings())[["nmse", "cv"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("length_m", "flow_vph", "speed_mps", "red_s", "green_s", "queue_m", "seconds", "kwh"),
    [
        (28, 160, 8, 100, 20, 37.333, 6860.000, 152.4444),
        (14, 160, 8, 45, 45, 28.000, 1600.000, 35.5556),
        (56, 160, 8, 45, 45, 28.000, 3420.000, 76.0000),
        (10, 40, 8, 45, 45, 7.000, 190.000, 4.2222),
        (100, 300, 4, 60, 40, 84.874, 25265.068, 561.4460),
        (30, 100, 12, 30, 30, 10.296, 657.748, 14.6166),
    ],
)
def test_the_queue_model(length_m, flow_vph, speed_mps, red_s, green_s, queue_m, seconds, kwh):
    queue = queue_vehicles(flow_vph, speed_mps, red_s + green_s, phi=3, v_eq=SUPPLY.v_eq)
    found_s = lane_seconds(length_m, flow_vph, speed_mps, red_s, red_s + green_s, queue, SUPPLY)
    assert (queue * SUPPLY.d2, found_s) == approx((queue_m, seconds), abs=1e-3)
    assert found_s * SUPPLY.kwh_per_second == approx(kwh, abs=1e-4)


@given(st.floats(1, 200), st.floats(1, 900), st.floats(1, 20), st.floats(5, 100), st.floats(0, 40))
def test_the_closed_form_is_the_sum_over_vehicles(length_m, flow_vph, speed_mps, red_s, queue):
    standing, cycles = min(queue, length_m / 7), 3600 / (red_s + 30)
    each_s = [max(red_s - k * 3600 / flow_vph, 0) + length_m / speed_mps + k * 7 / 2 for k in range(1, 42)]
    queued_s = np.clip(standing - np.arange(41), 0, 1) @ each_s
    expected_s = cycles * queued_s + max(flow_vph - cycles * standing, 0) * length_m / speed_mps
    assert lane_seconds(length_m, flow_vph, speed_mps, red_s, red_s + 30, queue, SUPPLY) == approx(expected_s)


@pytest.mark.parametrize(
    ("queue_m", "room_m", "low_m", "high_m", "eligible"),
    [(30, 200, 30, 60, True), (2, 200, 10, 10, True), (60, 25, 25, 25, True), (30, 8, 8, 8, False)],
)
def test_the_chord_joins_the_curve_at_the_shortest_and_longest_lane(queue_m, room_m, low_m, high_m, eligible):
    curves = pd.DataFrame({"approach_id": "a", "length_m": np.arange(201.0), "kwh": np.sqrt(np.arange(201))})
    sites = pd.DataFrame({"approach_id": ["a"], "queue_m": float(queue_m), "room_m": float(room_m)})
    (site,) = chords(sites, curves, "kwh", PlanSettings()).itertuples()
    assert (site.min_length_m, site.max_length_m, site.eligible) == (low_m, high_m, eligible)
    for length_m in (low_m, high_m):
        assert site.slope_kwh_per_m * length_m + site.intercept_kwh == approx(length_m**0.5)
