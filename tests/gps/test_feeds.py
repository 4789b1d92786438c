"""Feeds that would give a believable wrong plan: stale positions, shared ids and copied files."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gps.readings import read, refusal, sample_day, write
from wcl_pipeline.gps import motion

PLACE = ["lon", "lat"]


def taxis(count=3, fixes=240):
    day = sample_day()
    chosen = day.vehicle_id.value_counts().sort_index().loc[lambda rows: rows > fixes].index[:count]
    return day[day.vehicle_id.isin(chosen)].groupby("vehicle_id").head(fixes).sort_values(["vehicle_id", "time"])


def polled(reports, poll_s):
    """What an archive holds that asks every `poll_s` for each vehicle's last report."""
    polls = pd.DataFrame({"poll": pd.date_range(reports.time.min(), reports.time.max(), freq=f"{poll_s}s", unit="us")})
    asked = polls.merge(reports.vehicle_id.drop_duplicates(), how="cross")
    rows = pd.merge_asof(asked, reports.sort_values("time"), left_on="poll", right_on="time", by="vehicle_id")
    return rows[rows.poll - rows.time < pd.Timedelta(seconds=60)]


def saved(folder, rows, name="gps.csv"):
    return write(folder / name, rows.to_csv(index=False))


def stamped_by_poll(rows):
    return rows.drop(columns="time").rename(columns={"poll": "time"})


def km(points):
    steps = [motion.steps_m(rows.lon.to_numpy(), rows.lat.to_numpy()) for _, rows in points.groupby("vehicle_id")]
    return np.concatenate(steps).sum() / 1000


@pytest.mark.parametrize("with_speed", [True, False])
@pytest.mark.parametrize(("report_s", "poll_s"), [(30, 10), (20, 3), (10, 7), (60, 30)])
def test_a_polled_feed_gives_each_report_once(report_s, poll_s, with_speed, tmp_path):
    reports = taxis()[:: report_s // 10]
    rows = polled(reports, poll_s).loc[lambda rows: rows.poll <= reports.groupby("vehicle_id").time.max().min()]
    found = read(saved(tmp_path, stamped_by_poll(rows).drop(columns=[] if with_speed else "speed_kmh")))
    assert len(found.points) == pytest.approx(len(rows.drop_duplicates(["vehicle_id", "time"])), rel=0.02)
    assert set(found.rejected.reason) == {"stale_position"}
    assert len(found.points) + len(found.rejected) == len(rows)


def test_a_real_wait_in_a_polled_feed_keeps_a_fix_for_each_report(tmp_path):
    east_m = np.cumsum([0 if 20 < step <= 24 else 300 for step in range(40)])
    times = pd.date_range("2025-04-27 08:00", periods=40, freq="30s", unit="us")
    reports = pd.DataFrame({"vehicle_id": "A", "time": times, "lon": 10.0001 + east_m / 71_475, "lat": 50.0001})
    assert read(saved(tmp_path, stamped_by_poll(polled(reports, 10)))).times == times.astype(str).tolist()


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("with_speed", [True, False])
def test_a_tracker_that_pins_its_position_while_it_stands_keeps_its_stops(every, with_speed, tmp_path):
    rows = taxis(fixes=600).reset_index(drop=True)
    stands = (rows.speed_kmh < 4) & (rows.speed_kmh.shift() < 4) & rows.vehicle_id.duplicated()
    rows[PLACE] = rows[PLACE].mask(stands).ffill()
    assert stands.mean() > 0.1
    found = read(saved(tmp_path, rows[::every].drop(columns=[] if with_speed else "speed_kmh")))
    assert found.rejected.empty


def test_one_frozen_stretch_is_told_by_its_speed(tmp_path):
    rows = taxis(1).reset_index(drop=True)
    first = rows.speed_kmh.rolling(5).min().idxmax() - 4
    rows.loc[first + 1 : first + 3, [*PLACE, "speed_kmh"]] = rows.loc[first, [*PLACE, "speed_kmh"]].tolist()
    assert read(saved(tmp_path, rows)).reasons == [(first + line, "stale_position") for line in (3, 4, 5)]


@pytest.mark.parametrize(
    ("poll", "fix"),
    [("timestamp", "vehicle_timestamp"), ("time", "last_update"), ("fetched_at", "event_time"), ("ts", "device_time")],
)
def test_the_time_of_the_fix_is_read_where_the_poll_s_stands_beside_it(poll, fix, tmp_path):
    rows = polled(taxis()[::3], 10)
    found = read(saved(tmp_path, rows.rename(columns={"poll": poll, "time": fix})))
    assert found.points.equals(read(saved(tmp_path, rows.drop(columns="poll").drop_duplicates())).points)
    assert set(found.rejected.reason) == {"duplicate"}


def under_one_id(rows, sharers, apart_s):
    """The first vehicles all report as the very first, and begin `apart_s` after one another."""
    ids = rows.vehicle_id.unique()[:sharers]
    number = rows.vehicle_id.map({name: place for place, name in enumerate(ids)})
    since = rows.time - rows.groupby("vehicle_id").time.transform("min")
    rows = rows.assign(time=rows.time.min() + since + pd.to_timedelta(number.fillna(0) * apart_s, "s"))
    return rows, rows.assign(vehicle_id=rows.vehicle_id.mask(number.notna(), ids[0]))


@pytest.mark.parametrize(("sharers", "apart_s"), [(2, 3), (2, 0), (3, 3)])
def test_vehicles_under_one_id_are_told_apart(sharers, apart_s, tmp_path):
    true, shared = under_one_id(taxis(5), sharers, apart_s)
    points = read(saved(tmp_path, shared)).points
    assert points.vehicle_id.nunique() == 5
    assert f"{shared.vehicle_id.iloc[0]}#{sharers}" in set(points.vehicle_id)
    assert len(points) == pytest.approx(len(true), rel=0.01)
    assert km(points) == pytest.approx(km(true), rel=0.03)
    assert read(saved(tmp_path, shared.sample(frac=1, random_state=1))).points.equals(points)


def test_ids_that_are_all_shared_are_refused(tmp_path):
    assert "gps.columns.vehicle" in refusal(saved(tmp_path, under_one_id(taxis(4), 4, 2)[1]))


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0.02, 0.08]), st.sampled_from([0.004, 0.02]))
def test_outliers_are_not_a_second_vehicle(tmp_path_factory, seed, share, degrees):
    rows, rng = taxis().copy(), np.random.default_rng(seed)
    rows[PLACE] += rng.normal(0, degrees, (len(rows), 2)) * (rng.random((len(rows), 1)) < share)
    points = read(saved(tmp_path_factory.mktemp("outliers"), rows)).points
    assert points.vehicle_id.nunique() == 3


