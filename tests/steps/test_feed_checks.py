"""The daily guards: quiet on a sound feed, and each set off by a fault that no reader knows by name."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.small import add_file, rows_of, write_small
from wcl_pipeline.steps import catalog
from wcl_pipeline.steps.checks import feed
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.blanking import BLANK, Blanker

DAY = "2025-04-30"
GUARDS = (
    feed.speed_agrees_with_movement,
    feed.distance_agrees_with_fixes,
    feed.faults_are_scattered,
    feed.vehicles_differ,
)
ODD_ID = "O'Brien\\cab <" + "9" * 150 + ">"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = write_small(tmp_path_factory.mktemp("feed"), [DAY])
    study.update(until="gps_points")
    return study


@pytest.fixture
def rows():
    rows = rows_of(DAY, range(1, 13)).astype({"lon": float, "lat": float, "speed_kmh": float})
    rows = rows.assign(time=pd.to_datetime(rows.time)).sort_values(["vehicle_id", "time"], ignore_index=True)
    return rows.replace({"vehicle_id": {rows.vehicle_id.value_counts().idxmax(): ODD_ID}})


@pytest.fixture
def matched(study, tmp_path):
    def matched(rows):
        add_file(study, DAY, rows)
        work = Work(study.config(), study.update(until="gps_points"), DAY, tmp_path)
        catalog.PRODUCER["matched_traces"].function()(work)
        return work

    return matched


def problems(work):
    return {guard.__name__: problem for guard in GUARDS if (problem := guard(work))}


def assert_names_the_vehicle(problem):
    assert "Brien" in problem
    assert "Brien" not in (blanked := Blanker({ODD_ID}, ()).text(problem))
    assert BLANK in blanked


def test_a_sound_feed_sets_off_none(matched, rows):
    assert problems(work := matched(rows)) == {}
    assert work.measures["reported_to_moved"] == pytest.approx(1, abs=0.15)
    assert work.measures["matched_to_straight"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("speed", "said"),
    [(lambda kmh: kmh / 1.609, "times those at which the fixes move"), (lambda kmh: kmh * 0 + 30, "as a limit would")],
)
def test_speeds_that_are_not_the_fleet_s(speed, said, matched, rows):
    assert said in problems(matched(rows.assign(speed_kmh=speed(rows.speed_kmh))))["speed_agrees_with_movement"]


def test_one_device_with_another_unit_of_speed(matched, rows):
    rows.loc[rows.vehicle_id == ODD_ID, "speed_kmh"] /= 1.852
    assert_names_the_vehicle(problems(matched(rows))["speed_agrees_with_movement"])


@pytest.mark.parametrize("whole_fleet", [True, False])
def test_routes_far_longer_than_the_fixes_bear_out(whole_fleet, matched, rows):
    work = matched(rows)
    traces = work.staged("matched_traces")
    traces.loc[whole_fleet | (traces.vehicle_id == ODD_ID), "length_m"] *= 1.6 if whole_fleet else 2.4
    shutil.rmtree(work.out("matched_traces"))
    work.write("matched_traces", traces)
    problem = problems(work)["distance_agrees_with_fixes"]
    if whole_fleet:
        assert "times the straight distance" in problem
    else:
        assert_names_the_vehicle(problem)


def with_outliers(rows, own, degrees=0.03):
    far = own & (rows.index % 5 == 0)
    return rows.assign(lon=rows.lon + far * np.random.default_rng(0).choice([-1, 1], len(rows)) * degrees)


FAULTS = {
    "Outliers": with_outliers,
    "Repeats": lambda rows, own: pd.concat([rows, rows[own]]),
    "Silences": lambda rows, own: rows[~own | (rows.index % 16 < 8)],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_gathered_on_one_vehicle(fault, matched, rows):
    problem = problems(matched(FAULTS[fault](rows, rows.vehicle_id == ODD_ID)))["faults_are_scattered"]
    assert f"{fault} are gathered in the rows of the vehicles" in problem
    assert_names_the_vehicle(problem)


def test_outliers_all_over_the_fleet(matched, rows):
    assert "of the fixes are outliers" in problems(matched(with_outliers(rows, True, 0.009)))["faults_are_scattered"]


def test_repeats_gathered_on_one_street(matched, rows):
    points = matched(rows).staged("matched_points")
    street = points.edge_id.value_counts().idxmax()
    there = points[points.edge_id == street]
    there = there.assign(time=there.time.dt.tz_convert("Europe/London").dt.tz_localize(None))[["vehicle_id", "time"]]
    problem = problems(matched(pd.concat([rows, rows.merge(there)])))["faults_are_scattered"]
    assert f"Repeats are gathered in the visits to the edges '{street}' (100%)" in problem


def test_one_drive_under_two_ids(matched, rows):
    twin = rows[rows.vehicle_id == ODD_ID].assign(vehicle_id="spare")
    assert_names_the_vehicle(problems(matched(pd.concat([rows, twin])))["vehicles_differ"])
