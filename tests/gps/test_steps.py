"""From files to a day's `gps_points` and `rejected_points`, through the runner."""

import os
import random
import shutil

import pandas as pd
import pytest

from tests.gps.readings import HEADER, drive, write
from tests.streets import draw
from tests.studies import Study
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import delimited
from wcl_pipeline.gps import cleaning
from wcl_pipeline.steps import files
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.store import read_files

DAY = "2025-04-27"
CROSSROADS = """
         D
         |
    A----B----C
         |
         E
"""


@pytest.fixture(scope="module")
def city():
    return draw(CROSSROADS, signals="B")


@pytest.fixture
def study(city, tmp_path):
    """`drive` runs along its main street."""
    shutil.copy(city.path, tmp_path / "streets.osm")
    write(tmp_path / "wcl.toml", 'timezone = "UTC"\n[gps]\nfiles = "gps"\n[network]\nfile = "streets.osm"\n')
    return Study(tmp_path)


@pytest.fixture
def along(city):
    lon, lat = city.lonlat("A")
    return lambda vehicle="A", start=f"{DAY} 08:00:00", count=9: drive(vehicle, start, count, lon, lat)


def build(study, *overrides, **texts):
    for name, lines in texts.items():
        write(study.folder / "gps" / f"{name}.csv", HEADER + lines)
    return study.update(*overrides, until="gps_points")


def figures(store, table, day=DAY):
    return store.record(table, day)["figures"]


def test_duplicates_and_conflicts_are_counted_apart_in_any_row_order(study, along, city):
    lines = along().splitlines(keepends=True)
    vehicle, time, lon, lat = lines[4].split(",")
    lines += [lines[2], f"{vehicle},{time},{lon},{float(lat) + 40 / 111_195:.6f}\n"]
    results = []
    for seed in range(3):
        store = build(study, day="".join(random.Random(seed).sample(lines, len(lines))))
        assert figures(store, "rejected_points") == {"duplicate": 1, "conflict": 1}
        results.append(store.read("gps_points", DAY))
    assert results[0].lat.tolist() == pytest.approx([city.lonlat("A")[1]] * 9, abs=1e-6)
    assert results[0].equals(results[1])
    assert results[0].equals(results[2])


def test_a_file_delivered_twice_is_counted_once(study, along):
    store = build(study, day=along(), copy=along())
    assert len(store.read("gps_points", DAY)) == 9
    assert figures(store, "rejected_points") == {"duplicate": 9}


@pytest.mark.parametrize(("day", "hours"), [("2025-11-02", 25), ("2025-03-09", 23)])
@pytest.mark.parametrize("with_offset", [True, False])
def test_a_day_with_a_clock_change_has_its_true_hours(day, hours, with_offset, study, city):
    start = pd.Timestamp(day, tz="America/New_York")
    times = pd.date_range(start + pd.Timedelta(seconds=5), periods=hours * 6, freq="10min")
    lon, lat = city.lonlat("B")
    lines = "".join(f"A,{time},{lon},{lat}\n" for time in (times if with_offset else times.tz_localize(None)))
    store = build(study, "timezone=America/New_York", day=lines)
    assert store.keys("gps_points") == [day]
    assert store.read("gps_points", day).time.dt.floor("h").value_counts().tolist() == [6] * hours


def test_a_vehicle_dated_1024_weeks_early_makes_no_day(study, along):
    early = pd.Timestamp(f"{DAY} 08:00:00") - pd.Timedelta(weeks=1024)
    store = build(study, day="".join(along(f"V{number}") for number in range(9)) + along("old", early))
    assert store.keys("gps_points") == [DAY]
    rejected = store.read("rejected_points", DAY)
    assert rejected[["vehicle_id", "reason"]].value_counts().to_dict() == {("old", "stray_date"): 9}
    assert any("stray dates" in warning for warning in store.record("gps_files")["warnings"])


