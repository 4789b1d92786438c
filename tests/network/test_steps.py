from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

from tests.maps import CROSS, lonlat, write_gis
from tests.streets import draw
from tests.studies import Study, wcl
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.network.stored import load_network

SETTINGS = 'timezone = "UTC"\n[gps]\nfiles = "*.csv"\n[network]\nfile = "streets.osm"\n'


def write_drive(path, start, speeds_mps):
    """A taxi that goes to and fro along the street A-B-C, at one speed in each third of it."""
    east_m, onward, rows = 5.0, 1, []
    for second in range(0, 3000, 5):
        rows.append(("taxi", pd.Timestamp(start) + pd.Timedelta(seconds=second), *lonlat(east_m, -300)))
        step_m = 5 * speeds_mps[int(east_m // 200)]
        onward = onward if 0 < east_m + onward * step_m < 600 else -onward
        east_m += onward * step_m
    pd.DataFrame(rows, columns=["vehicle", "time", "lon", "lat"]).to_csv(path, index=False)


@pytest.fixture
def study(tmp_path):
    draw(CROSS, signals="B", folder=tmp_path)
    write_drive(tmp_path / "april.csv", "2025-04-02 08:00", [3, 8, 12])
    (tmp_path / "wcl.toml").write_text(SETTINGS)
    return Study(tmp_path)


def test_the_stored_graph_is_the_one_that_was_read(study):
    city = draw(CROSS, signals="B", folder=study.folder, turns=[("no_left_turn", "AB", "B", "DB")])
    store = study.update(until="road_network")
    stored, edges = load_network(store), store.read("road_network")
    for field in fields(stored):
        np.testing.assert_array_equal(getattr(stored, field.name), getattr(city.network, field.name), strict=True)
    assert edges.signalised.tolist() == [ends[1] == "B" for ends in city.edges]
    assert edges.approach_id[city.edge("AB")] == "66-E"
    assert shapely.from_wkb(edges.geometry[city.edge("AB")]).coords[-1] == pytest.approx(city.lonlat("B"))


def test_an_approach_is_in_the_region_of_its_stop_line(study):
    at = {"p": ("B", -15, 0)}
    draw("  D\nA B C\n  E", signals="pB", at=at, ways={"ApBC": {}, "DBE": {}}, folder=study.folder)
    write_gis(study.folder / "west.geojson", [box(-50, -700, 290, 100)], name=["west"])
    approaches = study.update("regions.file=west.geojson", until="approaches").read("approaches")
    assert approaches.region.tolist() == ["west", OUTSIDE, OUTSIDE, OUTSIDE]


@pytest.mark.parametrize(
    ("shape", "message"),
    [(box(5000, 0, 6000, 100), "none of its regions has a road"), (box(0, -400, 100, 0), "no signal of the map is in")],
)
def test_regions_that_miss_the_map_or_its_signals_are_refused(study, shape, message):
    write_gis(study.folder / "far.geojson", [shape], name=["far"])
    with pytest.raises(InputError, match=message):
        study.update("regions.file=far.geojson", until="approaches")


def test_polygons_and_clusters_together_are_refused(study):
    with pytest.raises(InputError, match="file and clusters are both set"):
        study.config("regions.file=a.geojson", "regions.clusters=3")


@pytest.mark.slow
def test_clustered_regions_stay_fixed_when_another_month_arrives(study):
    first = study.update("regions.clusters=2", until="regions").read("regions")
    write_drive(study.folder / "may.csv", "2025-05-02 08:00", [12, 8, 1])
    assert study.update("regions.clusters=2", until="regions").read("regions").equals(first)
    study.store.remove("regions", None)
    assert not study.update("regions.clusters=2", until="regions").read("regions").equals(first)


@pytest.mark.slow
def test_a_map_with_no_signals_exits_with_the_cause_and_the_cure(study):
    draw(CROSS, folder=study.folder)
    done = wcl("run", study.path)
    message = " ".join(done.stderr.split())
    assert done.returncode == 2
    assert "streets.osm: the map has no traffic signals" in message
    assert "network.signals" in message
    assert "Traceback" not in message
