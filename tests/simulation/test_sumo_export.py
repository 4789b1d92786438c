from xml.etree import ElementTree

import pandas as pd
import pytest
from pytest import approx

from wcl_pipeline.config import load_config
from wcl_pipeline.report.sumo_export import write_chargers
from wcl_pipeline.simulation.programs import run_program
from wcl_pipeline.simulation.stations import read_stations
from wcl_pipeline.steps import maps
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

# One way from A through B to a signal at C. After B a turning lane opens on the left; lane 0 is a footway.
NETWORK = """<net>
  <location netOffset="0,0" projParameter="+proj=tmerc +lat_0=50 +lon_0=10 +ellps=WGS84"/>
  <edge id=":B_0" function="internal">
    <lane id=":B_0_0" index="0" length="10" shape="255,-5 265,-5"/>
    <lane id=":B_0_1" index="1" length="10" shape="255,-2 265,-2"/>
  </edge>
  <edge id="AB" from="A" to="B" name="High Street">
    <lane id="AB_0" index="0" length="255" shape="0,-5 255,-5"/>
    <lane id="AB_1" index="1" length="255" shape="0,-2 255,-2"/>
  </edge>
  <edge id="BC" from="B" to="C" name="High Street">
    <lane id="BC_0" index="0" allow="pedestrian" length="25" shape="265,-8 290,-8"/>
    <lane id="BC_1" index="1" length="25" shape="265,-5 290,-5"/>
    <lane id="BC_2" index="2" length="25" shape="265,-2 290,-2"/>
    <lane id="BC_3" index="3" length="25" shape="265,1 290,1"/>
  </edge>
  <edge id="CD" from="C" to="D"><lane id="CD_0" index="0" length="290" shape="310,-2 600,-2"/></edge>
  <edge id="CE" from="C" to="E"><lane id="CE_0" index="0" length="290" shape="302,10 302,300"/></edge>
  <tlLogic id="C"><phase duration="40" state="GG"/><phase duration="50" state="rr"/></tlLogic>
  <junction id="A" x="0" y="0"/><junction id="B" x="260" y="0"/><junction id="C" x="300" y="0"/>
  <junction id="D" x="600" y="0"/><junction id="E" x="300" y="300"/>
  <connection from="AB" to="BC" fromLane="0" toLane="1" via=":B_0_0"/>
  <connection from="AB" to="BC" fromLane="1" toLane="2" via=":B_0_1"/>
  <connection from="BC" to="CD" fromLane="1" toLane="0" tl="C" linkIndex="0" dir="s"/>
  <connection from="BC" to="CE" fromLane="3" toLane="0" tl="C" linkIndex="1" dir="l"/>
  <connection from=":B_0" to="BC" fromLane="0" toLane="1"/>
  <connection from=":B_0" to="BC" fromLane="1" toLane="2"/>
</net>"""


def read_map(config, folder):
    store = Store(folder / "output")
    store.create()
    for step in (maps.road_network, maps.regions, maps.approaches):
        with store.staging() as staging:
            work = Work(config, store, None, staging)
            step(work)
            for table in work.figures:
                store.publish(staging / table, table, None, {})
    return store


@pytest.fixture
def export(tmp_path):
    (tmp_path / "street.net.xml").write_text(NETWORK)
    (tmp_path / "gps.csv").touch()
    (tmp_path / "wcl.toml").write_text('timezone = "UTC"\ngps.files = "gps.csv"\nnetwork.file = "street.net.xml"')
    store = read_map(load_config(tmp_path / "wcl.toml", []), tmp_path)

    def run(*overrides, rows=1, **site):
        site = {"lanes_equipped": 1, "length_m": 20.0, "energy_kwh_per_day": 50.0} | site
        sites, path = store.read("approaches").assign(**site).head(rows), tmp_path / "chargers.add.xml"
        return path, write_chargers(sites, store, load_config(tmp_path / "wcl.toml", overrides), path)

    return run


