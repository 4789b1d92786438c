"""Which roads, lanes, turns and signals a fleet has, and that ids do not depend on it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.maps import CROSS
from tests.streets import draw
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.formats.tags import road_of

FLEETS = (None, "car", "taxi", "bus")


def tagged(text):
    return {"highway": "primary"} | dict(pair.split("=") for pair in text.split(" + "))


def lanes(text, vehicle):
    road = road_of(tagged(text), vehicle)
    return f"{road.forward.lanes}{road.backward.lanes}" if road else "00"


@pytest.mark.parametrize(
    ("tags", "expected"),  # lanes forward and backward: with no vehicle set, then for a car, a taxi and a bus
    [
        ("lanes=4 + motor_vehicle:backward=no", "20 20 20 20"),
        ("lanes=4 + vehicle:forward=no + psv:forward=yes", "22 02 22 22"),
        ("lanes=2 + access=no + bus=yes", "11 00 00 11"),
        ("lanes=2 + access=psv", "11 00 11 11"),
        ("lanes=2 + bus=no", "11 11 11 00"),
        ("lanes=2 + motorcar=no", "11 00 00 11"),
        ("lanes=2 + motor_vehicle=agricultural;forestry", "00 00 00 00"),
        ("highway=busway", "11 00 00 11"),
        ("lanes=2 + oneway:motorcar=yes", "11 10 10 11"),
        ("lanes=3 + oneway=yes + oneway:bus=no + lanes:backward=1", "21 20 20 21"),
        ("lanes=3 + oneway=yes + lanes:psv:backward=1", "21 20 21 21"),
        ("lanes=3 + oneway=yes + busway:left=opposite_lane", "21 20 20 21"),
        ("lanes=2 + oneway=yes + oneway:psv=no + motor_vehicle:backward=no", "21 20 21 21"),
        ("lanes=3 + oneway=yes + lanes:bus=1", "20 20 20 30"),
        ("lanes=3 + oneway=yes + lanes:psv=1", "30 20 30 30"),
        ("lanes=3 + oneway=yes + busway:right=lane", "20 20 20 30"),
        ("lanes=3 + oneway=yes + bus:lanes=||designated + taxi:lanes=||yes", "30 20 30 30"),
        ("lanes=2 + oneway=yes + vehicle:lanes=yes|no|yes", "20 20 20 20"),  # the closed one is a cycle lane
        ("lanes=6 + lanes:bus=2", "22 22 22 33"),
        ("lanes=5 + lanes:forward=3 + bus:lanes:forward=yes|yes|designated", "22 22 22 32"),
        ("lanes=3 + turn:lanes:backward=left|through", "12 12 12 12"),
        ("lanes=1 + oneway=yes + lanes:bus=1", "10 10 10 10"),
        ("lanes=2 + access=no + motor_vehicle:conditional=yes @ (06:00-22:00)", "11 11 11 11"),
        ("lanes=2 + access=no + taxi:conditional=yes @ (20:00-06:00)", "11 00 11 00"),
        ("highway=pedestrian + vehicle:conditional=delivery @ (06:00-11:00)", "00 00 00 00"),
        ("lanes=2 + motor_vehicle:conditional=no @ (07:00-09:00)", "11 11 11 11"),
        ("lanes=1 + oneway=yes + oneway:conditional=-1 @ (15:00-19:00)", "11 11 11 11"),
    ],
)
def test_each_fleet_has_the_lanes_that_the_tags_give_it(tags, expected):
    assert " ".join(lanes(tags, vehicle) for vehicle in FLEETS) == expected


@pytest.mark.parametrize(
    ("tags", "vehicle", "avoided"),
    [
        ("highway=busway", None, True),
        ("highway=busway", "bus", False),
        ("highway=service + psv=yes", "taxi", False),
        ("highway=service + psv=yes", "car", True),
        ("access=no + access:conditional=yes @ (05:00-23:00)", None, False),
        ("access=no + access:conditional=yes @ (Su 08:00-10:00)", None, True),
    ],
)
def test_a_road_is_a_through_road_for_the_fleet_that_it_is_meant_for(tags, vehicle, avoided):
    assert road_of(tagged(tags), vehicle).forward.avoided == avoided


KEYS = [
    f"{key}{suffix}"
    for key in ("access", "bus", "psv", "motor_vehicle", "oneway", "lanes", "lanes:bus", "bus:lanes", "turn:lanes")
    for suffix in ("", ":forward", ":backward", ":conditional")
]
VALUES = ["yes", "no", "-1", "2", "99", "", "designated|no|", "yes @ (05:00-23:00)", "no @ (;", "private"]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(VALUES), max_size=6))
def test_any_tags_leave_the_plain_map_the_same_for_every_fleet(tags):
    roads = [road_of(tags | {"highway": "primary"}, vehicle) for vehicle in FLEETS]
    plain = {(road.forward[2:], road.backward[2:]) if road else ((0, True),) * 2 for road in roads}
    assert len(plain) == 1
    anyone, *each = (bool(road and road.forward.lanes) for road in roads)
    assert anyone == any(each)


@pytest.mark.parametrize(
    ("kind", "approaches"), [("blink_mode", 0), ("tram_priority", 0), ("level_crossing", 0), ("continuous_green", 4)]
)
def test_only_signals_that_turn_red_make_approaches(kind, approaches):
    assert len(draw(CROSS, signals="B", node_tags={"B": {"traffic_signals": kind}}).approaches) == approaches


def test_a_dark_signal_and_a_part_time_street_renumber_no_edge():
    part_time = {"access": "no", "access:conditional": "yes @ (06:00-22:00)"}
    city = draw(
        "A p B q C",
        signals="pB",
        node_tags={"p": {"traffic_signals": "blink_mode"}},
        at={"s": ("q", 0, 200)},
        ways={"ApBqC": {"oneway": "yes"}, "qs": part_time},
    )
    assert city.network.edge_ids.tolist() == ["1:0", "1:1", "1:2/0", "1:2/1", "2", "2r"]
    assert city.approaches.approach_id.tolist() == ["66-E"]
    assert "1 roads, such as 2, are open to the fleet" in city.warnings[0]


@pytest.mark.parametrize(
    ("vehicle", "expected"),
    [
        ("bus", {"66-E": ("1", 3), "66-E2": ("2", 2), "66-W": ("3r", 1)}),
        ("car", {"66-E2": ("2", 2), "66-W": ("3r", 1)}),
    ],
)
def test_an_approach_keeps_its_id_when_its_neighbour_is_closed(vehicle, expected):
    ways = {"AB": {"lanes": "3", "motorcar": "no", "oneway": "yes"}, "aB": {"lanes": "2", "oneway": "yes"}, "BC": {}}
    found = draw("A B C", signals="B", at={"a": ("A", 0, 60)}, ways=ways, vehicle=vehicle).approaches
    assert dict(zip(found.approach_id, zip(found.edge_id, found.lanes, strict=True), strict=True)) == expected


def test_an_approach_ends_where_its_street_is_closed_to_the_fleet():
    city = draw("A-B-C-D", block_m=120, signals="C", tags={"AB": {"bus": "no"}}, vehicle="bus")
    assert city.approach("BC").block_m == pytest.approx(120, abs=0.1)


def test_a_map_with_no_road_for_the_fleet_names_the_setting():
    with pytest.raises(InputError, match=r"none of its roads is open to a car\. Check network\.vehicle"):
        draw("A-B", tags={"AB": {"highway": "busway"}}, vehicle="car")


@pytest.mark.parametrize(
    ("tags", "bound"),
    [
        ({"except": "bus"}, {"car", "taxi"}),
        ({"except": "psv"}, {"car"}),
        ({"restriction": None, "restriction:bus": "no_left_turn", "type": "restriction:bus"}, {"bus"}),
        ({}, set(FLEETS)),
    ],
)
def test_a_turn_restriction_binds_the_fleets_that_it_names(tags, bound):
    turns = [("no_left_turn", "AB", "B", "DB", tags)]
    assert {fleet for fleet in FLEETS if len(draw(CROSS, turns=turns, vehicle=fleet).network.banned_turns)} == bound


@pytest.mark.parametrize("tags", [{"hour_on": "07:00"}, {"day_on": "Mo"}, {"restriction:conditional": "none @ (Su)"}])
def test_a_restriction_for_some_hours_is_counted_and_not_applied(tags):
    city = draw(CROSS, turns=[("no_left_turn", "AB", "B", "DB", tags)])
    assert not len(city.network.banned_turns)
    assert "1 of 1 turn restrictions were not applied" in city.warnings[0]


def test_a_street_named_as_two_way_gets_its_other_approach():
    tags = {"AB BC": {"oneway": "yes", "lanes": "2", "name": "High Street"}}
    before, after = (draw(CROSS, signals="B", tags=tags, two_way=names) for names in ([], ["High Street"]))
    assert set(after.approaches.approach_id) == {*before.approaches.approach_id, "66-W"}
    assert (after.approach("AB").lanes, after.approach("CB").lanes) == (1, 1)
    with pytest.raises(InputError, match="names 'Hihg Street', which is not on the map"):
        draw(CROSS, tags=tags, two_way=["Hihg Street"])
