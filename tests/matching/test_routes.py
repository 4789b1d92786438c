"""The matcher on drawn streets: the route, its length, and what is left unmatched."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.fleets import as_fixes
from tests.drives import CROSSROADS, START, drive, moved, wait
from tests.streets import draw
from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.matching.matcher import Matcher
from wcl_pipeline.matching.places import STATUSES
from wcl_pipeline.matching.routing import new_router
from wcl_pipeline.matching.traces import unmatched_distance_m
from wcl_pipeline.matching.visits import find_visits, lay_out

GRID = """
A--B--C--D
|  |  |  |
E--F--G--H
|  |  |  |
I--J--K--L
"""


class Matched:
    def __init__(self, city, points, matcher=None):
        self.fixes = as_fixes(points, city.network.projection)
        self.match = (matcher or Matcher(city.network, MatchingSettings())).match(self.fixes)
        self.traces, names = self.match.traces(), city.edges
        self.streets = [names[edge] for edge in self.traces["edge"][self.traces["length_m"] > 1]]
        self.length_m = self.traces["length_m"].sum()
        self.statuses = [STATUSES[status] for status in self.match.status]
        visits, self.dwell_s, *_ = find_visits(self.match, lay_out(city.network), np.ones(9, bool), -np.inf, np.inf)
        self.passes = visits[visits["passed"]]


@pytest.fixture(scope="module")
def city():
    return draw(CROSSROADS, signals="B")


@pytest.fixture(scope="module")
def grid():
    return draw(GRID, block_m=200, signals="FG")


@pytest.mark.parametrize("speeds", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_waiting_at_a_red_light_is_one_pass(city, seed, speeds):
    points = drive(city, "A", wait("B", before_m=15, seconds=60), "C", noise_m=8, seed=seed)
    found = Matched(city, points if speeds else points.assign(speed_mps=np.nan))
    assert found.streets == ["AB", "BC"]
    assert found.length_m == approx(600, abs=1)
    assert len(found.passes) == 1


@pytest.mark.parametrize("speed_mps", [0, np.nan, 6, "noisy"])
@pytest.mark.parametrize("seed", range(4))
def test_hours_of_jitter_at_a_signal_make_no_distance_passes_or_dwell(city, speed_mps, seed):
    points = drive(city, "A", wait("B", before_m=10, seconds=7200), "C", noise_m=8, seed=seed)
    reported = np.abs(np.random.default_rng(seed).normal(0, 0.8, len(points))) if speed_mps == "noisy" else speed_mps
    found = Matched(city, points.assign(speed_mps=points.speed_mps.where(points.speed_mps > 0, reported)))
    assert (found.length_m, len(found.passes)) == (approx(600, abs=1), 1)
    assert found.dwell_s.sum() < 45


def test_a_tracker_that_freezes_while_the_vehicle_drives_on_makes_no_wait():
    city = draw("A-B-C-D-E", at={"x": ("B", 0, 99)}, ways={"Bx": {}}, signals="B")
    points = drive(city, "A", "E", speed_mps=9.5)
    points.loc[4:7, ["lon", "lat"]] = points.loc[3, ["lon", "lat"]].to_numpy()
    found = Matched(city, points)
    assert found.length_m == approx(1200, abs=1)
    assert found.dwell_s[:, 1].sum() == 0


def test_a_real_u_turn_survives(city):
    found = Matched(city, drive(city, "A", wait("B", before_m=15, seconds=60), "A", noise_m=4))
    assert found.streets == ["AB", "BA"]
    assert found.length_m == approx(600, abs=1)


@pytest.mark.parametrize("row", [0, 3, 6])
@pytest.mark.parametrize("wild", ["5 km off", "at zero"])
def test_one_wild_point_goes_alone(city, row, wild):
    points = drive(city, "A", "C")
    stray = moved(city, points, [row], 0, 5000).iloc[[row]]
    stray = stray.assign(time=stray.time + pd.Timedelta(seconds=5 if row else -5))
    stray = stray.assign(lon=0.0, lat=0.0) if wild == "at zero" else stray
    found = Matched(city, pd.concat([points, stray]).sort_values("time"))
    assert found.statuses.count("matched") == len(points)
    assert found.length_m == approx(600, abs=1)
    assert unmatched_distance_m(found.fixes, found.match.places, -np.inf, np.inf) == 0


def test_a_reflection_onto_another_street_draws_no_detour(grid):
    found = Matched(grid, moved(grid, drive(grid, "E", "H"), [3], 0, 200))
    assert found.streets == ["EF", "FG", "GH"]
    assert found.statuses[3] == "outlier"


@pytest.mark.parametrize(("seconds", "kmh"), [(60, 36), (180, 12)])
def test_speed_comes_from_the_trace_and_not_from_the_limit(seconds, kmh):
    city = draw(CROSSROADS, signals="B", tags={"*": {"maxspeed": "80"}})
    (visit,) = Matched(city, drive(city, "A", "C", speed_mps=600 / seconds)).passes
    assert 3.6 * visit["distance_m"] / visit["seconds"] == approx(kmh, rel=0.01)


def test_a_trip_that_leaves_the_map_is_two_pieces():
    city = draw("A----B", block_m=4400)
    found = Matched(city, moved(city, drive(city, "A", "B"), slice(20, 25), 0, 100))
    assert found.statuses == ["matched"] * 20 + ["off_map"] * 5 + ["matched"] * 20
    assert found.traces["length_m"] == approx([1900, 1900], abs=1)
    unmatched_m = unmatched_distance_m(found.fixes, found.match.places, -np.inf, np.inf)
    assert unmatched_m == approx(400 + 2 * 100 * 2**0.5, abs=1)


def test_ways_that_do_not_meet_split_the_trip_and_invent_no_detour():
    at = {"b": ("B", 1, 0), "C": ("B", 600, 0), "x": ("A", 0, 400), "y": ("C", 0, 400)}
    city = draw("A----B", block_m=600, at=at, ways={"bC": {}, "AxyC": {}})
    found = Matched(city, drive(city, "A", "C", speed_mps=11))
    assert len(found.match.trips) == 2
    assert 1080 <= found.length_m <= 1200


def test_a_point_a_minute_at_130_kmh_is_one_trace():
    city = draw(
        "A-B-C-D-E-F-G-H-I-J-K-L-M-N-O", block_m=500, at={"x": ("H", 0, 99)}, ways={"Hx": {}}, signals="BCDEFGHIJKL"
    )
    found = Matched(city, drive(city, "A", "O", speed_mps=130 / 3.6, every_s=60))
    assert len(found.match.trips) == 1
    assert found.length_m == approx(7000, abs=2)


def test_traffic_on_an_elevated_road_does_not_pass_the_signal_below():
    at = {"p": ("A", -400, 0), "q": ("A", 0, 3), "r": ("C", 0, 3), "s": ("C", 400, 0)}
    city = draw(CROSSROADS, signals="B", at=at, ways={"pqrs": {"highway": "trunk", "bridge": "yes", "layer": "1"}})
    for seed in range(10):
        found = Matched(city, drive(city, "p", "q", "r", "s", speed_mps=20, noise_m=8, seed=seed))
        assert found.length_m == approx(1400, abs=2)
        assert len(found.passes) == 0


def test_a_lone_fix_is_isolated(city):
    assert Matched(city, drive(city, "A", "C").iloc[[2]]).statuses == ["isolated"]


@st.composite
def walks(draw_from):
    """Routes through the grid that never turn back."""
    nodes, place, before = "ABCDEFGHIJKL", draw_from(st.integers(0, 11)), None
    walk = [place]
    for _ in range(draw_from(st.integers(2, 9))):
        near = [n for n in range(12) if abs(n % 4 - place % 4) + abs(n // 4 - place // 4) == 1 and n != before]
        before, place = place, draw_from(st.sampled_from(near))
        walk.append(place)
    return [nodes[place] for place in walk]


@settings(max_examples=60)
@given(walks(), st.integers(0, 999), st.floats(6, 14), st.floats(0, 200))
def test_any_route_is_found_and_its_parts_add_up(grid, walk, seed, speed_mps, cut_s):
    found = Matched(grid, drive(grid, *walk, speed_mps=speed_mps, noise_m=4, seed=seed))
    assert found.length_m == approx(200 * (len(walk) - 1), abs=1)
    assert found.traces["exit_s"][:-1] == approx(found.traces["enter_s"][1:], abs=1e-3, rel=0)
    cut_s += START.timestamp()
    parts_m = found.match.traces(end_s=cut_s)["length_m"].sum() + found.match.traces(start_s=cut_s)["length_m"].sum()
    assert parts_m == approx(found.length_m, abs=0.01)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(1, 200), st.floats(-400, 400), st.floats(-300, 300), st.floats(0, 3)), max_size=60)
)
def test_any_points_at_all_give_possible_traces(grid, rows):
    gap_s, x, y, speed_mps = np.reshape(rows, (-1, 4)).T
    lon, lat = grid.network.projection.to_degrees(x, y)
    time = START + pd.to_timedelta(gap_s.cumsum(), unit="s")
    found = Matched(
        grid, pd.DataFrame({"vehicle_id": "a", "time": time, "lon": lon, "lat": lat, "speed_mps": speed_mps})
    )
    traces = found.traces
    assert ((found.match.edge >= 0) == (found.match.status == 0)).all()
    assert (traces["exit_s"] > traces["enter_s"]).all()
    assert (traces["enter_s"][1:] >= traces["exit_s"][:-1] - 1e-3).all()
    assert (traces["from_m"] + traces["length_m"] <= grid.network.length_m[traces["edge"]] + 0.01).all()


def test_a_full_table_of_paths_changes_no_answer(grid):
    points = drive(grid, *"ABFGCDHLKJIEFB", noise_m=8)
    cramped = Matcher(grid.network, MatchingSettings())
    cramped._idle.append(new_router(cramped.index, slots=1))
    assert (Matched(grid, points, cramped).traces == Matched(grid, points).traces).all()


def test_a_wait_in_the_kerbside_lane_is_not_carried_round_the_corner(city):
    points = drive(city, "A", wait("B", before_m=10, seconds=60), "E")
    (visit,) = Matched(city, moved(city, points, points.speed_mps == 0, 0, -13)).passes
    assert visit["longest_stop_m"] == approx(10, abs=1)
