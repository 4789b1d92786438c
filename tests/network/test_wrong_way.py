"""One-way streets that the fleet drives both ways."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.drives import all_of, drive, study_of
from tests.streets import draw
from wcl_pipeline.network.wrong_way import WrongWays

BLOCKS = """
A----B----C----D
|    |    |    |
E----F----G----H
"""
ONE_WAY = {"AB BC CD": {"oneway": "yes", "name": "High Street"}}


def fleet(city, *route, vehicles=6, **options):
    return [drive(city, *route, vehicle=f"v{seed}", seed=seed, noise_m=4, **options) for seed in range(vehicles)]


def found(city, drives):
    points = pd.concat(drives)
    xy = np.column_stack(city.network.projection.to_metres(points.lon, points.lat))
    time_s = (points.time - points.time.min()).dt.total_seconds().to_numpy()
    return {city.edges[edge] for edge in WrongWays(city.network).find(pd.factorize(points.vehicle_id)[0], time_s, xy)}


@pytest.mark.parametrize("every_s", [1, 10, 25])
def test_a_street_that_is_driven_backwards_is_found(every_s):
    city = draw(BLOCKS, tags=ONE_WAY)
    drives = [
        drive(city, *"HDAE", vehicle=speed, speed_mps=speed, noise_m=4, every_s=every_s) for speed in range(6, 14)
    ]
    assert found(city, drives) == {"AB", "BC", "CD"}


def test_lawful_driving_and_one_stray_driver_open_nothing():
    city = draw(BLOCKS, tags=ONE_WAY)
    assert not found(city, [*fleet(city, "E", "A", "D", "H", "E"), drive(city, "C", "B")])


def test_fixes_that_fall_on_the_other_carriageway_open_nothing():
    beside = {"p": ("A", 0, 20), "q": ("D", 0, 20)}
    city = draw(BLOCKS, tags=ONE_WAY, at=beside, ways={"DqpA": {"oneway": "yes"}})
    assert not found(city, fleet(city, "D", "A"))


def test_the_distance_is_as_driven_and_in_its_own_region_and_the_street_is_named(tmp_path):
    city = draw(BLOCKS, signals="BF", tags=ONE_WAY)
    (lon, lat), east = city.lonlat("A"), city.lonlat("B")[0]
    border = lon + (east - lon) / 3
    boxes = {"west": (lon - 1, lat - 1, border, lat + 1), "east": (border, lat - 1, lon + 1, lat + 1)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.box(*box).__geo_interface__}
        for name, box in boxes.items()
    ]
    (tmp_path / "regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    drives = [points[:-2] for points in fleet(city, "H", "D", "A")]  # they end 100 m east of the border
    store = study_of(city, tmp_path, *drives, settings="regions.file = 'regions.geojson'").update(until="region_demand")

    lengths = all_of(store, "daily_region_lengths").set_index("region").length_km
    assert lengths.to_dict() == approx({"west": 0, "east": 6 * 1.0}, abs=0.05)
    assert set(all_of(store, "matched_points").status) == {"matched"}
    assert all_of(store, "edge_traffic").edge_id.is_unique
    assert any('one-way: "High Street"' in said for said in store.record("region_demand", "2025-06")["warnings"])
