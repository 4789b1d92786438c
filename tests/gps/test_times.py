"""Spellings of time, clock changes, and dates that faulty clocks give."""

import pandas as pd
import pytest

from tests.gps.readings import HEADER, drive, read, refusal, write

NEW_YORK = "America/New_York"


def at_times(folder, *times, name="gps.csv"):
    rows = "".join(f'A,"{time}",{10 + step / 1e4:.4f},50.0001\n' for step, time in enumerate(times))
    return write(folder / name, HEADER + rows)


@pytest.mark.parametrize(
    "written",
    [
        "1718000000",
        "1718000000000",
        "1718000000000000",
        "1718000000000000000",
        "1718000000.0",
        "2024-06-10 14:13:20",
        "2024-06-10T06:13:20Z",
        "2024-06-10 08:13:20+02",
        "2024-06-10T01:13:20-0500",
        "2024-06-10 06:13:20 UTC",
        "2024-06-10 14:13:20 CST",
        "20240610141320",
        "20240610T061320Z",
        "2024/6/10 14:13:20",
        "2024/6/10 下午2:13:20",
        "10.06.2024 14:13:20",
        "10-Jun-2024 14:13:20",
        "June 10, 2024 2:13:20 PM",
        "Mon Jun 10 06:13:20 GMT 2024",
        "Mon Jun 10 2024 14:13:20 GMT+0800 (China Standard Time)",
    ],
)
def test_one_moment_in_many_spellings(written, tmp_path):
    assert read(at_times(tmp_path, written), "Asia/Shanghai").times == ["2024-06-10 06:13:20"]


def test_fractions_of_a_second_are_kept_to_the_millisecond(tmp_path):
    points = read(at_times(tmp_path, "2024-06-10 06:13:20.2504", "2024-06-10 06:13:20,75")).points
    assert points.time.dt.microsecond.tolist() == [250_000, 750_000]


def test_day_and_month_are_not_guessed(tmp_path):
    path = at_times(tmp_path, "03/04/2025 08:00:01", "03/04/2025 08:00:11")
    assert 'gps.date_order: "dmy" for 2025-04-03 or "mdy" for 2025-03-04' in refusal(path)
    assert read(path, date_order="dmy").times[0] == "2025-04-03 08:00:01"
    assert read(path, date_order="mdy").times[0] == "2025-03-04 08:00:01"


def test_a_thirteenth_anywhere_in_the_file_settles_the_order(tmp_path):
    path = at_times(tmp_path, *["03/04/2025 08:00:01"] * 1001, "03/13/2025 08:00:01", *["03/04/2025 08:00:01"] * 5)
    assert read(path).times == ["2025-03-04 08:00:01", "2025-03-13 08:00:01"]


def test_the_date_in_the_name_settles_the_order(tmp_path):
    assert read(at_times(tmp_path, "03/04/2025 08:00:01", name="2025-04-03.csv")).times == ["2025-04-03 08:00:01"]


def test_dates_in_both_orders_are_refused(tmp_path):
    assert "not all in one order" in refusal(at_times(tmp_path, "13/04/2025 08:00:01", "04/14/2025 08:00:01"))


def test_times_without_a_date_need_one(tmp_path):
    path = at_times(tmp_path, "08:00:01", "08:00:11")
    assert "Set gps.date, or put a date" in refusal(path)
    assert read(path, date="2025-04-03").times[0] == "2025-04-03 08:00:01"


def test_a_bare_date_is_not_midnight(tmp_path):
    found = read(at_times(tmp_path, "2025-04-03 08:00:01", "2025-04-03", "2025-04-03 08:00:21"))
    assert found.reasons == [(3, "unusable_time")]


def test_seconds_after_midnight_may_run_into_the_next_day(tmp_path):
    path = write(
        tmp_path / "a.csv", "bus,date,time,lon,lat\n7,2025-04-03,86395,10.001,50.1\n7,2025-04-03,86405,10.002,50.1\n"
    )
    assert read(path).times == ["2025-04-03 23:59:55", "2025-04-04 00:00:05"]


@pytest.mark.parametrize("hour", ["08", "15", "21"])
def test_a_clock_run_together_is_not_taken_for_seconds(hour, tmp_path):
    clocks = pd.date_range(f"2025-04-03 {hour}:00", periods=40, freq="10s").strftime("%H%M%S")
    rows = "".join(f"7,20250403,{int(clock)},10.001,50.1\n" for clock in clocks)
    path = write(tmp_path / "a.csv", "bus,date,time,lon,lat\n" + rows)
    assert "gps.time_format" in refusal(path)
    assert read(path, time_format="%Y%m%d %H%M%S").times[1] == f"2025-04-03 {hour}:00:10"


