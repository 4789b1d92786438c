"""Energy on the curves, its interval, the load, and the words of the held-out check."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.evaluation.settings import settings
from wcl_pipeline.evaluation.habits import one_vehicle_share, top_vehicle_shares
from wcl_pipeline.evaluation.held_out import HeldOut, split_days
from wcl_pipeline.evaluation.loads import peaks, within_limit
from wcl_pipeline.evaluation.scoring import cumulative_energy, intervals_kwh, site_energy_kwh
from wcl_pipeline.evaluation.sites import about_doubt
from wcl_pipeline.storage.queries import query

SITES = pd.DataFrame({"approach_id": ["a", "unused"], "length_m": [15.0, 7.0], "lanes_equipped": [2, 1]})


def test_a_site_gives_its_curve_once_for_each_lane():
    curves = pd.DataFrame({"approach_id": "a", "length_m": [0, 10, 20], "measured_kwh": [0, 8, 10]})
    assert site_energy_kwh(SITES, curves, "measured_kwh").tolist() == [18, 0]


@pytest.mark.parametrize("days", [3, 4, 7, 30])
def test_intervals_hold_the_true_mean_about_nine_times_in_ten(days):
    daily_kwh = np.random.default_rng(1).gamma(4, 25, (days, 4000))
    low, high = intervals_kwh(daily_kwh.mean(axis=0), daily_kwh, seed=0)
    assert 0.86 <= ((low <= 100) & (high >= 100)).mean() <= 0.93


def test_an_interval_follows_a_shrunk_estimate_and_is_unknown_without_evidence():
    daily_kwh = np.array([[90.0, 5, 0], [100, 5, 0], [110, 5, 0]])
    low, high = intervals_kwh(np.array([50, 5, 1]), daily_kwh, seed=0)
    student_kwh = 2.92 * 5 / 3**0.5
    assert [low[0], high[0], low[1], high[1]] == approx([50 - student_kwh, 50 + student_kwh, 5, 5], abs=0.3)
    assert np.isnan([low[2], high[2]]).all()
    assert np.isnan(intervals_kwh(np.array([50, 5, 1]), daily_kwh[:2], seed=0)).all()


def test_sites_are_built_best_value_first_after_those_that_cost_nothing():
    built = cumulative_energy(np.array([100.0, 10, 0]), np.array([50.0, 20, 1]))
    assert built.to_dict("list") == {"cost": [0, 0, 10, 110], "energy_kwh": [0, 1, 21, 71]}


@pytest.mark.parametrize(("sampled_share", "morning_kw"), [(1, 95), (0.5, 85), (0.01, 75.2)])
def test_load_follows_the_samples_time_on_the_lane_and_the_rests_on_the_approach(sampled_share, morning_kw):
    flows = pd.DataFrame({"approach_id": ["a", "a", "a", "other"], "hour": [8, 8, 17, 3], "seconds": [10.0, 20, 10, 9]})
    spells = pd.DataFrame({"approach_id": "a", "hour": [8, 17], "kwh": [1.9, 0.1]})
    sites = SITES.assign(measured_kwh_per_day=[80.0, 19.2])
    sources = {"sites": sites, "flows": flows, "spells": spells}
    loads = query("site_loads", sources, efficiency=0.8, sampled_share=sampled_share)
    by_hour = loads.pivot(index="hour", columns="approach_id", values="load_kw")
    assert by_hour.a[by_hour.a > 0].to_dict() == approx({8: morning_kw, 17: 100 - morning_kw})
    assert by_hour.unused.tolist() == approx([1] * 24)
    sites = sites.assign(lanes=2, energy_kwh_per_day=sites.measured_kwh_per_day)
    found = peaks(sites, loads, flows.assign(passes=1, stops=1), settings()).iloc[0]
    assert (found.peak_hour, found.peak_kw, found.full_queue_kw) == approx((8, morning_kw, 2 * 3 * 100))


def test_a_limit_flattens_the_busy_hours_and_keeps_the_days_energy():
    loads = pd.DataFrame({"approach_id": [*"aaaab"], "hour": [0, 1, 2, 3, 0], "load_kw": [0.0, 10, 40, 80, 20]})
    assert within_limit(loads, 50).load_kw.tolist() == approx([0, 30, 50, 50, 20])


def test_a_site_that_one_driver_keeps_busy_is_found():
    offers = pd.DataFrame({"approach_id": "a", "vehicle_id": ["x", "y", "x"], "kwh": [3.0, 4, 3]})
    sites = SITES.assign(measured_kwh_per_day=[30.0, 10], top_vehicle_share=top_vehicle_shares(SITES, offers))
    assert sites.top_vehicle_share.tolist() == approx([0.6, np.nan], nan_ok=True)
    assert one_vehicle_share(sites) == 0.75


def test_every_other_day_is_held_out():
    assert split_days(["05", "01", "02", "09", "04"]) == (["01", "04", "09"], ["02", "05"])


@pytest.mark.parametrize(
    ("delivered_kwh", "measured_km", "source", "words"),
    [
        (89, 1000, "measured", "delivered 89% .* Add days or vehicles"),
        (111, 1000, "measured", "delivered 111%"),
        (70, 720, "measured", "drove 72% as far on those, which accounts for it"),
        (60, 1000, "queue_model", 'supply.source = "measured"'),
    ],
)
def test_a_held_out_ratio_beyond_a_tenth_is_warned_of(delivered_kwh, measured_km, source, words):
    assert pd.Series([HeldOut(100, delivered_kwh, 1000, measured_km).warning(source)]).str.contains(words).all()


@pytest.mark.parametrize("delivered_kwh", [91, 100, 109])
def test_a_held_out_ratio_within_a_tenth_is_not(delivered_kwh):
    assert HeldOut(100, delivered_kwh, 1000, 700).warning("measured") is None


def test_much_energy_in_doubt_is_warned_of():
    sites = pd.DataFrame({"measured_kwh_per_day": [30.0, 70], "doubtful_share": [0.5, 0]})
    [notice] = about_doubt(sites)
    assert notice.startswith("15% of the energy")
    assert list(about_doubt(sites.assign(doubtful_share=[0.3, 0]))) == list(about_doubt(sites[:0])) == []
