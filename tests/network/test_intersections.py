import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.maps import CROSS
from tests.streets import draw
from wcl_pipeline.network.lanes import lane_line

GRID = """
    A--B--C--D
    |  |  |  |
    E--F--G--H
    |  |  |  |
    I--J--K--L
"""


def lane(city, ends, line_m, length_m):
    projection = city.network.projection
    return projection.shapes_to_metres(lane_line(city.approach(ends).geometry, line_m, length_m, projection))


def test_a_crossroads_has_an_approach_for_each_direction_of_travel():
    city = draw(CROSS, signals="B")
    assert [city.approach(ends).approach_id for ends in ("AB", "CB", "DB", "EB")] == ["66-E", "66-W", "66-S", "66-N"]
    assert city.approaches.block_m.tolist() == [200] * 4
    assert city.network.edge_approach[city.edge("BA")] == -1


def test_the_lane_of_a_curved_block_is_at_the_signals_end():
    city = draw("A B", signals="B", at={"x": ("A", 100, 80), "y": ("B", -60, 80)}, ways={"AxyB": {}})
    assert sorted(city.edges) == ["AB", "BA"]
    line = lane(city, "AB", 0, 120)
    assert line.length == approx(120, abs=0.01)
    assert np.array(line.coords) == approx(np.array([city.xy("y") - (20, 0), city.xy("y"), city.xy("B")]), abs=0.05)


@pytest.mark.parametrize("line_m", [12, 0, -6])
def test_a_lane_ends_at_its_stop_line_even_past_the_junction(line_m):
    city = draw(CROSS, signals="B")
    line = lane(city, "AB", line_m, 40)
    assert line.coords[-1] == approx(city.xy("B") - (line_m, 0), abs=0.05)
    assert line.coords[0] == approx(city.xy("B") - (line_m + 40, 0), abs=0.05)


def test_signals_up_the_arms_are_one_intersection_and_a_far_crossing_another():
    at = {"p": ("B", -15, 0), "q": ("B", 15, 0), "r": ("B", 0, 15), "x": ("B", 150, 0)}
    city = draw(
        "  D\nA B C\n  E",
        signals="pqr",
        at=at,
        ways={"ApBqxC": {}, "DrBE": {}},
        node_tags={"x": {"highway": "crossing", "crossing": "traffic_signals"}},
    )
    assert city.approaches.groupby("intersection_id").size().to_dict() == {"66": 4, str(ord("x")): 2}
    assert city.approach("Ap").map_line_m == approx(15, abs=0.05)
    assert city.approach("EB").map_line_m == 0
    assert city.network.edge_approach[city.edge("Bp")] == -1
    assert city.approach("qx").intersection_id == str(ord("x"))


def test_two_divided_roads_make_one_intersection_with_no_inner_approach():
    corners = {"p": (-10, 10), "q": (10, 10), "r": (10, -10), "s": (-10, -10)}
    ends = {"a": (-300, -10), "b": (300, -10), "c": (300, 10), "d": (-300, 10)}
    ends |= {"e": (-10, 300), "f": (-10, -300), "g": (10, -300), "h": (10, 300)}
    at = {node: ("O", *place) for node, place in (corners | ends).items()}
    city = draw("O", signals="pqrs", at=at, ways={way: {"oneway": "yes"} for way in ("asrb", "cqpd", "epsf", "grqh")})
    assert city.approaches.intersection_id.nunique() == 1
    assert {city.edges[edge] for edge in np.flatnonzero(city.network.edge_approach >= 0)} == {"as", "cq", "ep", "gr"}


def test_a_signal_on_a_turning_slip_belongs_to_the_junction():
    at = {"p": ("B", -50, 0), "x": ("B", -12, -12), "q": ("B", 0, -70)}
    ways = {"ApBC": {"oneway": "yes"}, "DBqE": {"oneway": "yes"}, "pxq": {"oneway": "yes"}}
    city = draw("  D\nA B C\n  E", signals="Bx", at=at, ways=ways)
    assert city.approaches.intersection_id.tolist() == ["66"] * 3
    assert city.approach("px").approach_id != city.approach("pB").approach_id


def test_a_flyover_is_no_approach_of_the_junction_below():
    city = draw(CROSS, signals="B", at={"p": ("A", 0, 3), "q": ("C", 0, 3)}, ways={"pq": {"bridge": "yes"}})
    assert len(city.approaches) == 4
    assert city.network.edge_approach[[city.edge("pq"), city.edge("qp")]].tolist() == [-1, -1]


def test_a_lane_is_no_longer_than_a_short_block():
    city = draw("B C\n| |\nF-G\n| |\nJ K", block_m=25, signals="FG")
    assert city.approaches.intersection_id.nunique() == 2
    assert city.approach("FG").block_m == approx(25, abs=0.05)
    assert lane(city, "FG", 0, 60).length == approx(25, abs=0.05)


def test_an_approach_runs_through_side_streets_up_to_the_last_signal():
    city = draw(GRID, block_m=80, signals="EG")
    assert city.approach("EF").approach_id == city.approach("FG").approach_id
    assert city.approach("FG").block_m == approx(160, abs=0.05)
    assert city.network.edge_end_m[city.edge("EF")] == approx(80, abs=0.05)


def test_ids_survive_changes_elsewhere_on_the_map():
    before = draw(GRID, signals="F")
    after = draw(GRID, signals="FK", at={"z": ("L", 900, 0)}, ways={"Lz": {}})
    for ends in ("EF", "GF", "BF", "JF"):
        assert after.approach(ends).approach_id == before.approach(ends).approach_id


@settings(max_examples=15)
@given(
    signals=st.sets(st.sampled_from("ABCDEFGHIJKL"), min_size=1),
    one_way=st.sets(st.sampled_from(["EF", "FG", "BF", "FJ", "CG", "JK"])),
    block_m=st.sampled_from([15, 35, 70, 250]),
)
def test_approaches_never_share_road(signals, one_way, block_m):
    city = draw(GRID, block_m, "".join(signals), tags={street: {"oneway": "yes"} for street in one_way})
    network = city.network
    lines = network.projection.shapes_to_metres(shapely.from_wkb(city.approaches.geometry))
    assert city.approaches.approach_id.is_unique
    assert shapely.length(lines) == approx(network.block_m, abs=0.01)
    # Had two approaches claimed one edge, one of them would be left with less road than its block.
    owned_m = np.bincount(network.edge_approach + 1, network.length_m, len(lines) + 1)[1:]
    assert np.minimum(owned_m, 200) == approx(network.block_m)


def test_an_approach_follows_the_main_road_where_a_side_road_of_the_same_name_merges():
    at = {"m": ("B", -20, 0), "s": ("B", -150, 0), "A": ("B", -300, 60), "D": ("B", 0, 300)}
    main, side = ({"highway": kind, "name": "High Street", "oneway": "yes"} for kind in ("primary", "residential"))
    city = draw("B----C", signals="B", at=at, ways={"AmB": main, "sm": side, "BD": {}})
    assert city.approach("Am").approach_id == city.approach("mB").approach_id
    assert city.network.edge_approach[city.edge("sm")] == -1