def test_an_old_position_sent_between_the_true_ones_is_stale(tmp_path):
    rows = taxis()
    old = rows[50:110].assign(time=rows.time[50:110] + pd.Timedelta(seconds=4), lon=2.03, lat=54.82, speed_kmh=0)
    found = read(saved(tmp_path, pd.concat([rows, old])))
    assert found.points.equals(read(saved(tmp_path, rows)).points)
    assert found.rejected.reason.value_counts().to_dict() == {"stale_position": 60}


def a_file_each(folder):
    rows = taxis()
    files = {name: own.drop(columns="vehicle_id") for name, own in rows.groupby("vehicle_id")}
    for name, own in files.items():
        saved(folder, own, f"{name}.csv")
    return next(iter(files.items()))


@pytest.mark.parametrize(
    ("copy", "part"),
    [("{} (1).csv", slice(None)), ("Copy of {}.csv", slice(100)), ("export_0815.csv.gz", slice(None, None, -1))],
)
def test_a_file_downloaded_again_is_the_same_vehicle(copy, part, tmp_path):
    name, rows = a_file_each(tmp_path)
    before = read(tmp_path)
    text = rows[part].to_csv(index=False).encode()
    write(tmp_path / copy.format(name), gzip.compress(text) if copy.endswith("gz") else text)
    after = read(tmp_path)
    assert after.points.equals(before.points)
    assert after.rejected.reason.value_counts().to_dict() == {"duplicate": len(rows[part])}
    assert before.warnings == ""
    assert f"has the same fixes as {name!r}" in after.warnings


def test_vehicles_that_stand_at_one_default_position_are_not_copies(tmp_path):
    times = pd.date_range("2025-04-27 08:00:01", periods=30, freq="10s")
    for name in ("A", "B"):
        saved(tmp_path, pd.DataFrame({"time": times, "lon": 10.12345, "lat": 50.12345}), f"{name}.csv")
    assert set(read(tmp_path).points.vehicle_id) == {"A", "B"}
