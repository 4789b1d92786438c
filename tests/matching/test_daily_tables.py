"""The daily tables, made by the real steps from drives through a drawn city."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.drives import CROSSROADS, START, all_of, drive, moved, study_of, wait
from tests.streets import draw


@pytest.fixture(scope="module")
def city():
    return draw(CROSSROADS, signals="B")


def test_a_trip_across_midnight_and_a_border_adds_up_and_passes_once(city, tmp_path):
    lon, lat = city.lonlat("B")
    border = lon - (lon - city.lonlat("A")[0]) / 3
    boxes = {"west": (lon - 1, lat - 1, border, lat + 1), "east": (border, lat - 1, lon + 1, lat + 1)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.box(*box).__geo_interface__}
        for name, box in boxes.items()
    ]
    (tmp_path / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    points = drive(city, "A", wait("B", 15, 60), "C", start=pd.Timestamp("2025-06-02 23:59:45", tz="UTC"))
    store = study_of(city, tmp_path, points, settings="regions.file = 'regions.geojson'").update(until="hourly_flows")

    lengths = all_of(store, "daily_region_lengths").set_index(["key", "region"]).length_km
    assert lengths["2025-06-02"].to_dict() == approx({"west": 0.15, "east": 0}, abs=0.002)
    assert lengths["2025-06-03"].to_dict() == approx({"west": 0.05, "east": 0.4}, abs=0.002)
    assert all_of(store, "hourly_flows").passes.sum() == 1
    assert all_of(store, "approach_dwell").standing_s.sum() == approx(60, abs=8)
    assert len(all_of(store, "matched_points")) == all_of(store, "point_counts").points.sum() == len(points)


@pytest.mark.parametrize(("day", "hours"), [("2025-11-02", 25), ("2025-03-09", 23)])
def test_a_day_on_which_the_clocks_change_has_its_own_number_of_hours(city, tmp_path, day, hours):
    midnight = pd.Timestamp(day, tz="America/New_York").tz_convert("UTC")
    drives = [drive(city, "A", "C", start=midnight + pd.Timedelta(hours=hour + 0.5)) for hour in range(hours)]
    store = study_of(city, tmp_path, *drives, timezone="America/New_York").update(until="intersection_hourly_flows")
    for table in ("hourly_flows", "intersection_hourly_flows"):
        flows = store.read(table, day)
        assert flows.passes.tolist() == [1] * hours
        assert flows.mean_speed_mps.to_numpy() == approx(10, rel=0.01)


def test_an_intersection_sums_its_approaches_and_sparse_passes_are_weak(city, tmp_path):
    drives = [
        drive(city, "A", "C", vehicle="quick"),
        drive(city, "D", "E", vehicle="slow", speed_mps=5, every_s=60),
        drive(city, "C", "A", vehicle="turns off", start=START + pd.Timedelta(hours=1)).iloc[:3],
    ]
    store = study_of(city, tmp_path, *drives).update(until="intersection_hourly_flows")
    flows = store.read("hourly_flows", "2025-06-02").set_index("approach_id")
    assert flows.weak_passes[[city.approach(street).approach_id for street in ("AB", "DB")]].tolist() == [0, 1]
    both, neither = store.read("intersection_hourly_flows", "2025-06-02").itertuples()
    assert (both.passes, both.mean_speed_mps) == (2, approx(400 / (20 + 40), rel=0.01))
    assert neither.passes == 0
    assert np.isnan(neither.mean_speed_mps)


def test_driving_off_the_map_is_reported_and_makes_no_demand(city, tmp_path):
    drives = [drive(city, "A", "C"), moved(city, drive(city, "A", "B", vehicle="away"), slice(None), 0, 1000)]
    record = study_of(city, tmp_path, *drives).update(until="region_demand").record("region_demand", "2025-06")
    assert [record["figures"][name] for name in ("mean_km", "unmatched_km")] == approx([0.6, 0.3], abs=0.002)
    assert "33% of the driving" in record["warnings"][0]
