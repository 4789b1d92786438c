"""Queues and stops at the kerb on a drawn map, through the real steps. Each side street has a story of its own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.drives import START, Wait, drive, study_of
from tests.streets import draw
from wcl_pipeline.config import SupplySettings

MONTH = "2025-06"
STREETS = """
  G H I J K
  | | | | |
A-a-b-c-d-e-Z
"""
RANK, LONG_RED, SPILLING, BUS_STOP, NO_CYCLE = "Ga", "Hb", "Ic", "Jd", "Ke"
LINE_M, HEAD_M, SPEED_MPS, PASSES = 8.0, 12.5, 10.0, 90


def one_pass(random, arrive_s, cycle_s=90, red_s=45, longest_queue=3, kerb=None):
    """The stops of a vehicle that would reach the line at `arrive_s`. `kerb` is its stop there: metres and seconds."""
    stops = [kerb] if kerb else []
    into_red_s = (arrive_s + (kerb[1] if kerb else 0)) % cycle_s
    if into_red_s < red_s:
        place = random.binomial(longest_queue, into_red_s / red_s)
        position_m = min(HEAD_M + 7 * place, kerb[0] if kerb else np.inf)
        wait_s = red_s - into_red_s + (position_m - HEAD_M) * (1 / 6 + 1 / SPEED_MPS)
        if kerb and position_m == kerb[0]:
            return [(position_m, kerb[1] + wait_s)]  # the queue is alongside, so it cannot pull out
        stops.append((position_m, wait_s))
    return stops


def stories(random, arrive_s):
    calls = random.random() < 0.4
    rank = (random.uniform(44, 54), random.uniform(60, 160)) if calls else None
    return {
        RANK: one_pass(random, arrive_s, kerb=rank),
        LONG_RED: one_pass(random, arrive_s, cycle_s=200, red_s=150),
        SPILLING: one_pass(random, arrive_s, red_s=60, longest_queue=12, kerb=rank),
        BUS_STOP: one_pass(random, arrive_s, kerb=(70, random.uniform(20, 40))),
        NO_CYCLE: one_pass(random, random.uniform(0, 90), kerb=rank),
    }, {RANK: calls, SPILLING: calls, BUS_STOP: True, NO_CYCLE: calls, LONG_RED: False}


class Town:
    def __init__(self, folder):
        self.city, random = draw(STREETS, signals="abcde"), np.random.default_rng(0)
        drives, stops = [], []
        for number, arrive_s in enumerate(np.sort(random.uniform(0, 3 * 3600, PASSES))):
            start = START + pd.Timedelta(seconds=round(arrive_s - (300 - HEAD_M) / SPEED_MPS))
            stood, called = stories(random, arrive_s)
            for street, own in stood.items():
                route = street[0], Wait(street[1], tuple(own)), chr(ord(street[1]) + 1).replace("f", "Z")
                name = f"{street}{number}"
                drives.append(drive(self.city, *route, noise_m=3, start=start, vehicle=name, seed=len(drives)))
                stops += [(street, *stop, called[street] and not at) for at, stop in enumerate(own)]
        self.stops = pd.DataFrame(stops, columns=["street", "position_m", "seconds", "kerbside"])
        self.study = study_of(self.city, folder, *drives)
        self.store = self.study.update(until="supply_curves")

    def rows(self, table, street, store=None):
        rows = (store or self.store).read(table, MONTH)
        return rows[rows.approach_id == self.city.approach(street).approach_id]

    def promised_s(self, street, length_m, store=None):
        curve = self.rows("supply_curves", street, store)
        return np.interp(length_m, curve.length_m, curve.measured_kwh) / SupplySettings().kwh_per_second

    def true_s(self, street, length_m):
        """On a lane of this length: queueing or driving, and at the kerb."""
        stops = self.stops[(self.stops.street == street) & (self.stops.position_m < LINE_M + length_m)]
        return stops.seconds[~stops.kerbside].sum() + PASSES * length_m / SPEED_MPS, stops.seconds[stops.kerbside].sum()


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("kerbside"))


@pytest.mark.parametrize("street", [RANK, NO_CYCLE])
def test_a_rank_gives_a_lane_nothing_and_is_listed_with_what_pads_would_offer(town, street):
    in_lane_s, at_kerb_s = town.true_s(street, 80)
    assert at_kerb_s > in_lane_s
    assert town.promised_s(street, 80) == approx(in_lane_s, rel=0.15)
    (place,) = town.rows("kerbside_places", street).itertuples()
    assert (place.position_m, place.mean_stop_s) == (approx(49, abs=3), approx(110, abs=15))
    assert place.pad_kwh_per_day == approx(at_kerb_s * SupplySettings().kwh_per_second, rel=0.1)


def test_a_rank_moves_neither_the_line_nor_the_timing(town):
    assert town.rows("stop_lines", RANK).line_m.item() == approx(LINE_M, abs=2.5)
    (timing,) = town.rows("signal_timings", RANK).itertuples()
    assert (timing.cycle_s, timing.red_s) == (approx(90, abs=1), approx(45, abs=8))
    assert town.rows("signal_timings", NO_CYCLE).source.item() == "default"


def test_a_long_red_is_a_queue(town):
    assert town.promised_s(LONG_RED, 80) == approx(town.true_s(LONG_RED, 80)[0], rel=0.08)
    assert town.rows("kerbside_places", LONG_RED).empty
    assert town.rows("supply_curves", LONG_RED).doubtful_share.max() < 0.1


def test_a_queue_that_spills_past_a_rank_counts_and_the_rank_does_not(town):
    assert town.promised_s(SPILLING, 100) == approx(town.true_s(SPILLING, 100)[0], rel=0.15)
    behind_s = town.true_s(SPILLING, 100)[0] - town.true_s(SPILLING, 56)[0]
    assert town.promised_s(SPILLING, 100) - town.promised_s(SPILLING, 56) == approx(behind_s, rel=0.2)
    assert town.rows("kerbside_places", SPILLING).position_m.tolist() == approx([49], abs=4)


def test_a_bus_stop_is_supply_only_with_the_setting(town, tmp_path):
    in_lane_s, at_stop_s = town.true_s(BUS_STOP, 100)
    # Braking and starting, which these drives do in no time, are taken to need some of the stop, and are on the lane.
    assert town.promised_s(BUS_STOP, 100) == approx(in_lane_s + 3 * PASSES, rel=0.1)
    assert town.rows("kerbside_places", BUS_STOP).position_m.tolist() == approx([70], abs=3)
    assert "not counted as supply" in town.store.record("kerbside_places", MONTH)["warnings"][0]

    buses = town.study.copy(tmp_path / "buses").update("supply.kerbside=true", until="supply_curves")
    assert town.promised_s(BUS_STOP, 100, buses) == approx(in_lane_s + at_stop_s, rel=0.08)
    assert buses.read("stop_lines", MONTH).equals(town.store.read("stop_lines", MONTH))
    assert buses.record("kerbside_places", MONTH)["warnings"] == []
