"""What does and does not count on the measured supply curve, through the real steps."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.drives import CROSSROADS, START, creep, drive, study_of, wait
from tests.streets import draw
from wcl_pipeline.config import SupplySettings

MONTH = "2025-06"
KWH_A_SECOND = SupplySettings().kwh_per_second
STREETS = """
  G H I J K L M N
  | | | | | | | |
A-a-b-c-d-e-f-g-h-Z
"""


@pytest.fixture(scope="module", params=["with speeds", "without speeds"])
def seconds(request, tmp_path_factory):
    """Each case drives down a side street of its own. Gives the seconds within a length of that street's line."""
    at = {"p": ("N", 0, 400), "q": ("N", 3, 0), "r": ("h", 3, -300)}
    city = draw(STREETS, signals="abcdefgh", at=at, ways={"pqr": {"highway": "trunk", "bridge": "yes", "layer": "1"}})
    before, after = (drive(city, "H", wait("b", 14, 60), "c", start=START + pd.Timedelta(hours=h)) for h in (0, 6))
    cases = {
        "Ga": drive(city, "G", wait("a", 10, 7200), "b"),
        "Hb": pd.concat([drive(city, "H", "b", "c", start=START - pd.Timedelta(hours=1)), before[:4], after[5:]]),
        "Ic": drive(city, "I", wait("c", 14, 99), "d", speed_mps=286 / 25.5),
        "Jd": drive(city, "J", creep("d", range(120, 70, -7), 100), "e"),
        "Ke": drive(city, "K", creep("e", range(70, 0, -14), 100), "f"),
        "Lf": drive(city, "L", "f", "g"),
        "Mg": drive(city, "M", "g", wait("h", 296, 60)),
        "Nh": pd.concat([drive(city, "N", "h", "Z", start=START - pd.Timedelta(hours=1)), drive(city, "p", "q", "r")]),
    }
    drives = [points.assign(vehicle_id=street) for street, points in cases.items()]
    if request.param == "without speeds":
        drives = [points.drop(columns="speed_mps") for points in drives]
    store = study_of(city, tmp_path_factory.mktemp("study"), *drives).update(until="supply_curves")
    curves = store.read("supply_curves", MONTH)

    def within(street, length_m):
        curve = curves[curves.approach_id == city.approach(street).approach_id]
        return np.interp(length_m, curve.length_m, curve.measured_kwh) / KWH_A_SECOND

    return within


def test_driving_through_counts_for_its_own_seconds(seconds):
    assert [seconds("Lf", length_m) for length_m in (0, 50, 200)] == approx([0, 5, 20], abs=0.1)


def test_two_hours_in_one_spot_is_no_queue(seconds):
    assert seconds("Ga", 50) < 15


def test_six_silent_hours_are_no_dwell(seconds):
    assert seconds("Hb", 50) < 15


def test_ten_equal_positions_stay_at_their_spot(seconds):
    assert seconds("Ic", 16) == approx(99, abs=9)
    assert seconds("Ic", 12) < 5
    assert seconds("Ic", 200) - seconds("Ic", 16) < 25


def test_a_taxi_rank_is_no_queue(seconds):
    assert seconds("Jd", 200) < 60


def test_a_jam_that_creeps_up_to_the_signal_is_a_queue(seconds):
    assert seconds("Ke", 100) == approx(5 * 100 + 10, rel=0.03)


def test_a_stop_seen_just_past_the_line_stays_on_its_approach(seconds):
    assert seconds("Mg", 20) == approx(62, abs=8)


def test_an_elevated_road_gives_the_signal_below_nothing(seconds):
    assert seconds("Nh", 200) == approx(20, abs=0.5)


def test_thin_sparse_and_overfull_data_are_each_warned_of(tmp_path):
    city = draw(CROSSROADS, signals="B")
    study = study_of(city, tmp_path, drive(city, "A", wait("B", 10, 100), "C", every_s=30))
    said = " ".join(study.update(until="supply_curves").record("supply_curves", MONTH)["warnings"])
    assert "is thin" in said
    assert "is sparse" in said
    assert "than it can hold" not in said
    scaled = study.update("demand.fleet_scale=300", until="supply_curves")
    assert "than it can hold" in " ".join(scaled.record("supply_curves", MONTH)["warnings"])


def test_more_tracked_vehicles_than_fit_on_a_lane_are_held_to_a_full_one(tmp_path):
    city = draw(CROSSROADS, signals="B")
    one = drive(city, "A", wait("B", 5, 170), "C")
    crowd = pd.concat(one.assign(vehicle_id=f"v{number}") for number in range(3000))
    store = study_of(city, tmp_path, crowd).update(until="supply_curves")
    curve = store.read("supply_curves", MONTH).set_index("length_m")
    assert curve.measured_kwh[16] == approx(5 * 86_400 * KWH_A_SECOND)
    assert curve.observed_kwh[16] > curve.measured_kwh[16]
    assert "full all day" in " ".join(store.record("supply_curves", MONTH)["warnings"])


def test_planning_with_the_queue_model_says_how_far_it_is_from_what_was_measured(sample, tmp_path):
    assert sample.built("supply_coefficients").record("supply_comparison", "2025-04")["warnings"] == []
    store = sample.copy(tmp_path).update("supply.source=queue_model", month="2025-04", until="supply_coefficients")
    assert "Do not rely on its energy" in store.record("supply_comparison", "2025-04")["warnings"][0]
    assert "poorly" in store.record("queue_lengths", "2025-04")["warnings"][0]


def test_the_sample_is_neither_thin_nor_sparse(sample):
    assert sample.built("supply_curves").record("supply_curves", "2025-04")["warnings"] == []
