"""Coordinates as trackers write them, and positions on both sides of longitude 180."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gps.readings import read, refusal, write
from tests.gps.towns import fixes, write_town
from tests.studies import Study
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import motion
from wcl_pipeline.gps.columns import angles

LIMA, LAGOS, TAVEUNI = (-77.03, -12.05), (3.38, 6.52), (180, -16.8)


def ddmm(degrees):
    return (np.floor(degrees.abs()) * 100 + degrees.abs() % 1 * 60).round(5)


def with_letters(rows, lon, lat):
    return rows[["taxi", "time"]].assign(lat=lat, ns="S", lon=lon, ew="W")


FORMS = {
    "times 10^7": lambda rows: rows.assign(lon=(rows.lon * 1e7).round(), lat=(rows.lat * 1e7).round()),
    "times 10^6": lambda rows: rows.assign(lon=(rows.lon * 1e6).round(), lat=(rows.lat * 1e6).round()),
    "semicircles": lambda rows: rows[["taxi", "time"]].assign(
        position_lat=(rows.lat * 2**31 / 180).round(), position_long=(rows.lon * 2**31 / 180).round()
    ),
    "NMEA": lambda rows: with_letters(rows, ddmm(rows.lon), ddmm(rows.lat)),
    "NMEA with signs": lambda rows: rows.assign(lon=-ddmm(rows.lon), lat=-ddmm(rows.lat)),
    "NMEA in one field": lambda rows: rows.assign(
        lon=ddmm(rows.lon).astype(str) + "W", lat=ddmm(rows.lat).astype(str) + "S"
    ),
    "hemispheres": lambda rows: with_letters(rows, -rows.lon, -rows.lat),
    "hemispheres and signs": lambda rows: with_letters(rows, rows.lon, rows.lat),
    "east of Greenwich all round": lambda rows: rows.assign(lon=rows.lon + 360),
}


def assert_read_as(rows, path, **settings):
    points = read(path, **settings).points
    assert np.abs(points[["lon", "lat"]] - rows[["lon", "lat"]]).max(axis=None, skipna=False) < 1e-6
    assert len(points) == len(rows)


@pytest.mark.parametrize("form", FORMS)
def test_a_tracker_s_coordinates_need_no_setting(form, tmp_path):
    rows = fixes(LIMA, vehicles=2)
    assert_read_as(rows, write(tmp_path / "gps.csv", FORMS[form](rows).to_csv(index=False)))


def test_hemispheres_tell_the_axes_of_a_table_without_names(tmp_path):
    rows = fixes(LIMA, vehicles=2)
    assert_read_as(rows, write(tmp_path / "gps.csv", FORMS["NMEA"](rows).to_csv(index=False, header=False)))


def test_a_compass_heading_is_not_a_hemisphere(tmp_path):
    rows = fixes(LAGOS, vehicles=2)
    assert_read_as(rows, write(tmp_path / "gps.csv", rows.assign(heading="S").to_csv(index=False)))


def test_whole_numbers_that_may_be_metres_are_not_guessed_at(tmp_path):
    rows = fixes(LAGOS, vehicles=2)
    path = write(tmp_path / "gps.csv", FORMS["times 10^6"](rows).to_csv(index=False))
    assert "set gps.coordinate_unit" in refusal(path)
    assert_read_as(rows, path, coordinate_unit="e6")


def test_the_speed_tells_the_scale_where_two_are_in_range(tmp_path):
    rows = fixes(LAGOS, vehicles=2)
    assert_read_as(rows, path := write(tmp_path / "gps.csv", FORMS["times 10^7"](rows).to_csv(index=False)))
    assert 'Set gps.coordinate_unit = "e7" to confirm' in read(path).warnings


def test_the_map_names_the_unit_where_the_size_misleads(tmp_path):
    rows = fixes(LIMA)
    write_town(tmp_path, LIMA, day=rows.assign(lon=(rows.lon * 3.6e6).round(), lat=(rows.lat * 3.6e6).round()))
    with pytest.raises(InputError, match=r'a second of arc\. Set gps.coordinate_unit = "milliarcseconds"'):
        Study(tmp_path).update(until="gps_files")
    store = Study(tmp_path).update("gps.coordinate_unit=milliarcseconds", until="gps_files")
    assert store.record("gps_files")["warnings"] == []


@given(st.floats(-179.9, 179.9), st.sampled_from(list(angles.MEANINGS)))
def test_each_unit_is_undone(degrees, unit):
    assert angles.to_degrees(angles.from_degrees(np.array([degrees]), unit), unit) == pytest.approx([degrees])


@pytest.mark.parametrize("header", [True, False])
def test_driving_across_longitude_180_is_no_leap(header, tmp_path):
    rows = fixes(TAVEUNI, vehicles=12)
    assert_read_as(rows, write(tmp_path / "gps.csv", rows.to_csv(index=False, header=header)))
    west, east = motion.longitude_range(rows.lon.to_numpy())
    assert (west, east) == pytest.approx((179.986, -179.986), abs=0.003)
    steps_m = motion.steps_m(rows.lon.to_numpy(), rows.lat.to_numpy())[rows.taxi.duplicated()[1:]]
    assert steps_m == pytest.approx(np.full(len(steps_m), 90), abs=30)


def test_a_map_across_longitude_180_holds_its_own_fixes_and_not_all_of_that_latitude(tmp_path):
    far = fixes((175, TAVEUNI[1]), seed=1, vehicles=24)
    write_town(tmp_path, TAVEUNI, here=fixes(TAVEUNI), far=far)
    (warning,) = Study(tmp_path).update(until="gps_files").record("gps_files")["warnings"]
    assert "About 67% of the GPS lies outside the map" in warning
