"""What pooling adds to a month's estimates: real changes, steadier shapes, and the promise that trials bear out."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wcl_pipeline.estimation.shapes import Seen, steadied_kwh
from wcl_pipeline.estimation.shifts import describe_shifts, present_levels
from wcl_pipeline.evaluation import promise
from wcl_pipeline.evaluation.track_record import by_region, in_total

DAYS = pd.date_range("2025-01-01", "2025-04-30").strftime("%Y-%m-%d")
REGIONS = pd.Series(["east", "west"] * 100, [f"a{number}" for number in range(200)])


def driving(seed=0):
    """Days that vary, quiet weekends, and passes that come in bunches."""
    random = np.random.default_rng(seed)
    weekly = np.where(pd.to_datetime(DAYS).day_of_week < 5, 1, 0.7)[:, None]
    km = pd.DataFrame(500 * weekly * random.lognormal(0, 0.1, (len(DAYS), 2)), DAYS, ["east", "west"])
    rates = km[REGIONS].to_numpy() / 500 * np.geomspace(60, 0.3, len(REGIONS))
    return km, pd.DataFrame(random.poisson(rates * random.gamma(4, 1 / 4, rates.shape)), DAYS, REGIONS.index, float)


def found(levels):
    return list(levels.shifts[["kind", "subject", "since"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("seed", range(3))
def test_chance_and_a_weeks_holiday_are_no_change(seed):
    km, passes = driving(seed)
    km[-7:], passes[-7:] = km[-7:] / 2, passes[-7:] // 2
    assert found(present_levels(km, passes, REGIONS)) == []


def test_a_fleet_that_doubles_is_one_change_and_sets_the_level():
    km, passes = driving()
    km["2025-04-01":] *= 2
    passes["2025-04-01":] *= 2
    levels = present_levels(km, passes, REGIONS)
    assert found(levels) == [("fleet", "fleet", "2025-04-01")]
    assert levels.fleet * km.to_numpy().mean() == approx(km["2025-04-01":].to_numpy().mean())
    assert (
        "since 2025-04-01, the fleet's driving is 2 times what it was" in describe_shifts(levels.shifts, "2025-04")[0]
    )
    assert describe_shifts(levels.shifts, "2025-08") == []


def test_streets_that_close_open_or_close_for_a_while_are_followed():
    km, passes = driving()
    passes.loc["2025-04-10":, "a0"] = passes.loc[:"2025-02-28", "a1"] = passes.loc["2025-02-01":"2025-03-31", "a2"] = 0
    levels = present_levels(km, passes, REGIONS)
    assert [shift[1:] for shift in found(levels)] == [("a0", "2025-04-10"), ("a1", "2025-03-01"), ("a2", "2025-04-01")]
    assert levels.of(pd.Series(["a0", "a1", "a2", "a3", "unseen"])).tolist() == approx([0, 2, 2, 1, 1], rel=0.2)


def test_a_region_that_grows_takes_its_approaches_with_it():
    km, passes = driving()
    km.loc["2025-04-01":, "east"] *= 3
    passes.loc["2025-04-01":, REGIONS == "east"] *= 3
    levels = present_levels(km, passes, REGIONS)
    now = passes.mean() * levels.fleet * levels.of(REGIONS.index.to_series())
    assert set(levels.shifts.kind) == {"fleet", "region"}
    assert now.groupby(REGIONS).sum().tolist() == approx(
        passes["2025-04-01":].mean().groupby(REGIONS).sum().tolist(), rel=0.03
    )


def test_when_a_small_region_empties_into_the_others_no_driving_is_lost():
    km, passes = driving()
    km["docks"] = km.sum(axis=1) / 10
    km.loc["2025-04-01":] *= [1.1, 1.1, 0]
    levels = present_levels(km, passes, REGIONS)
    assert found(levels) == [("region", "docks", "2025-04-01")]
    assert (km.mean() * levels.regions * levels.fleet).sum() == approx(km["2025-04-01":].sum(axis=1).mean())


def seen_twice(passes, count=600, jammed=0):
    """Each approach's true curve, its observed one and its steadied one, from two days of so many passes each."""
    random, lengths_m = np.random.default_rng(0), np.arange(0, 62, 2.0)
    queue_m = random.lognormal(3, 0.3, (count, 1))
    stops = random.lognormal(-1, 0.3, (count, 1)) * np.diff(1 - np.exp(-lengths_m / queue_m), prepend=0)
    jams = np.zeros((2, *stops.shape))
    jams[:, : 4 * jammed : 4, 1:] = random.lognormal(0, 0.5, (2, jammed, 1)) * random.lognormal(-1, 1, (jammed, 30))
    days = [pd.Series(random.poisson(passes * (stops + jam)).cumsum(axis=1).ravel(), dtype=float) for jam in jams]
    rows = {"approach_id": np.repeat(np.arange(count), len(lengths_m)), "length_m": np.tile(lengths_m, count)}
    curves = pd.DataFrame(rows).assign(observed_kwh=sum(days) / 2, true_kwh=passes * stops.cumsum(axis=1).ravel())
    halves = [Seen(day, pd.Series(passes, range(count)), 1) for day in days]
    approaches = pd.DataFrame({"lanes": 1, "intersection_id": np.arange(count) // 4})
    return curves.assign(steadied_kwh=steadied_kwh(curves, halves, approaches))


def test_thin_curves_come_nearer_to_the_truth_and_the_best_looking_are_not_overstated():
    curves = seen_twice(15)
    assert (curves.groupby("approach_id").steadied_kwh.diff().dropna() >= 0).all()
    at = curves[curves.length_m == 20]
    assert (at.steadied_kwh - at.true_kwh).std() < 0.85 * (at.observed_kwh - at.true_kwh).std()
    looks, best = (at.nlargest(60, column).sum() for column in ("observed_kwh", "steadied_kwh"))
    assert looks.observed_kwh > 1.2 * looks.true_kwh
    assert 0.8 * best.true_kwh < best.steadied_kwh <= best.true_kwh  # the trials then set the level


def test_a_jammed_street_is_given_no_more_than_it_showed():
    jammed = seen_twice(200, jammed=6).query("approach_id < 24 and approach_id % 4 == 0")
    jammed = jammed[jammed.length_m.isin([10, 20, 40, 60])]
    assert (jammed.steadied_kwh <= jammed.observed_kwh * (1 + 1e-9)).all()
    assert jammed.steadied_kwh.sum() > 0.5 * jammed.observed_kwh.sum()


def test_well_seen_curves_stay_as_they_were_seen():
    curves = seen_twice(100_000)
    assert curves.steadied_kwh.to_numpy() == approx(curves.observed_kwh.to_numpy(), rel=0.02)


def lucky_choice(passes_a_day, days=12, seed=0):
    """The best-looking tenth of 1,500 like approaches, whose true worth is 1. Gives its promise and its trials."""
    seen = pd.DataFrame(np.random.default_rng(seed).poisson(passes_a_day, (days, 1500)) / passes_a_day)
    trials = []
    for planning_days, block in promise.blocks(range(days)):
        best = seen.loc[planning_days].mean().nlargest(150)
        rows = {"approach_id": best.index, "delivered_kwh_per_day": seen.loc[block, best.index].mean().to_numpy()}
        trials.append(pd.DataFrame(rows).assign(trial=block[0], days=len(block), planned_days=len(planning_days)))
    trials = pd.concat(trials).assign(lanes_equipped=1, length_m=10.0, driven_km=1.0, promised_kwh_per_day=1.0)
    curves = pd.DataFrame({"approach_id": seen.columns, "length_m": 10.0, "pooled_kwh": seen.mean()})
    return promise.promised_share(trials, curves, 1.0), seen.mean().nlargest(150).mean(), trials


def test_the_markdown_takes_off_most_of_the_luck_and_fades_with_a_large_fleet():
    share, looks, _ = lucky_choice(2)
    assert looks > 1.3 and share * looks == approx(1, abs=0.06)
    assert lucky_choice(20_000)[0] == approx(1, abs=0.005)


def test_an_interval_holds_nine_in_ten_of_the_months_to_come():
    low_kwh, high_kwh = promise.intervals_kwh(np.ones(1), lucky_choice(5)[2], 12, 12)
    months = np.random.default_rng(1).poisson(5 * 12, 5000) / (5 * 12)
    assert 0.88 < np.mean((months >= low_kwh[0]) & (months <= high_kwh[0])) < 0.98
    assert np.isnan(promise.intervals_kwh(np.ones(1), lucky_choice(5, days=2)[2], 2, 2)).all()


def test_a_promise_is_judged_against_the_driving_and_surplus_meets_no_demand():
    sites = pd.DataFrame(
        {"region": ["east", "west"], "promised_kwh_per_day": 50.0, "delivered_kwh_per_day": [120.0, 60]}
    )
    planned, demand = pd.Series({"east": 50.0, "west": 50}), pd.Series({"east": 100.0, "west": 100})
    total = in_total(by_region(sites, planned, demand).assign(plan="2025-01")).iloc[0]
    assert (total.kept_promise, total.demand_met) == approx((0.9, 0.8))
