"""Ranking, driving distances to the neighbours, and the MaxFlow baseline."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.planning.instances import candidate, candidates, curves
from tests.streets import draw
from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.baseline import maxflow_sites
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import no_sites
from wcl_pipeline.planning.ranking import rank_approaches, top_of, top_share_for
from wcl_pipeline.planning.reach import nearest_sites

BLOCKS = """
    A----B----C
    |    |    |
    D----E----F
"""


def top(listed, **chosen):
    rows = listed if "eligible" in listed else listed.assign(eligible=True)
    return top_of(rank_approaches(rows, PlanSettings(**chosen)))


def test_rank_weighs_flow_a_lane_against_energy():
    listed = candidates(
        candidate("busy", passes=400, slope=1),
        candidate("rich", passes=200, slope=4),
        candidate("wide", passes=600, lanes=3, slope=1),
    )
    ranked = top(listed, top_share=1)
    assert ranked.set_index("approach_id").score.to_dict() == approx({"rich": 1.5, "busy": 1.25, "wide": 0.75})
    assert ranked.approach_id.tolist() == ["rich", "busy", "wide"]
    assert top(listed, beta=0).approach_id.tolist() == ["busy"]


def test_each_region_keeps_its_top_share_rounded_up_and_ties_go_by_id():
    listed = candidates(*(candidate(f"t{n}") for n in range(9, -1, -1)), candidate("alone", region="hills", passes=1))
    assert top(listed, top_share=0.3).approach_id.tolist() == ["alone", "t0", "t1", "t2"]
    assert top(listed, top_share=0.31).approach_id.tolist() == ["alone", "t0", "t1", "t2", "t3"]


def test_an_approach_with_no_room_is_no_candidate():
    listed = candidates(candidate("stub", passes=900), candidate("road")).assign(eligible=[False, True])
    assert top(listed, top_share=1).approach_id.tolist() == ["road"]
    assert top(listed.iloc[:0]).empty


def test_the_top_share_that_would_be_enough():
    ranking = rank_approaches(candidates(*map(candidate, "abcdefghij")).assign(eligible=True), PlanSettings())
    assert [top_share_for(ranking, np.full(10, 20), needed) for needed in (60, 61, 201)] == [0.21, 0.31, None]


def distances(city, start, ends, neighbours=9, line_m=0.0):
    sites = pd.DataFrame([city.approach(edge) for edge in ends]).assign(approach_id=ends, line_m=line_m)
    starts = city.approaches[city.approaches.intersection_id == city.approach(start).intersection_id]
    return nearest_sites(city.network, starts, sites, neighbours).set_index("approach_id").distance_m


def test_distance_is_driven_to_the_stop_line_with_no_u_turn():
    found = distances(draw(BLOCKS, signals="BE"), "AB", ["BE", "DE", "EB"], line_m=10)
    assert found.to_dict() == approx({"BE": 290, "DE": 890, "EB": 1190}, abs=2)


def test_one_way_streets_and_banned_turns_are_obeyed():
    one_way = draw(BLOCKS, signals="BE", tags={"AD": {"oneway": "-1"}, "DE": {"oneway": "-1"}, "BE": {"oneway": "-1"}})
    assert distances(one_way, "AB", ["FE", "EB"]).to_dict() == approx({"FE": 900, "EB": 1200}, abs=2)
    banned = draw(BLOCKS, signals="BE", turns=[("no_right_turn", "BC", "C", "CF")])
    assert distances(banned, "AB", ["FE", "DE"]).to_dict() == approx({"DE": 900}, abs=2)


def test_only_the_nearest_count_however_far_they_are():
    found = distances(draw(BLOCKS, block_m=9000, signals="BE"), "AB", ["EB", "DE", "BE"], neighbours=2)
    assert found.to_dict() == approx({"BE": 9000, "DE": 27_000}, rel=0.01)


def test_an_intersection_that_leads_nowhere_keeps_a_row():
    city = draw(BLOCKS, signals="BE", tags={"AB": {"oneway": "yes"}, "BC BE": {"oneway": "-1"}})
    assert distances(city, "AB", ["DE"]).isna().tolist() == [True]


ROADS = candidates(
    candidate("wide", passes=900, lanes=3, at="x"), candidate("busy", passes=400, at="x"), candidate("quiet", passes=9)
).assign(room_m=[200, 60, 200])
STRAIGHT = Curves(curves(**{name: [(200, 400)] for name in ROADS.approach_id}))


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (0, {}),
        (6000 + 30_000, {"busy": (1, 60), "wide": (2, 150)}),
        (6000 + 57_600 + 500, {"busy": (1, 60), "wide": (3, 192)}),
        (1e9, {"busy": (1, 60), "wide": (3, 192), "quiet": (1, 192)}),
    ],
)
def test_maxflow_equips_the_busiest_lanes_until_the_money_is_gone(cost, expected):
    sites = maxflow_sites(ROADS, no_sites(), STRAIGHT, PlanSettings(), cost)
    assert {row.approach_id: (row.lanes_equipped, round(row.length_m, 6)) for row in sites.itertuples()} == expected
    assert sites.energy_kwh_per_day.sum() == approx(sites.cost.sum() / 50)


@settings(max_examples=20)
@given(st.floats(0, 80_000), st.sampled_from([0, 700]))
def test_maxflow_costs_what_the_plan_does_but_for_less_than_a_lane(cost, cost_per_site):
    sites = maxflow_sites(ROADS, no_sites(), STRAIGHT, PlanSettings(cost_per_site=cost_per_site), cost)
    assert cost - 1000 - cost_per_site <= sites.cost.sum() <= cost + 1e-6
    assert (sites.length_m >= 10).all()