@pytest.mark.parametrize("place", [0, 4, 8])
def test_only_the_point_at_zero_goes_and_the_far_one_is_left_to_the_matcher(place, study, along):
    rows = [line.split(",") for line in along().splitlines()]
    rows[place][2:] = "0", "0"
    rows[2][3] = f"{float(rows[2][3]) + 0.045:.6f}"
    store = build(study, day="".join(",".join(row) + "\n" for row in rows))
    rejected = store.read("rejected_points", DAY)
    assert rejected[["file", "line", "reason"]].values.tolist() == [["day.csv", place + 2, "zero_position"]]
    assert store.read("gps_points", DAY).lon.tolist() == [float(row[2]) for row in rows if row[2] != "0"]


def test_a_trip_across_midnight_is_split_and_each_day_sees_the_other_s_end(study, along):
    store = build(study, night=along(start=f"{DAY} 23:59:30"))
    for day, own in ((DAY, 3), ("2025-04-28", 6)):
        assert len(store.read("gps_points", day)) == figures(store, "gps_points", day)["read"] == own
        assert len(read_files(list(store.folder("gps_points", day).glob("margins/*.parquet")))) == 9 - own


def test_shards_hold_whole_vehicles_whatever_the_threads_and_blocks(study, along, monkeypatch):
    lines = "".join(along(f"V{number}") for number in range(200)).splitlines(keepends=True)
    store = build(study, "threads=1", day="".join(random.Random(0).sample(lines, len(lines))))
    expected = store.read("gps_points", DAY)
    shutil.rmtree(store.root)
    monkeypatch.setattr(cleaning, "SHARD_ROWS", 400)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 5000)
    monkeypatch.setattr("wcl_pipeline.gps.parsing._LARGE_BYTES", 0)
    shards = [pd.read_parquet(path) for path in build(study, "threads=3").files("gps_points", [DAY])]
    assert len(shards) > 4
    assert max(map(len, shards)) <= 400
    assert sum(shard.vehicle_id.nunique() for shard in shards) == 200
    assert all(shard.equals(shard.sort_values(["vehicle_id", "time"])) for shard in shards)
    assert pd.concat(shards).sort_values(["vehicle_id", "time"], ignore_index=True).equals(expected)


def test_a_late_file_changes_only_its_own_day_and_is_the_only_one_parsed(study, along):
    store = build(study, first=along(), second=along(start="2025-04-28 08:00:00"))
    before, parsed = read_listing(store).days, {path: path.stat().st_mtime_ns for path in store.root.glob("parsed/*/*")}
    after = read_listing(build(study, late=along("B"))).days
    assert [day for day in after if after[day] != before[day]] == [DAY]
    assert all(path.stat().st_mtime_ns == written for path, written in parsed.items())
    assert figures(store, "gps_points")["vehicles"] == 2


def test_a_correction_that_keeps_size_and_date_is_seen(study, along):
    build(study, day=along("A"))
    path = study.folder / "gps" / "day.csv"
    status = path.stat()
    write(path, HEADER + along("B"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert set(build(study).read("gps_points", DAY).vehicle_id) == {"B"}


def test_the_parsed_files_may_be_deleted(study, along):
    store = build(study, day=along())
    expected = store.read("gps_points", DAY)
    shutil.rmtree(files.cache_root(store))
    store.remove("gps_points", DAY)
    assert build(study).read("gps_points", DAY).equals(expected)


def test_an_unreadable_file_fails_the_run_but_not_the_other_days(study, along):
    with pytest.raises(InputError, match=r"cut\.csv: it ends in the middle of line 10"):
        build(study, day=along(), cut=along(start="2025-04-28 08:00:00")[:-20])
    assert study.store.keys("gps_points") == [DAY]
    assert study.store.read("gps_files").set_index("file").status.to_dict() == {
        "cut.csv": "unreadable",
        "day.csv": "read",
    }


def test_a_pattern_that_matches_nothing_is_named(study):
    with pytest.raises(InputError, match=r"no file matches gps\.files"):
        build(study)
