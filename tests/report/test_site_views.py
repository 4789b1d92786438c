"""The view of a site: its drawings, and what to check there."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

from tests.evaluation.settings import settings
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.report import sketches, visits

SITE = {"approach_id": "a", "line_m": 10.0, "length_m": 20.0, "room_m": 100.0, "lanes": 2, "lanes_equipped": 2}
SITE |= {"energy_kwh_per_day": 40.0, "built": False, "cost": 1.0, "doubtful_share": 0.0, "top_vehicle_share": 0.1}
SITE |= {"room_share": 0.95}
SITE |= {"line_known": True, "lanes_assumed": False, "passes": 500, "rating_kw": 44.0}
RANK = pd.DataFrame({"approach_id": ["a"], "position_m": 34.0, "length_m": 12.0})


def points(path):
    return np.array(re.findall(r"([-\d.]+),([-\d.]+)", path), float)


def doubts(*overrides, places=RANK[:0], **changes):
    [site] = visits.with_doubts(pd.DataFrame([SITE | changes]), places, settings(*overrides)).itertuples()
    assert site.visit == bool(site.doubts)
    return " ".join(site.doubts)


def test_a_site_is_one_to_visit_for_doubt_a_rank_or_one_driver():
    assert doubts() == ""
    assert doubts(room_share=0.7).startswith("30% of the energy is from more vehicles than the lane has room for")
    assert doubts(doubtful_share=0.3).startswith("30% of the energy")
    assert "at the kerb about 24 m before the line" in doubts(places=RANK)
    assert "One tracked vehicle takes 80%" in doubts("demand.fleet_scale=9", top_vehicle_share=0.8)


def test_a_site_is_named_by_the_street_that_it_meets():
    approaches = pd.DataFrame({"intersection_id": list("xxxyyz"), "street": ["High", "High", "Mill", "High", "", None]})
    assert visits.cross_streets(approaches, approaches) == ["Mill", "Mill", "High", "", "High", ""]


def test_no_visit_is_asked_for_what_does_not_matter():
    assert doubts(places=RANK.assign(position_m=37)) == doubts("supply.kerbside=true", places=RANK) == ""
    assert doubts(top_vehicle_share=0.8) == doubts(doubtful_share=0.3, built=True, cost=0) == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"line_known": False}, "The stop line is assumed"),
        ({"lanes_assumed": True}, "the plan assumes 2"),
        ({"lanes_equipped": 1}, "See which the fleet uses most"),
        ({"passes": 7}, "rests on 7 tracked passes"),
    ],
)
def test_what_the_data_leaves_open_is_to_be_checked(changes, words):
    assert [words in " ".join(visits.checks(pd.Series(site))) for site in (SITE, SITE | changes)] == [False, True]


def test_the_lane_is_drawn_to_scale_with_north_up():
    """Northbound, so the stop line is at the top. 120 m fill 300 units."""
    road = shapely.LineString([(0, -110), (0, 0)])
    streets = sketches.Streets(
        shapely.STRtree([road, shapely.LineString([(900, 0), (999, 0)])]), pd.Series({"a": road})
    )
    drawn = streets.around(pd.Series(SITE), shapely.LineString([(0, -30), (0, -10)]), RANK)
    assert points(drawn["lane"]).tolist() == [[150, 175], drawn["line"].tolist()] == [[150, 175], [150, 125]]
    assert points(drawn["roads"]).tolist() == [[150, 300], [150, 100]]
    assert (drawn["places"].tolist(), drawn["bar"] / drawn["bar_m"]) == ([[150, 185]], 2.5)


def test_standing_and_energy_are_drawn_against_the_distance_from_the_line():
    curves = Curves(pd.DataFrame({"approach_id": "a", "length_m": [0, 20, 100], "energy_kwh": [0, 20, 30]}))
    standing = pd.DataFrame({"position_m": [15.0, 17, 500], "minutes_per_day": [4.0, 6, 99]})
    drawn = sketches.profile(pd.Series(SITE), standing, curves, RANK)

    def metres(x):
        return 20 * (np.asarray(x) - drawn["line"]) / (drawn["end"] - drawn["line"])

    bars = points(drawn["standing"])
    top = bars[:, 1].min()
    assert metres(bars[bars[:, 1] == top, 0]) == approx([4, 8], abs=0.05)
    assert (10, top) in drawn["levels"]
    assert [drawn["end"], drawn["chosen"]] in points(drawn["curve"]).tolist()
    assert (40, drawn["chosen"]) in drawn["levels"]
    assert metres(drawn["kerbs"][0]) == approx([18, 30], abs=0.05)


def test_each_curve_passes_through_its_sites_energy_and_the_fleet_stands_on_the_lanes(results):
    sites = results.sites
    on_curves = results.curves.energy_kwh(sites.approach_id, sites.length_m) * sites.lanes_equipped
    assert on_curves.tolist() == approx(sites.energy_kwh_per_day.tolist(), rel=1e-3)
    stood = results.standing.merge(sites, on="approach_id").query("line_m - 12 < position_m < line_m + length_m")
    minutes = (stood.minutes_per_day * stood.lanes_equipped / stood.lanes).sum()
    assert 0.5 < 60 * minutes * results.config.supply.kwh_per_second / sites.energy_kwh_per_day.sum() < 1
