import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shapely import box

from tests.maps import read, write_cross, write_gis
from tests.streets import GROUND
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.clusters import cluster_centres, cluster_regions
from wcl_pipeline.network.regions import OUTSIDE, cut_at_borders, read_regions, region_at, whole_city

WEST, EAST = box(-400, -400, -100, 400), box(-100, -400, 200, 400)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return read(**write_cross(tmp_path_factory.mktemp("cross"))).network


def metres_by_region(network, regions):
    pieces = cut_at_borders(network, regions)
    return (pieces.to_m - pieces.from_m).groupby(pieces.region).sum().to_dict()


@pytest.mark.parametrize(("suffix", "crs"), [("geojson", "EPSG:4326"), ("shp", "EPSG:3857"), ("gpkg", "EPSG:25832")])
def test_roads_are_cut_at_borders_and_the_rest_is_outside(network, tmp_path, suffix, crs):
    regions, warnings = read_regions(write_gis(tmp_path / f"a.{suffix}", [WEST, EAST], crs, NAME=["西", "east"]), None)
    assert metres_by_region(network, regions) == approx({"西": 400, "east": 1800, OUTSIDE: 200}, abs=0.1)
    assert not warnings


def test_with_no_polygons_every_road_is_in_the_one_region(network):
    assert metres_by_region(network, whole_city(network)) == approx({"city": 2400}, abs=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_the_smaller_of_two_regions_keeps_their_overlap(network, tmp_path, order):
    shapes, names = [box(-400, -400, 400, 400), box(-50, -50, 50, 50)], ["all", "centre"]
    regions, warnings = read_regions(write_gis(tmp_path / "a.geojson", shapes[::order], name=names[::order]), None)
    assert metres_by_region(network, regions) == approx({"all": 2000, "centre": 400}, abs=0.1)
    assert "Cut back: all" in warnings[0]


def test_a_polygon_that_crosses_itself_keeps_both_halves(network, tmp_path):
    bow_tie = shapely.Polygon([(-200, -90), (200, 110), (200, -90), (-200, 110)])
    regions, warnings = read_regions(write_gis(tmp_path / "a.geojson", [bow_tie], name=["tie"]), None)
    assert metres_by_region(network, regions)["tie"] == approx(720, abs=0.5)
    assert "repaired: tie" in warnings[0]


def test_names_come_from_the_chosen_field_and_polygons_of_one_name_are_one_region(tmp_path):
    path = write_gis(tmp_path / "a.geojson", [WEST, EAST], code=["007", "08"], Ward=[3.0, 3.0])
    assert read_regions(path, "ward")[0].region.tolist() == ["3"]
    regions, warnings = read_regions(path, None)
    assert regions.region.tolist() == ["007", "08"]
    assert "named by the field 'code'" in warnings[0]
    with pytest.raises(InputError, match="one of: code, ward"):
        read_regions(path, "name")


@pytest.mark.parametrize(
    ("encoding", "names"), [("utf-8", ["福田", "São"]), ("gbk", ["福田", "罗湖"]), ("cp1252", ["Conceição", "Évora"])]
)
def test_a_shapefile_that_names_no_encoding_keeps_its_names(tmp_path, encoding, names):
    path = write_gis(tmp_path / "a.shp", [WEST, EAST], name=["first".ljust(20, "_"), "second".ljust(20, "_")])
    table = path.with_suffix(".dbf").read_bytes()
    for old, name in zip((b"first", b"second"), names, strict=True):
        table = table.replace(old.ljust(20, b"_"), name.encode(encoding).ljust(20))
    path.with_suffix(".dbf").write_bytes(table)
    path.with_suffix(".cpg").unlink()
    assert read_regions(path, None)[0].region.tolist() == sorted(names)


def test_a_region_with_no_name_or_no_ground_is_told_of(tmp_path):
    regions, warnings = read_regions(write_gis(tmp_path / "a.gpkg", [WEST, WEST, EAST], name=["a", "b", " "]), None)
    assert regions.region.tolist() == ["a", "region_3"]
    assert "1 polygons have no 'name'" in warnings[0]
    assert "left out: b" in warnings[-1]


corner = st.tuples(st.sampled_from([-350, -300, -120, 0, 45, 300]), st.sampled_from([-350, -80, 0, 200, 300]))


@settings(max_examples=25)
@given(st.lists(st.tuples(corner, corner, corner).map(shapely.Polygon).filter(shapely.area), min_size=1, max_size=4))
def test_pieces_cover_every_edge_exactly_once(network, tmp_path_factory, shapes):
    regions, _ = read_regions(write_gis(tmp_path_factory.mktemp("regions") / "a.geojson", shapes), None)
    pieces = cut_at_borders(network, regions)
    assert (pieces.to_m > pieces.from_m).all()
    assert (pieces.groupby("edge_id").to_m.shift(fill_value=0) == pieces.from_m).all()
    assert pieces.groupby("edge_id").to_m.last()[network.edge_ids].tolist() == network.length_m.tolist()


def traffic(speeds_mps):
    random = np.random.default_rng(0)
    east_m = np.repeat([-280, 0, 280], 200) + random.normal(0, 30, 600)
    lon, lat = GROUND.to_degrees(east_m, random.normal(0, 30, 600))
    return pd.DataFrame({"lon": lon, "lat": lat, "speed_mps": np.repeat(speeds_mps, 200)})


def test_clusters_are_named_from_the_slowest_and_cover_the_map(network):
    points = traffic([9.0, 14.0, 4.0])
    far_away = points.assign(lon=points.lon + 1)
    centres = cluster_centres(network, pd.concat([points, far_away]), 3)
    regions = cluster_regions(network, centres)
    found = region_at(regions, *GROUND.to_degrees([280, -280, 0], [0, 0, 0]))
    assert found.tolist() == ["downtown", "residential", "industrial"]
    assert OUTSIDE not in metres_by_region(network, regions)
    assert cluster_centres(network, points[::-1], 3).equals(centres)


@pytest.mark.parametrize("count", [1, 2])
def test_other_numbers_of_clusters_are_numbered(network, count):
    regions = cluster_regions(network, cluster_centres(network, traffic([9.0, 14.0, 4.0]), count))
    assert regions.region.tolist() == ["region_1", "region_2"][:count]


def test_a_fleet_that_never_moves_makes_no_clusters(network):
    with pytest.raises(InputError, match="drove in only 0 places"):
        cluster_centres(network, traffic([0.0] * 3), 3)
