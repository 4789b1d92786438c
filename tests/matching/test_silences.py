"""Trackers and servers that send nothing while a vehicle stands."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.drives import START, drive, study_of, wait
from tests.streets import draw
from wcl_pipeline.config import SupplySettings

MONTH = "2025-06"
STREET = """
    D   G
    |   |
Z-A-B-C-F-H
"""


def only_after_50_m(city, points):
    xy, kept = np.column_stack(city.network.projection.to_metres(points.lon, points.lat)), [0]
    for row in range(1, len(xy)):
        if np.hypot(*(xy[row] - xy[kept[-1]])) >= 50:
            kept.append(row)
    return points.iloc[kept]


def only_on_the_move(city, points):
    return points[points.speed_mps > 0]


@pytest.mark.parametrize("sent", [only_after_50_m, only_on_the_move])
def test_the_spare_time_of_a_silence_is_a_wait_at_the_signal_and_a_mere_gap_is_none(sent, tmp_path):
    city, random, drives = draw(STREET, signals="BF"), np.random.default_rng(0), []
    waits_s = random.uniform(20, 60, 20)
    for number, wait_s in enumerate(waits_s):
        route = "Z", "A", wait("B", 11 + 7 * (number % 3), wait_s), "C", "F", "H"
        start, speed_mps = START + pd.Timedelta(minutes=7 * number), random.uniform(10, 13)
        points = drive(city, *route, speed_mps=speed_mps, noise_m=3, start=start, vehicle=f"v{number}", seed=number)
        at_second_signal = (points.lon - city.lonlat("F")[0]).abs().idxmin()
        drives.append(sent(city, points.drop(at_second_signal)))
    store = study_of(city, tmp_path, *drives).update(until="supply_curves")

    curves = store.read("supply_curves", MONTH).query("length_m == 50").set_index("approach_id")
    seconds = curves.observed_kwh / SupplySettings().kwh_per_second
    driving_s = len(waits_s) * 50 / 11.5
    # Some seconds of each silence go to braking and starting, which these drives do in no time.
    assert seconds[city.approach("AB").approach_id] == approx(waits_s.sum() + driving_s, abs=5 * len(waits_s))
    assert seconds[city.approach("CF").approach_id] == approx(driving_s, rel=0.1)
    assert "Fixes are missing where vehicles stand" in store.record("kerbside_shares", MONTH)["warnings"][0]
