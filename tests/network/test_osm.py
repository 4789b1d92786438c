import osmium
import pytest

from tests.maps import CROSS, read
from tests.streets import draw

STREET = "A----B"


@pytest.mark.parametrize(
    ("tags", "edges"),
    [
        ({}, ["AB", "BA"]),
        ({"oneway": "yes"}, ["AB"]),
        ({"oneway": "-1"}, ["BA"]),
        ({"junction": "roundabout"}, ["AB"]),
        ({"junction": "circular"}, ["AB"]),
        ({"highway": "motorway"}, ["AB"]),
        ({"highway": "motorway", "oneway": "no"}, ["AB", "BA"]),
    ],
)
def test_traffic_runs_the_way_that_the_tags_say(tags, edges):
    assert draw(STREET, tags={"AB": tags}).edges == edges


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ({"lanes": "4"}, [2, 2]),
        ({"lanes": "4", "oneway": "yes"}, [4]),
        ({"lanes": "2;3", "oneway": "yes"}, [2]),
        ({"lanes": "5", "lanes:backward": "2"}, [3, 2]),
        ({"lanes": "5", "lanes:both_ways": "1"}, [2, 2]),
        ({"lanes": "1"}, [1, 1]),
        ({"oneway": "yes", "turn:lanes": "left|through|through;right"}, [3]),
        ({"highway": "primary"}, [2, 2]),
        ({"highway": "secondary"}, [1, 1]),
        ({"highway": "secondary", "oneway": "yes"}, [2]),
        ({"lanes": "many"}, [1, 1]),
    ],
)
def test_lanes_are_counted_for_each_direction(tags, lanes):
    assert draw(STREET, tags={"AB": tags}).network.lanes.tolist() == lanes


def test_unclear_lanes_give_one_warning_and_speed_limits_none():
    tags = {
        "AB": {"lanes": "2;3", "maxspeed": "70;100"},
        "BC": {"lanes": "two", "maxspeed": "35 mph"},
        "DB": {"maxspeed": "none"},
    }
    city = draw(CROSS, tags=tags)
    assert len(city.edges) == 8
    assert len(city.warnings) == 1
    assert "2 roads" in city.warnings[0]


@pytest.mark.parametrize(
    ("tags", "minor"),
    [
        ({"highway": "footway"}, None),
        ({"access": "no"}, None),
        ({"motor_vehicle": "no"}, None),
        ({"highway": "pedestrian", "access": "yes"}, None),
        ({"access": "no", "motorcar": "yes"}, False),
        ({"access": "no", "psv": "yes"}, True),
        ({"access": "private"}, True),
        ({"highway": "service"}, True),
    ],
)
def test_access_tags_close_a_road_or_make_it_minor(tags, minor):
    city = draw(CROSS, tags={"BC": tags})
    assert (city.network.minor[city.edge("BC")] if "BC" in city.edges else None) == minor


@pytest.mark.parametrize(
    ("turn", "banned"),
    [
        (("no_left_turn", "AB", "B", "DB"), {"AB BD"}),
        (("only_straight_on", "AB", "B", "BC"), {"AB BD", "AB BE", "AB BA"}),
        (("no_u_turn", "AB", "B", "AB"), {"AB BA"}),
        (("no_left_turn", "AB", "B", "DB", {"except": "bicycle;psv"}), set()),
        (("no_right_turn_on_red", "AB", "B", "BE"), set()),
    ],
)
def test_turn_restrictions_ban_turns(turn, banned):
    city = draw(CROSS, turns=[turn])
    assert {f"{city.edges[start]} {city.edges[end]}" for start, end in city.network.banned_turns} == banned
    assert not city.warnings


def test_a_restriction_via_a_way_is_counted_as_not_applied():
    city = draw("A--B--C--D", turns=[("no_straight_on", "AB", "BC", "CD")])
    assert not len(city.network.banned_turns)
    assert "1 of 1 turn restrictions were not applied" in city.warnings[0]


def test_a_way_is_cut_where_the_extract_lacks_a_node():
    city = draw("A B C D E", ways={"ABCDE": {}})
    text = city.path.read_text()
    start = text.index(f'<node id="{ord("C")}"')
    city.path.write_text(text[:start] + text[text.index("/>", start) + 2 :])
    cut = read(city.path)
    assert cut.network.length_m == pytest.approx([300] * 4, abs=0.1)
    assert "1 roads name 1 nodes that the file lacks" in cut.warnings[0]


def test_roads_that_share_no_node_are_not_joined():
    city = draw("A--B", at={"p": ("B", 1, 0), "q": ("B", 200, 0)}, ways={"pq": {}})
    assert len(city.network.node_xy) == 4


def test_pbf_and_an_editors_negative_ids_give_the_same_roads(tmp_path):
    city = draw(CROSS, signals="B")
    with osmium.SimpleWriter(str(tmp_path / "map.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(city.path)):
            writer.add(item)
    assert read(tmp_path / "map.osm.pbf").approaches.equals(city.approaches)
    (tmp_path / "edited.osm").write_text(city.path.read_text().replace('id="', 'id="-').replace('ref="', 'ref="-'))
    edited = read(tmp_path / "edited.osm").approaches
    assert edited.geometry.tolist() == city.approaches.geometry.tolist()