def test_epochs_that_a_spreadsheet_rounded_are_refused(tmp_path):
    assert "its times have no seconds" in refusal(at_times(tmp_path, *["1.74488E+12"] * 30))


def test_minutes_and_seconds_alone_are_not_a_time_of_day(tmp_path):
    assert "'12:34.5'" in refusal(at_times(tmp_path, "12:34.5", "12:44.5", name="2025-04-03.csv"))


@pytest.mark.parametrize(
    ("name", "hour"), [("time", "06"), ("time_utc", "08"), ("Time (UTC+8)", "00"), ("Time (GMT+01:00)", "06")]
)
def test_a_zone_in_the_column_s_name(name, hour, tmp_path):
    path = write(tmp_path / "a.csv", HEADER.replace("time", name) + drive(count=1))
    assert read(path, "Europe/Berlin").times == [f"2025-04-27 {hour}:00:00"]


def test_of_two_times_the_one_in_utc_is_taken(tmp_path):
    rows = "bus,time_local,time_utc,lon,lat\n7,2025-04-03 10:00:01,2025-04-03 08:00:01,10.001,50.1\n"
    assert read(write(tmp_path / "a.csv", rows), "Europe/Berlin").times == ["2025-04-03 08:00:01"]


def test_two_dates_are_not_chosen_between(tmp_path):
    rows = "bus,install_date,record_date,time,lon,lat\n7,2025-01-01,2025-04-03,08:00:01,10.001,50.1\n"
    assert "the date could be any of" in refusal(write(tmp_path / "a.csv", rows))


def test_seconds_that_a_spreadsheet_dropped_are_refused(tmp_path):
    minutes = pd.date_range("2025-04-03 08:00", periods=30, freq="10s").strftime("%Y-%m-%d %H:%M")
    assert "its times have no seconds" in refusal(at_times(tmp_path, *minutes))


def test_a_fix_a_minute_is_not_mistaken_for_that(tmp_path):
    minutes = pd.date_range("2025-04-03 08:00", periods=30, freq="min").strftime("%Y-%m-%d %H:%M")
    assert len(read(at_times(tmp_path, *minutes)).points) == 30


def test_the_repeated_hour_is_told_apart_by_the_order_of_rows(tmp_path):
    moments = pd.date_range("2025-11-02 04:30:05", periods=18, freq="10min", tz="UTC")
    found = read(at_times(tmp_path, *moments.tz_convert(NEW_YORK).tz_localize(None)), NEW_YORK)
    assert found.points.time.tolist() == moments.tolist()


def test_the_repeated_hour_is_set_aside_where_order_cannot_tell(tmp_path):
    found = read(at_times(tmp_path, "2025-11-02 00:59:55", "2025-11-02 01:30:05", "2025-11-02 02:00:05"), NEW_YORK)
    assert found.times == ["2025-11-02 04:59:55", "2025-11-02 07:00:05"]
    assert found.reasons == [(3, "ambiguous_time")]
    assert "the hour that the clock repeats" in found.warnings


def test_the_skipped_hour_does_not_exist(tmp_path):
    found = read(at_times(tmp_path, "2025-03-09 01:59:55", "2025-03-09 02:30:00", "2025-03-09 03:00:05"), NEW_YORK)
    assert found.times == ["2025-03-09 06:59:55", "2025-03-09 07:00:05"]
    assert found.reasons == [(3, "nonexistent_time")]


@pytest.mark.parametrize("stray", ["1970-01-01 00:00:01", "2010-01-01 08:00:00", "2080-01-06 08:00:00"])
def test_a_stray_date_is_set_aside(stray, tmp_path):
    found = read(write(tmp_path / "gps.csv", HEADER + drive(count=50) + drive(start=stray, count=1)))
    assert found.reasons == [(52, "stray_date")]
    assert "set gps.period" in found.warnings


def test_the_same_month_a_year_later_is_not_stray(tmp_path):
    assert len(read(write(tmp_path / "gps.csv", HEADER + drive(start="2023-04-20") + drive())).points) == 20


def test_a_period_chooses_the_days(tmp_path):
    path = write(tmp_path / "gps.csv", HEADER + drive(count=2) + drive(start="2025-04-28 08:00:00", count=3))
    assert read(path, period=("2025-04-28", "2025-04-30")).reasons == [(2, "outside_period"), (3, "outside_period")]
    assert "the files run from 2025-04-27 to 2025-04-28" in refusal(path, period=("2024-01-01", "2024-01-02"))
