"""The files of a month's results, on the sample."""

import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pytest
from pyproj import Geod
from pytest import approx

from tests.report.names import MONTH, REGIONS, STREETS
from wcl_pipeline.files.column_names import Column
from wcl_pipeline.files.csv_files import write_csv
from wcl_pipeline.files.sheets import read_sheet
from wcl_pipeline.steps.report import report
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query

COLUMNS = (
    "approach_id intersection_id street region stop_lon stop_lat bearing_deg lanes lanes_equipped length_m "
    "energy_kwh_per_day cost"
)
EARTH = Geod(ellps="WGS84")


@pytest.fixture(scope="module")
def store(sample):
    return sample.built()


@pytest.fixture(scope="module")
def folder(store):
    return store.folder("report", MONTH)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


def test_the_summary_adds_up_to_the_sites_the_regions_and_the_rows_read(sample, folder):
    summary, sites = read_json(folder / "summary.json"), pd.read_csv(folder / "deployment.csv")
    assert list(sites) == COLUMNS.split()
    assert (summary["month"], summary["status"]) == (MONTH, "optimal")
    assert summary["worst_ratio"] >= 1 > summary["gap"] >= 0
    of_sites = [sites.cost.sum(), sites.length_m @ sites.lanes_equipped, sites.energy_kwh_per_day.sum()]
    totals = ["cost", "length_m", "supply_kwh_per_day", "demand_kwh_per_day"]
    assert [summary[name] for name in totals[:3]] == approx(of_sites, rel=1e-5)
    assert [summary[name] for name in totals] == approx(pd.DataFrame(summary["regions"])[totals].sum().tolist())
    rows = sum(len(pd.read_csv(path)) for path in sample.folder.glob(f"gps/{MONTH}*"))
    assert summary["points"].pop("read") == sum(summary["points"].values()) == rows
    assert summary["config"]["plan"]["alpha"] == 0.1
    assert any("4 of 31 days count" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("name", ["deployment", "maxflow"])
def test_a_lane_is_drawn_with_the_traffic_up_to_its_stop_line(folder, name):
    features = read_json(folder / f"{name}.geojson")["features"]
    assert features
    for feature in features:
        site, line = feature["properties"], np.array(feature["geometry"]["coordinates"])
        assert list(site) == COLUMNS.split()
        assert EARTH.line_length(*line.T) == approx(site["length_m"], abs=0.1)
        assert EARTH.inv(*line[-1], site["stop_lon"], site["stop_lat"])[2] < 0.5
        assert abs((EARTH.inv(*line[0], *line[-1])[0] - site["bearing_deg"] + 180) % 360 - 180) < 20


def test_the_geopackage_holds_both_layouts(folder):
    for layer in ("deployment", "maxflow"):
        meta, rows = pyogrio.read_arrow(folder / "deployment.gpkg", layer=layer)
        properties = [feature["properties"] for feature in read_json(folder / f"{layer}.geojson")["features"]]
        assert rows.select(COLUMNS.split()).to_pylist() == properties
        assert (meta["crs"], meta["geometry_type"]) == ("EPSG:4326", "LineString")


def test_changes_lead_from_one_months_sites_to_the_next(store, folder):
    before, after = (set(store.read("deployments", month).approach_id) for month in ("2025-04", MONTH))
    changed = pd.read_csv(folder / "changes.csv").groupby("change").approach_id.agg(set)
    assert (before - changed.get("dropped", set())) | changed.get("added", set()) == after
    assert pd.read_csv(store.folder("report", "2025-04") / "changes.csv").empty
    assert {"lon", "lat"} <= set(pd.read_csv(folder / "unmapped_signals.csv"))


def test_a_whole_number_has_no_decimals(tmp_path, folder):
    rows = pd.DataFrame({"cost": [2000.0, 0.5, np.nan, -0.0], "mixed": [10.0, "10.0", None, 1.25]})
    write_csv(rows, tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text().split() == ["cost,mixed", "2000,10", "0.5,10.0", ",", "0,1.25"]
    assert [path.name for path in folder.glob("*.csv") if re.search(r"\d\.0(,|$)", path.read_text(), re.M)] == []


def test_the_track_record_and_the_kerbside_places_are_files(store, folder):
    [scored] = read_json(folder / "summary.json")["track_record"]
    by_site = pd.read_csv(folder / "track_record.csv")
    assert (scored["plan"], scored["scored_month"]) == ("2025-04", MONTH)
    assert by_site.delivered_kwh_per_day.sum() == approx(scored["delivered_kwh_per_day"], rel=1e-4)
    places = pd.read_csv(folder / "kerbside_places.csv").pad_kwh_per_day
    assert places.tolist() == approx(store.read("kerbside_places", MONTH).pad_kwh_per_day.tolist(), abs=1e-4)


def test_the_page_names_no_vehicle_and_no_folder(sample, store, folder):
    pages = [*folder.glob("*.html"), folder.parent / "index.html"]
    page = "".join(path.read_text(encoding="utf-8") for path in pages)
    vehicles = set(store.read("sampled_traces", f"{MONTH}-01").vehicle_id)
    assert vehicles and not [vehicle for vehicle in vehicles if vehicle in page]
    assert str(sample.folder) not in page
    assert "Simulated data" in page


def test_a_road_gets_a_speed_only_from_several_passes_of_several_vehicles():
    traffic = pd.DataFrame(
        {"edge_id": ["busy", "busy", "driveway", "rare"], "traversals": [3, 2, 60, 4], "length_m": [300.0, 200, 9, 9]}
    ).assign(seconds=[10.0, 40, 1, 1])
    traces = pd.DataFrame(
        {"edge_id": ["busy", "busy", "driveway", "driveway", "rare", "rare"], "vehicle_id": [*"abaaab"]}
    )
    speeds = query("road_speeds", {"edge_traffic": traffic, "sampled_traces": traces}, fewest_traversals=5)
    assert speeds.to_dict("records") == [{"edge_id": "busy", "speed_mps": 10}]


def test_the_same_plan_gives_the_same_files(sample, store, folder, tmp_path):
    report(Work(sample.config(), store, MONTH, tmp_path, ["2025-04"]))
    again = sorted((tmp_path / "report").iterdir())
    assert len(again) == 18
    assert [path.name for path in again if path.read_bytes() != (folder / path.name).read_bytes()] == []


@pytest.mark.slow
def test_names_stay_text_in_every_file(hostile):
    for name in ("deployment.csv", "site_evaluation.csv"):
        with (hostile / name).open(encoding="utf-8", newline="") as file:
            assert {row["street"] for row in csv.DictReader(file)} == {"'=1+1", *STREETS[1:]}
        rows = read_sheet(hostile / name, [Column("street"), Column("region")]).cells
        assert (set(rows.street), set(rows.region)) == (set(STREETS), set(REGIONS))
    stations = ElementTree.parse(hostile / "chargers.add.xml").getroot()
    assert {station.get("name") for station in stations} == set(STREETS)
    assert {param.get("value") for param in stations.iterfind("*/param[@key='region']")} == set(REGIONS)
    assert {site["properties"]["street"] for site in read_json(hostile / "deployment.geojson")["features"]} == set(
        STREETS
    )
    assert {region["region"] for region in read_json(hostile / "summary.json")["regions"]} == set(REGIONS)
    for page in (*hostile.glob("*.html"), hostile.parent / "index.html"):
        assert not re.search("<script>alert|<img src=x", page.read_text(encoding="utf-8"))
