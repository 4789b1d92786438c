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
