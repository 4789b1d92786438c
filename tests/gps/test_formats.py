"""What single formats have of their own: GTFS-realtime, timed lines, GPX tracks, INT96 and quoted line breaks."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from google.protobuf import json_format
from google.transit.gtfs_realtime_pb2 import FeedMessage

from tests.gps.readings import read, refusal, sample_rows, write, zipped
from wcl_pipeline.files import delimited

START = 1_745_740_800
TIMES = [f"2025-04-27 08:00:{second:02d}" for second in range(0, 30, 5)]
STAMPS = [f"{time.replace(' ', 'T')}Z" for time in TIMES]
LINE = [[10.0001 + step / 2000, 50.0001] for step in range(6)]


def poll(number, timed=True):
    """Three buses that report every 30 s, asked every 10 s."""
    feed = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": START + 10 * number + 4})
    for bus in range(3):
        position = {"longitude": 10.1 + number // 3 * 0.004, "latitude": 50.10001 + bus / 10, "speed": 9.5}
        report = {"vehicle": {"id": f"bus{bus}", "label": "Centre"}, "position": position, "trip": {"trip_id": "T"}}
        feed.entity.add(
            id=str(number + bus), vehicle=report | ({"timestamp": START + number // 3 * 30} if timed else {})
        )
    feed.entity.add(id="late", trip_update={"trip": {"trip_id": "T"}})
    return feed


def as_json(feed, **options):
    return json.dumps(json_format.MessageToDict(feed, **options))


POLLS = {
    "protobuf": lambda feeds: {f"{n}.pb": feed.SerializeToString() for n, feed in enumerate(feeds)},
    "JSON": lambda feeds: {f"{n}.json": as_json(feed) for n, feed in enumerate(feeds)},
    "snake case": lambda feeds: {
        f"{n}": as_json(feed, preserving_proto_field_name=True) for n, feed in enumerate(feeds)
    },
    "a poll a line": lambda feeds: {"day.jsonl": "".join(f"{as_json(feed)}\n" for feed in feeds)},
    "zip": lambda feeds: {"day.zip": zipped(POLLS["protobuf"](feeds))},
}


def read_polls(folder, form, feeds):
    for name, content in POLLS[form](feeds).items():
        write(folder / name, content)
    return read(folder)


@pytest.mark.parametrize("form", POLLS)
def test_polls_of_gtfs_realtime_need_no_setting(form, tmp_path):
    found = read_polls(tmp_path, form, [poll(number) for number in range(9)])
    assert found.points.vehicle_id.tolist() == [f"bus{bus}" for bus in range(3) for _ in range(3)]
    assert found.times == ["2025-04-27 08:00:00", "2025-04-27 08:00:30", "2025-04-27 08:01:00"] * 3
    assert found.points.lon.tolist() == pytest.approx([10.1, 10.104, 10.108] * 3, abs=1e-6)
    assert set(found.points.speed_mps) == {9.5}
    assert (found.rejected.reason.tolist(), found.warnings) == (["duplicate"] * 18, "")


@pytest.mark.parametrize("form", ["zip", "JSON"])
def test_buses_without_a_time_take_the_poll_s(form, tmp_path):
    found = read_polls(tmp_path, form, [poll(number, timed=False) for number in range(7)])
    assert found.times == ["2025-04-27 08:00:04", "2025-04-27 08:00:34", "2025-04-27 08:01:04"] * 3
    assert "the poll's was taken" in found.warnings


def test_polls_that_are_empty_cut_short_or_of_another_feed(tmp_path):
    night, delays = poll(0), poll(0)
    del night.entity[:], delays.entity[:3]
    read_polls(tmp_path, "protobuf", [poll(0), night, delays])
    write(tmp_path / "3.pb", poll(3).SerializeToString()[:-30])
    found = read(tmp_path)
    assert len(found.points) == 3
    assert "1.pb: it has no rows" in found.warnings
    assert "2.pb: it is GTFS-realtime, but holds trip updates" in found.errors[0]
    assert "3.pb: it is GTFS-realtime, but damaged or cut short" in found.errors[1]


def line(folder, properties, coordinates):
    kind = "MultiLineString" if isinstance(coordinates[0][0], list) else "LineString"
    geometry = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "properties": {"time": STAMPS[0]} | properties, "geometry": geometry}
    return write(folder / "van.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))


@pytest.mark.parametrize(
    ("properties", "coordinates"),
    [
        ({"coordTimes": STAMPS}, LINE),
        ({"coordinateProperties": {"times": STAMPS, "heart": [80] * 6}}, LINE),
        ({"coordTimes": [STAMPS[:2], STAMPS[2:]]}, [LINE[:2], LINE[2:]]),
        ({"coordinateProperties": {"times": [STAMPS[:4], STAMPS[4:]]}}, [LINE[:4], LINE[4:]]),
        ({"datetimes": STAMPS}, [LINE[:2], LINE[2:]]),
        ({"time": [(START + 5 * step) * 1000 for step in range(6)]}, LINE),
        ({}, [[*point, 0, START + 5 * step] for step, point in enumerate(LINE)]),
    ],
)
def test_a_line_s_own_times_are_read(properties, coordinates, tmp_path):
    found = read(line(tmp_path, properties, coordinates))
    assert (found.times, found.warnings) == (TIMES, "")
    assert found.points.lon.tolist() == pytest.approx([lon for lon, _ in LINE])


def test_a_line_with_too_few_times_is_not_given_made_up_ones(tmp_path):
    assert "6 positions, but 5 times in 'coordTimes'" in refusal(line(tmp_path, {"coordTimes": STAMPS[1:]}, LINE))


def gpx(*tracks):
    point = '<trkpt lon="{}" lat="{}"><time>{}</time></trkpt>'
    text = ""
    for name, steps, lat in tracks:
        points = "".join(point.format(LINE[step][0], lat, STAMPS[step]) for step in steps)
        text += f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"
    return f"<gpx>{text}</gpx>"


def test_tracks_that_follow_one_another_are_the_file_s_vehicle(tmp_path):
    for name, lat in (("a", 50.1), ("b", 50.2)):
        write(tmp_path / f"{name}.gpx", gpx(("LOG 2", range(3, 6), lat), ("LOG 1", range(3), lat)))
    assert read(tmp_path).points.vehicle_id.tolist() == ["a"] * 6 + ["b"] * 6


@pytest.mark.parametrize(("names", "vehicles"), [(("A", "B"), {"A", "B"}), (("", ""), {"fleet 1", "fleet 2"})])
def test_tracks_at_the_same_time_are_several_vehicles(names, vehicles, tmp_path):
    path = write(tmp_path / "fleet.gpx", gpx((names[0], range(6), 50.1), (names[1], range(6), 50.2)))
    assert set(read(path).points.vehicle_id) == vehicles


def test_a_track_that_is_saved_twice_is_one_vehicle(tmp_path):
    found = read(write(tmp_path / "van.gpx", gpx(("Active log", range(6), 50.1), ("Saved", range(6), 50.1))))
    assert found.times == TIMES


def test_int96_times_are_utc_unless_a_setting_says_otherwise(tmp_path):
    rows = pa.table({"time": pd.to_datetime(TIMES), "lon": [lon for lon, _ in LINE], "lat": [50.0001] * 6})
    pq.write_table(rows, path := tmp_path / "van.parquet", flavor="spark", store_schema=False)
    found = read(path, "Asia/Shanghai")
    assert found.times == TIMES
    assert "Set gps.timezone" in found.warnings
    local = read(path, "Asia/Shanghai", timezone="Asia/Shanghai")
    assert (local.times[0], local.warnings) == ("2025-04-27 00:00:00", "")


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(("place", "every"), [(0, 1), (1, 2), (5, 1), (5, 10)])
def test_quoted_line_breaks_anywhere(place, every, separator, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 8000)
    plain = read(write(tmp_path / "gps.csv", sample_rows().to_csv(index=False))).points
    rows = sample_rows().rename(columns={"vehicle_id": "Vehicle\nID", "speed_kmh": "Speed\n(km/h)"})
    rows.insert(place, "address", ["Depot" if n % every else 'Flat 2, "Mill"\n\n1 High St' for n in rows.index])
    text = pd.concat([rows, rows[-1:]]).to_csv(index=False, sep=separator, lineterminator="\r\n")
    found = read(write(tmp_path / "gps.csv", text.rstrip()))
    assert found.points.equals(plain)
    assert found.reasons == [(text.count("\n") - (0 if rows.index[-1] % every else 2), "duplicate")]
    assert found.warnings == ""


def test_marks_for_inches_do_not_join_rows(tmp_path):
    rows = "".join(f'A,{time},7" screen,{lon},{lat}\n' for time, (lon, lat) in zip(TIMES, LINE, strict=True))
    assert read(write(tmp_path / "gps.csv", f"taxi,time,note,lon,lat\n{rows}")).times == TIMES


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "spelling",
    ["%Y/%m/%d/%H/%M/%S", "%Y-%m-%d-%H-%M-%S", "%Y_%m_%d_%H_%M_%S", "%Y:%m:%d:%H:%M:%S", "%d.%m.%Y.%H.%M.%S.%f"],
)
def test_a_time_with_one_separator_throughout(spelling, header, tmp_path):
    rows = pd.DataFrame(LINE, columns=["lon", "lat"], index=pd.to_datetime(TIMES).strftime(spelling).rename("time"))
    assert read(write(tmp_path / "van.csv", rows.to_csv(header=header))).times == TIMES
