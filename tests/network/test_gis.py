import bz2
import gzip
import json
import lzma
import zipfile

import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.maps import PLACES, line, lonlat, read, write_cross, write_features, write_gis
from tests.streets import GROUND
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.loading import network_of_lines

EXPECTED = [["66-E", "长安街", 2], ["66-N", "Rua São João", 1], ["66-S", "Rua São João", 1], ["66-W", "长安街", 2]]


def summary(loaded):
    return loaded.approaches[["approach_id", "street", "lanes"]].to_numpy().tolist()


def in_memory(shapes, **columns):
    return network_of_lines(pd.DataFrame({"geometry": GROUND.shapes_to_degrees(shapes), **columns}))


def headings(loaded):
    """For each edge: 1 if it runs east, -1 if west."""
    network = loaded.network
    east_m = network.shape_xy[network.shape_start[1:] - 1, 0] - network.shape_xy[network.shape_start[:-1], 0]
    return [1 if metres > 0 else -1 for metres in east_m]


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [("geojson", "EPSG:4326"), ("geojson", "EPSG:3857"), ("gpkg", "EPSG:32632"), ("shp", "EPSG:3035")],
)
def test_osmnx_edges_are_read_in_any_format_and_crs(tmp_path, suffix, crs):
    loaded = read(**write_cross(tmp_path, suffix, crs))
    assert summary(loaded) == EXPECTED
    assert loaded.network.length_m == approx([300] * 8, abs=0.05)
    assert "65-66-0" in loaded.network.edge_ids
    assert (loaded.approaches.stop_lon[0], loaded.approaches.stop_lat[0]) == approx((10, 50), abs=1e-6)


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda raw: raw.decode().encode("utf-8-sig"),
        lambda raw: raw.decode().encode("utf-16"),
        lambda raw: "\n".join(map(json.dumps, json.loads(raw)["features"])).encode(),
    ],
)
def test_the_content_tells_the_format_whatever_the_name(tmp_path, saved):
    files = write_cross(tmp_path)
    (tmp_path / "my map! [2].dat").write_bytes(saved(files["path"].read_bytes()))
    assert summary(read(tmp_path / "my map! [2].dat", nodes=files["nodes"])) == EXPECTED


def test_nodes_are_found_in_the_same_archive(tmp_path):
    write_cross(tmp_path, "shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"city/{part.name}")
    assert summary(read(tmp_path / "map.zip")) == EXPECTED


def test_plain_lines_meet_at_shared_vertices_and_take_signals_by_position(tmp_path):
    path = write_gis(tmp_path / "city.gpkg", [line(*"ABC"), line(*"DBE")], layer="streets", name=["High", "Low"])
    write_gis(path, [shapely.Point(3, 2)], layer="lights", highway=["traffic_signals"])
    loaded = read(path)
    assert loaded.approaches.street.tolist() == ["High", "Low", "Low", "High"]
    assert set(loaded.approaches.intersection_id) == {"N50.00000E10.00000"}
    assert "taken as two-way" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"oneway": ["yes", "-1"]}, [1, -1]),
        ({"oneway": [True, False]}, [1, 1, -1]),
        ({"oneway": ["T", "B"]}, [-1, 1, -1]),
        ({"oneway": ["FT", None]}, [1, 1, -1]),
        ({"two way": [1, 0]}, [1, -1, 1]),
        ({"oneway": [1.0, 1.0], "highway": ["footway", "Arterial"]}, [1]),
    ],
)
def test_columns_give_the_direction_of_traffic(columns, expected):
    assert headings(in_memory([line(*"AB"), line(*"BC")], **columns)) == expected


def test_a_direction_that_could_mean_two_things_is_refused():
    with pytest.raises(InputError, match="oneway holds 't'"):
        in_memory([line(*"AB"), line(*"BC")], oneway=["T", "F"])


def test_a_file_that_lists_each_direction_keeps_its_one_way_streets():
    loaded = in_memory([line(*"AB"), line(*"BA"), line(*"BC")], u=[1, 2, 2], v=[2, 1, 3], id=[7, 8, 9])
    assert dict(zip(loaded.network.edge_ids, headings(loaded), strict=True)) == {"7": 1, "8": -1, "9": 1}
    assert not loaded.warnings


def test_a_line_drawn_against_its_nodes_is_turned_round():
    shapes = [line("A", (-100, 20), "B"), line("A", (-100, 20), "B"), line(*"BC")]
    loaded = in_memory(shapes, u=[1, 2, 2], v=[2, 1, 3])
    assert headings(loaded) == [1, -1, 1]
    assert loaded.network.length_m[0] == approx(loaded.network.length_m[1])


def test_a_seam_between_tiles_is_joined_but_a_bridge_is_not():
    seam = in_memory([line(*"AB"), line(*"BC")], u=[1, 3], v=[2, 4], oneway=True).network
    assert seam.edge_to[0] == seam.edge_from[1]
    shapes = [line(*ends) for ends in ("AB", "BC", "DB", "BE")]
    bridge = in_memory(shapes, u=[1, 2, 4, 5], v=[2, 3, 5, 6], oneway=True).network
    assert bridge.edge_to[0] != bridge.edge_from[3]


def test_node_ids_that_do_not_fit_the_lines_are_refused():
    with pytest.raises(InputError, match="end far from the other lines"):
        in_memory([line(*"AB"), line(*"CD")], u=[1, 2], v=[2, 3])


def test_lines_that_do_not_meet_are_warned_of(tmp_path):
    shapes = [line((0, north), (300, north)) for north in (0, 50, 100)]
    assert "holds only 33% of its roads" in read(write_gis(tmp_path / "a.geojson", shapes, oneway=[1] * 3)).warnings[0]


def test_features_that_are_not_lines_are_counted(tmp_path):
    street = {"type": "MultiLineString", "coordinates": [[[*lonlat(*PLACES[node]), 35.0] for node in "AB"]]}
    loaded = read(write_features(tmp_path / "a.geojson", [(street, {"oneway": "no"}), (None, {})]))
    assert loaded.network.length_m == approx([300, 300], abs=0.05)
    assert loaded.warnings == ["a.geojson: 1 features have no readable line, and were left out."]