def spans(path):
    return {row.lane: (row.start_m, row.end_m) for row in read_stations(path).itertuples()}


def test_chargers_end_at_the_stop_line_and_keep_off_the_footway(export):
    path, warnings = export(lanes_equipped=3)
    assert spans(path) == dict.fromkeys(["BC_1", "BC_2", "BC_3"], (5, 25))
    assert warnings == []


def test_a_long_lane_runs_back_through_the_junction_before_it_or_is_warned_of(export):
    path, warnings = export(length_m=60.0, lanes_equipped=3)
    assert spans(path) == {
        **dict.fromkeys(["BC_1", "BC_2", "BC_3"], (0, 25)),
        **dict.fromkeys([":B_0_0", ":B_0_1"], (0, 10)),
        **dict.fromkeys(["AB_0", "AB_1"], (230, 255)),
    }
    assert "1 of 1 sites" in warnings[0]


def test_a_second_lane_is_added_to_the_first(export):
    one, two = (spans(export(lanes_equipped=count)[0]) for count in (1, 2))
    assert (len(one), len(two)) == (1, 2)
    assert one.keys() < two.keys()


def test_partly_equipped_sites_favour_no_lane(sample, tmp_path):
    store = sample.built(until="approaches")
    sites = store.read("approaches").query("lanes == 2").assign(lanes_equipped=1, length_m=20, energy_kwh_per_day=1)
    write_chargers(sites, store, sample.config(), tmp_path / "chargers.add.xml")
    assert read_stations(tmp_path / "chargers.add.xml").lane.str.endswith("_0").mean() == approx(0.5, abs=0.25)


def test_stations_take_the_settings_and_carry_the_promise(export):
    path, _ = export("supply.power_kw=22", "supply.efficiency=0.9", "demand.fleet_scale=40")
    (station,) = read_stations(path).itertuples()
    assert (station.power_w, station.efficiency, station.fleet_scale, station.promised_kwh) == (22_000, 0.9, 40, 50)
    assert ElementTree.parse(path).find("chargingStation").get("chargeInTransit") == "true"


@pytest.mark.parametrize("text", ["<script>alert(1)</script>", "=1+1", '"/><x y="&amp;', "福田区\n]]>"])
def test_names_stay_text(export, text):
    root = ElementTree.parse(export(street=text, region=text)[0]).getroot()
    assert {element.tag for element in root.iter()} == {"additional", "chargingStation", "param"}
    assert root[0].get("name") == root.find(".//param[@key='region']").get("value") == text


def test_a_control_character_leaves_the_file_readable(export):
    assert read_stations(export(region="a\x00b")[0]).region[0] == "a\ufffdb"


def test_an_empty_plan_is_an_empty_file(export):
    assert len(ElementTree.parse(export(rows=0)[0]).getroot()) == 0


@pytest.mark.sumo
@pytest.mark.real_data
def test_sumo_accepts_chargers_on_every_approach_of_a_real_map(data, tmp_path):
    config = load_config(data / "baltimore" / "wcl_sumo.toml", [])
    store = read_map(config, tmp_path)
    sites = store.read("approaches").assign(
        lanes_equipped=pd.col("lanes"),
        length_m=(pd.col("block_m") - pd.col("map_line_m")).clip(upper=60),
        street="<b>福田 & =1+1",
        energy_kwh_per_day=1.0,
    )
    sites = sites[sites.length_m >= 10]
    write_chargers(sites, store, config, tmp_path / "chargers.add.xml")
    (tmp_path / "map.net.xml.gz").write_bytes(config.network.file.read_bytes())
    options = {"net-file": "map.net.xml.gz", "additional-files": "chargers.add.xml", "end": 1}
    run_program("sumo", tmp_path, options)
    stations = read_stations(tmp_path / "chargers.add.xml")
    assert set(stations.approach_id) == set(sites.approach_id)
    assert (stations.end_m - stations.start_m).sum() == approx((sites.lanes * sites.length_m).sum(), rel=0.1)
