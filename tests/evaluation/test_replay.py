"""The battery replay, from the sampled tables through its query to the ledger."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from wcl_pipeline.config import EvaluationSettings
from wcl_pipeline.evaluation.gains import mean_gains, vehicle_days
from wcl_pipeline.evaluation.replay import per_vehicle, replay_day, starting_charge_kwh, whole_day
from wcl_pipeline.storage.queries import query

DAY = "2025-11-02"
# One edge of 100 km: 60 in town at 0.2 kWh a km, then 40 in the hills at 0.1.
PIECES = pd.DataFrame({"edge_id": "road", "from_m": [0, 60e3], "to_m": [60e3, 100e3], "region": ["town", "hills"]})
CONSUMPTION = pd.DataFrame({"region": ["town", "hills"], "kwh_per_km": [0.2, 0.1]})
# One of two lanes, from 5 to 45 m before the junction. A second on a lane gives 0.02 kWh.
SITE = {"layout": "plan", "approach_id": "B", "line_m": 5.0, "length_m": 40.0, "lanes": 2, "lanes_equipped": 1}
RANK = pd.DataFrame({"approach_id": ["B"], "position_m": 31.0, "kerbside_share": 0.9, "gridlock_share": 0.0})


def events_of(drives=(), spells=(), timezone="UTC", unmatched=(), kerbside=False):
    """A drive is (vehicle, UTC time, from km, km); a spell is (vehicle, UTC time, from m, to m, seconds).

    Unmatched driving is (vehicle, UTC time, metres), at 0.3 kWh a km.
    """

    def frame(rows, names):
        table = pd.DataFrame(rows, columns=["vehicle_id", "time", *names]).astype(dict.fromkeys(names, float))
        table = table.astype({"vehicle_id": "str"})
        return table.assign(time=pd.Timestamp(DAY, tz="UTC") + pd.to_timedelta([f"{t}:00" for t in table.time]))

    traces, dwell = frame(drives, ["from_km", "km"]), frame(spells, ["from_m", "to_m", "seconds"])
    sampled = {
        "sampled_dwell": dwell.assign(approach_id="B", standing=dwell.from_m == dwell.to_m),
        "kerbside_shares": RANK,
        "sites": pd.DataFrame([SITE]).assign(served_share=1.0),
    }
    sources = {
        "spells": query(
            "lane_spells", sampled, timezone=timezone, kwh_per_second=0.02, stop_past_m=12, bin_m=2, kerbside=kerbside
        ),
        "sampled_traces": traces.assign(
            edge_id="road", enter_time=traces.time, from_m=1000 * traces.from_km, length_m=1000 * traces.km
        ),
        "sampled_unmatched": frame(unmatched, ["length_m"]),
        "edge_regions": PIECES,
        "consumption": CONSUMPTION,
    }
    return query("replay_events", sources, day=DAY, timezone=timezone, unmatched_kwh_per_km=0.3)


def test_a_day_worked_by_hand():
    """Batteries of 10 kWh.

    a starts with 9. At 8 it drives 20 km of town (4 kWh) and waits 100 s on the site (100 x 0.02 / 2 = 1): 6 are left.
    At 9 it drives 10 km of town and 40 of hills (2 + 4): it is flat, and the wait at 10 comes too late.
    b starts with 9.5. At 8 it waits 200 s (2 kWh), of which 0.5 fit. At 9 it drives 15 km of town (3): 7 are left.
    With no lanes, a runs out of the 5 that it has left at 9, and b ends with 6.5.
    """
    events = events_of(
        drives=[("a", "08:00", 0, 20), ("a", "09:00", 50, 50), ("b", "09:10", 0, 15)],
        spells=[("a", "08:30", 20, 20, 100), ("a", "10:00", 20, 20, 100), ("b", "08:05", 10, 10, 200)],
    )
    hours = per_vehicle([replay_day(events, ["plan", "none"], np.array([9, 9.5]), 10)])
    plan, none = (hours[hours.layout == layout].set_index("hour") for layout in ("plan", "none"))
    assert plan.residual_kwh[[7, 8, 9, 23]].tolist() == approx([9.25, (6 + 10) / 2, 3.5, 3.5])
    assert plan.charged_kwh[[8, 9, 10]].tolist() == approx([(1 + 0.5) / 2, 0, 0])
    assert plan.operable_share[[8, 9, 23]].tolist() == [1, 0.5, 0.5]
    assert none.residual_kwh[[8, 9]].tolist() == approx([(5 + 9.5) / 2, 3.25])
    day = whole_day(hours)
    assert day.used_kwh.tolist() == approx([(10 + 3) / 2, (9 + 3) / 2])
    assert day.refused_kwh.tolist() == approx([0.75, 0])


@pytest.mark.parametrize(
    ("from_m", "to_m", "share"),
    [(100, 0, 0.4), (25, -15, 0.5), (100, 50, 0), (4, -7, 0), (44, 44, 1), (46, 46, 0), (-6, -6, 1), (-8, -8, 0)],
)
def test_only_time_on_the_lane_charges_and_a_stop_just_past_the_line_is_on_it(from_m, to_m, share):
    events = events_of([("a", "08:00", 0, 1)], [("a", "08:01", from_m, to_m, 100)])
    assert events.kwh[events.layout == "plan"].sum() == approx(share)


@pytest.mark.parametrize(("kerbside", "share"), [(False, 0.1), (True, 1)])
def test_a_stop_at_a_rank_charges_only_where_vehicles_stop_in_the_lane(kerbside, share):
    events = events_of([("a", "08:00", 0, 1)], [("a", "08:01", 30.2, 30.2, 100)], kerbside=kerbside)
    assert events.kwh[events.layout == "plan"].sum() == approx(share)


def test_hours_are_local_through_a_change_of_the_clocks_and_stay_in_their_day():
    times = ["03:59", "05:30", "06:30", "07:30", "28:59", "29:00"]
    events = events_of([("a", time, 0, 1) for time in times], [("a", "08:00", 99, 99, 1)], "America/New_York")
    assert events.hour.tolist() == [0, 1, 1, 2, 23, 23]


EVENT = st.tuples(st.integers(0, 3), st.integers(0, 23), st.sampled_from([None, "plan", "maxflow"]), st.floats(0, 15))


@settings(max_examples=40)
@given(st.lists(EVENT, min_size=1, max_size=40), st.floats(1, 60), st.integers(0, 99))
def test_energy_is_conserved_hour_by_hour(rows, battery_kwh, seed):
    events = pd.DataFrame(sorted(rows, key=lambda row: row[:2]), columns=["vehicle", "hour", "layout", "kwh"])
    start_kwh = starting_charge_kwh(4, DAY, EvaluationSettings(battery_kwh=battery_kwh, seed=seed))
    sums = replay_day(events, ["plan", "maxflow", "none"], start_kwh, battery_kwh)
    none = sums[sums.layout == "none"]
    for layout, hours in sums.groupby("layout"):
        balance_kwh = start_kwh.sum() + (hours.charged_kwh - hours.used_kwh).cumsum()
        assert hours.residual_kwh.to_numpy() == approx(balance_kwh.to_numpy(), abs=1e-9)
        assert hours.residual_kwh.between(0, 4 * battery_kwh).all()
        assert hours.operable.is_monotonic_decreasing
        assert (hours.residual_kwh.to_numpy() >= none.residual_kwh.to_numpy() - 1e-9).all()
        offered_kwh, needed_kwh = events.kwh[events.layout == layout].sum(), events.kwh[events.layout.isna()].sum()
        taken_kwh = hours.charged_kwh.sum() + hours.refused_kwh.sum()
        assert taken_kwh <= offered_kwh + 1e-9
        assert hours.used_kwh.sum() <= needed_kwh + 1e-9
        if hours.operable.iloc[-1] == 4:
            assert (taken_kwh, hours.used_kwh.sum()) == approx((offered_kwh, needed_kwh), abs=1e-9)


def test_batteries_start_half_to_wholly_full_by_seed_and_day():
    start_kwh = starting_charge_kwh(2000, DAY, EvaluationSettings())
    assert (start_kwh.min(), start_kwh.mean(), start_kwh.max()) == approx((20, 30, 40), abs=0.4)
    assert (start_kwh == starting_charge_kwh(2000, DAY, EvaluationSettings())).all()
    assert (start_kwh != starting_charge_kwh(2000, DAY, EvaluationSettings(seed=1))).all()
    assert (start_kwh != starting_charge_kwh(2000, "2025-11-03", EvaluationSettings())).all()


def test_days_are_weighted_by_their_vehicles():
    events = pd.DataFrame({"vehicle": [0], "hour": [8], "layout": [None], "kwh": [8.0]})
    days = [replay_day(events, ["none"], np.full(vehicles, 10.0), 10) for vehicles in (1, 3)]
    assert whole_day(per_vehicle(days)).loc["none", ["vehicle_days", "used_kwh"]].tolist() == [4, 4]


def test_driving_off_the_map_drains_a_battery_and_a_vehicle_that_only_drives_there_counts():
    events = events_of([("a", "08:00", 0, 20)], unmatched=[("a", "09:00", 10_000), ("b", "09:00", 40_000)])
    day = whole_day(per_vehicle([replay_day(events, ["none"], np.array([9.0, 9]), 10)])).loc["none"]
    assert (day.used_kwh, day.operable_share) == approx(((4 + 3 + 9) / 2, 0.5))


def test_gains_worked_by_hand():
    """A battery of 10 kWh, starting with 9.

    It is offered 2 and has room for 1. It drives 12, plugging in for the 2 that it lacks, takes 5, and drives 6.
    From full it would be 12 down, then 7, then 13: that is the battery that it needs, or 18 with no lanes.
    """
    events = events_of(
        drives=[("a", "09:00", 0, 60), ("a", "11:00", 0, 30)],
        spells=[("a", "08:00", 20, 20, 200), ("a", "10:00", 20, 20, 500)],
    )
    gains = mean_gains([vehicle_days(events, "plan", np.array([9.0]), 10)]).set_index("multiple")
    assert gains.loc[1].to_dict() == approx({"used_kwh": 18, "offered_kwh": 7, "taken_kwh": 6, "battery_kwh": 13})
    assert gains.loc[0].to_dict() == approx({"used_kwh": 18, "offered_kwh": 0, "taken_kwh": 0, "battery_kwh": 18})


def test_a_vehicle_takes_no_more_in_a_month_than_it_uses():
    waiting = events_of([("a", "07:00", 0, 5)], [("a", "08:00", 20, 20, 400)])
    driving = events_of([("a", "07:00", 0, 10)])
    days = [vehicle_days(events, "plan", np.array([5.0]), 10) for events in (waiting, driving)]
    assert mean_gains(days).set_index("multiple").taken_kwh[1] == approx((1 + 2) / 2)


def test_the_battery_gets_nineteen_days_in_twenty_through():
    events = events_of([(f"v{km:02d}", "08:00", 0, km) for km in range(1, 41)])
    gains = mean_gains([vehicle_days(events, "plan", np.full(40, 5.0), 10)])
    assert gains.battery_kwh[0] == approx(38 * 0.2)
