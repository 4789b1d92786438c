"""Region files that are misspelt, tangled, too large, or astride longitude 180."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.maps import write_features
from wcl_pipeline.errors import InputError
from wcl_pipeline.network import polygons
from wcl_pipeline.network.loading import network_of_lines
from wcl_pipeline.network.regions import cut_at_borders, read_regions, regions_of_approaches, whole_city


def write(folder, *shapes):
    features = [(shapely.geometry.mapping(shape), {"name": f"r{number}"}) for number, shape in enumerate(shapes)]
    return write_features(folder / "regions.geojson", features)


@pytest.mark.parametrize("spelling", [{"type": "feature"}, {"type": "Feature "}, {"Type": "Featrue"}, {}])
def test_a_feature_with_a_misspelt_type_is_read(tmp_path, spelling):
    path = write(tmp_path, shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1))
    document = json.loads(path.read_text())
    del document["features"][0]["type"]
    document["features"][0] |= spelling
    path.write_text(json.dumps(document))
    regions, warnings = read_regions(path, None)
    assert (regions.region.tolist(), warnings) == (["r0", "r1"], [])


def comb(teeth):
    spikes = [point for tooth in range(teeth) for point in ((tooth / teeth, 0.01), ((tooth + 0.5) / teeth, 1))]
    return shapely.Polygon([*spikes, (1, 0.01), (1, 0), (0, 0)])


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([shapely.Polygon(np.random.default_rng(0).random((2000, 2)))], "cross themselves more than the limit"),
        (shapely.buffer(shapely.Point(0, 0), np.linspace(1, 2, 400), quad_segs=1), "limit of 50,000 pairs"),
        (
            [comb(300), shapely.transform(comb(300), lambda points: points[:, ::-1])],
            "borders cross more than the limit",
        ),
    ],
    ids=["scribble", "nested", "combs"],
)
def test_tangles_are_refused_by_a_stated_limit(tmp_path, shapes, message):
    with pytest.raises(InputError, match=message):
        read_regions(write(tmp_path, *shapes), None)


@pytest.mark.parametrize("most", [100, 400])
def test_too_many_vertices_are_refused(tmp_path, monkeypatch, most):
    monkeypatch.setattr(polygons, "MAX_VERTICES", most)
    with pytest.raises(InputError, match=f"limit of {most} vertices"):
        read_regions(write(tmp_path, shapely.Point(0, 0).buffer(1, quad_segs=100)), None)


@pytest.fixture(scope="module")
def astride():
    """A street of 2,132 m, half on each side of 180, and drawn in two parts as GeoJSON asks."""
    halves = shapely.linestrings([[(179.99, -16.8), (180, -16.8)], [(-180, -16.8), (-179.99, -16.8)]])
    return network_of_lines(pd.DataFrame({"geometry": halves, "oneway": "yes"})).network


def test_a_city_astride_180_is_one_region(astride):
    city = whole_city(astride)
    assert len(astride.node_xy) == 3
    assert set(cut_at_borders(astride, city).region) == {"city"}
    stops = pd.DataFrame({"stop_lon": [179.995, -179.995], "stop_lat": -16.8})
    assert regions_of_approaches(city, stops).tolist() == ["city", "city"]


@pytest.mark.parametrize("east", [-179.995, 180.005])
def test_a_region_drawn_across_180_holds_the_road_within_it(astride, tmp_path, east):
    ring = [(179.995, -17), (east, -17), (east, -16), (179.995, -16)]
    pieces = cut_at_borders(astride, read_regions(write(tmp_path, shapely.Polygon(ring)), None)[0])
    lengths_m = (pieces.to_m - pieces.from_m).groupby(pieces.region).sum()
    assert lengths_m.to_dict() == pytest.approx({"r0": 1066, "(outside)": 1066}, abs=1)
