import gzip

import pytest
from pytest import approx

from tests.maps import SUMO_NET, lonlat, read
from wcl_pipeline.errors import InputError

PROGRAM = """<additional><tlLogic id="{}" programID="peak">
    <phase duration="20" state="GGr"/><phase duration="100" state="rrG"/>
</tlLogic></additional>"""


@pytest.fixture
def net(tmp_path):
    (tmp_path / "city.net.xml.gz").write_bytes(gzip.compress(SUMO_NET.encode()))
    return tmp_path / "city.net.xml.gz"


def test_edges_keep_their_ids_and_only_the_lanes_and_turns_of_cars(net):
    network = read(net).network
    assert dict(zip(network.edge_ids, network.lanes, strict=True)) == {"AB": 2, "BC": 1, "BE": 1, "DB": 1}
    assert network.length_m == approx([300] * 4, abs=0.01)
    assert network.edge_ids[network.banned_turns].tolist() == [["DB", "BC"]]


def test_stop_lines_are_where_the_lanes_end_and_yellow_counts_as_red(net):
    approaches = read(net).approaches
    assert approaches.edge_id.tolist() == ["AB", "DB"]
    assert approaches.map_line_m.tolist() == approx([7, 10], abs=0.01)
    assert approaches[["network_cycle_s", "network_red_s"]].to_numpy().tolist() == [[90, 40], [90, 58]]


def test_programs_in_a_second_file_replace_the_networks(net):
    programs = net.with_name("signals.add.xml")
    programs.write_text(PROGRAM.format("B"))
    assert read(net, signal_programs=programs).approaches.network_red_s.tolist() == [100, 20]
    programs.write_text(PROGRAM.format("elsewhere"))
    with pytest.raises(InputError, match="no <tlLogic> for any signal"):
        read(net, signal_programs=programs)


def test_a_listed_signal_goes_to_a_node_and_cuts_no_edge(net):
    signals = net.with_name("signals.csv")
    signals.write_text("lon,lat\n{},{}".format(*lonlat(285, 0)))
    loaded = read(net, signals=signals)
    assert len(loaded.network.edge_ids) == 4
    assert loaded.approaches.edge_id.tolist() == ["AB", "DB", "BC"]


def test_a_network_that_is_nowhere_on_earth_is_refused(net):
    net.write_text(SUMO_NET.replace("+proj=tmerc +lon_0=10 +lat_0=50 +ellps=WGS84", "!"))
    with pytest.raises(InputError, match="no geo-reference"):
        read(net)


def logic(phases, name="peak", kind="static"):
    return f'<tlLogic id="B" programID="{name}" type="{kind}">{phases}</tlLogic>'


def phase(duration, state, **more):
    return f'<phase duration="{duration}" state="{state}" ' + " ".join(f'{k}="{v}"' for k, v in more.items()) + "/>"


PLAIN = phase(20, "GGr") + phase(100, "rrG")
NIGHT = logic(phase(10, "GGr") + phase(10, "rrG"), "night")
TIMETABLE = '<WAUT id="w" startProg="{}" {}>{}</WAUT><wautJunction wautID="w" junctionID="B"/>'
SWITCHES = '<wautSwitch time="05:00:00" to="peak"/><wautSwitch time="79200" to="night"/>'


@pytest.mark.parametrize(
    ("programs", "times", "warning"),
    [
        (logic(phase("0:00:20", "GGr") + phase("0:0:01:40", "rrG")), [120, 100], None),
        (logic(phase(99, "rrr") + phase(20, "GGr") + phase(30, "rrG", next=1) + phase(99, "rrr")), [50, 30], None),
        (logic(PLAIN) + logic("", "off"), None, None),
        (logic("", "0"), [90, 40], None),  # only an offset
        (logic(PLAIN, kind="NEMA"), None, "choose their phases by the traffic"),
        (logic(phase(20, "GGr", next="1 2") + PLAIN, kind="actuated"), None, "choose their phases by the traffic"),
        (logic(phase(9, "GGr", minDur=5, maxDur=50) + PLAIN, kind="actuated"), [129, 100], "stated durations"),
        (logic(PLAIN) + NIGHT + TIMETABLE.format("night", 'period="86400"', SWITCHES), [120, 100], "by the clock"),
        (NIGHT + TIMETABLE.format("0", "", '<wautSwitch time="80000" to="night"/>'), [90, 40], "by the clock"),
    ],
    ids=range(9),
)
def test_the_times_are_those_of_the_program_as_sumo_runs_it(net, programs, times, warning):
    net.with_name("a.add.xml").write_text(f"<additional>{programs}</additional>")
    loaded = read(net, signal_programs=net.with_name("a.add.xml"))
    assert loaded.approaches.loc[0, ["network_cycle_s", "network_red_s"]].dropna().tolist() == (times or [])
    assert [warning in said for said in loaded.warnings] == [True] * bool(warning)


def test_a_level_crossing_is_no_traffic_light(net):
    net.write_text(SUMO_NET.replace('type="traffic_light"', 'type="rail_crossing"'))
    assert read(net).approaches.empty


@pytest.mark.parametrize(
    ("vehicle", "lanes"), [(None, {"AB": 1, "DB": 1}), ("car", {"AB": 1}), ("bus", {"AB": 2, "DB": 1})]
)
def test_bus_lanes_are_for_buses(net, vehicle, lanes):
    net.write_text(SUMO_NET.replace('id="AB_1"', 'id="AB_1" allow="bus"').replace('id="DB_0"', 'id="DB_0" allow="bus"'))
    approaches = read(net, vehicle=vehicle).approaches
    assert dict(zip(approaches.edge_id, approaches.lanes, strict=True)) == lanes
