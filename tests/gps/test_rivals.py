"""The right column among several that could be meant, and a word on those that are passed over."""

import pandas as pd
import pytest

from tests.gps.readings import read, refusal, sample_rows, write


def read_rows(folder, rows, **settings):
    return read(write(folder / "gps.csv", rows.to_csv(index=False)), **settings)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read_rows(tmp_path_factory.mktemp("plain"), sample_rows()).points


@pytest.mark.parametrize(
    "other", ["speed_limit", "Speed Limit (km/h)", "maxSpeed_kmh", "avg_speed_kmh", "speed_accuracy", "限速(km/h)"]
)
def test_a_limit_is_never_the_speed(other, plain, tmp_path):
    rows = sample_rows().rename(columns={"speed_kmh": "inst_speed"})
    rows.insert(0, other, 50)
    assert read_rows(tmp_path, rows, speed_unit="km/h").points.equals(plain)
    assert read_rows(tmp_path, rows).points.speed_mps.isna().all()
    assert read_rows(tmp_path, rows.drop(columns="inst_speed"), speed_unit="km/h").points.speed_mps.isna().all()


@pytest.mark.parametrize("label", ["Line 7", None])
def test_an_id_is_preferred_to_a_label_before_it(label, plain, tmp_path):
    rows = sample_rows().copy()
    rows.insert(0, "vehicle_label", label)
    found = read_rows(tmp_path, rows)
    assert found.points.equals(plain)
    assert found.warnings == ""


@pytest.mark.parametrize("numbering", ["all rows", "each vehicle's rows", "with a row twice"])
def test_an_id_that_numbers_the_rows_gives_way_to_a_column_of_any_name(numbering, plain, tmp_path):
    rows = sample_rows().rename(columns={"vehicle_id": "callsign"}).assign(shift="early")
    rows.insert(0, "id", rows.groupby("callsign").cumcount() if numbering.startswith("each") else rows.index)
    found = read_rows(tmp_path, pd.concat([rows, rows[:1]]) if numbering.endswith("twice") else rows)
    assert found.points.equals(plain)
    assert "column 'callsign' was taken for the vehicle's id" in found.warnings


def test_an_id_that_is_the_vehicle_s_stays(plain, tmp_path):
    found = read_rows(tmp_path, sample_rows().rename(columns={"vehicle_id": "id"}).assign(depot="north"))
    assert found.points.equals(plain)
    assert found.warnings == ""


def test_a_heading_is_not_taken_for_the_vehicle(tmp_path):
    rows = sample_rows().assign(heading=lambda rows: rows.vehicle_id.factorize()[0] * 90).drop(columns="vehicle_id")
    assert "gps.columns.vehicle" in refusal(write(tmp_path / "gps.csv", rows.to_csv(index=False)))


def earlier(rows):
    return rows.time - pd.to_timedelta(rows.index % 7, "s")


@pytest.mark.parametrize(
    ("column", "values", "cure", "settings"),
    [
        ("last_update", earlier, "gps.columns.time", {"columns": {"time": "time"}}),
        ("speeed_kmh", 30, "gps.columns.speed", {"columns": {"speed": "speeed_kmh"}, "speed_unit": "km/h"}),
        ("crs", "GCJ-02", "set gps.crs", {"crs": "GCJ-02"}),
        ("timezone", "Asia/Tokyo", "set gps.timezone", {"timezone": "Asia/Tokyo"}),
        ("valid", lambda rows: rows.index % 9 > 0, "remove those rows", None),
    ],
)
def test_a_column_that_looks_meant_for_us_is_named(column, values, cure, settings, tmp_path):
    rows = sample_rows().drop(columns="speed_kmh").assign(**{column: values})
    warnings = read_rows(tmp_path, rows).warnings
    assert f"column {column!r} was not read" in warnings
    assert cure in warnings
    assert settings is None or read_rows(tmp_path, rows, **settings).warnings == ""


def test_other_columns_pass_without_a_word(tmp_path):
    others = {"received_time": earlier, "shown_time": lambda rows: rows.time + pd.Timedelta(hours=8)}
    others |= {"srid": 4326, "valid": True, "vehicle_type": "van", "driver_id": 7, "speed_limit": 50, "seats": 4}
    assert read_rows(tmp_path, sample_rows().assign(**others)).warnings == ""
