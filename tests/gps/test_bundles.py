"""Tiny files are read together, and a big one in pieces, with the results of reading each alone and whole."""

import gzip
import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.gps.readings import HEADER, drive, read, write
from wcl_pipeline.config import GpsSettings, Resources
from wcl_pipeline.files import delimited
from wcl_pipeline.gps import cache, cleaning, collection, days, parsing

FILES = 16


def rows_of(number, start="2025-04-27 23:58:05"):
    times = pd.date_range(start, periods=8, freq="10s") + pd.Timedelta(seconds=7 * number)
    lon = np.round(10.00001 + np.arange(8) / 1000, 6)
    return pd.DataFrame(
        {"vehicle_id": f"V{number}", "time": times, "lon": lon, "lat": round(50.00001 + number / 900, 6)}
    )


def as_csv(rows, **options):
    return rows.to_csv(index=False, **options)


def as_gpx(rows):
    points = (
        f'<trkpt lat="{r.lat}" lon="{r.lon}"><time>{r.time.isoformat()}Z</time></trkpt>\n' for r in rows.itertuples()
    )
    return f"<gpx><trk><trkseg>\n{''.join(points)}</trkseg></trk></gpx>"


def as_poll(rows):
    reports = [
        {
            "vehicle": {"id": r.vehicle_id},
            "timestamp": r.time.value // 10**9,
            "position": {"latitude": r.lat, "longitude": r.lon},
        }
        for r in rows.itertuples()
    ]
    return json.dumps({"header": {"gtfsRealtimeVersion": "2.0"}, "entity": [{"vehicle": own} for own in reports]})


FORMS = {
    "text": as_csv,
    "a title, no last line end": lambda rows: "Export\r\n\r\n" + as_csv(rows, sep=";", lineterminator="\r\n").strip(),
    "no header, packed": lambda rows: gzip.compress(as_csv(rows, header=False).encode()),
    "an id that numbers the rows": lambda rows: as_csv(rows.drop(columns="vehicle_id").assign(id=range(8))),
    "the date in the name": lambda rows: as_csv(rows.assign(time=rows.time.dt.time)),
    "JSON Lines": lambda rows: rows.to_json(orient="records", lines=True, date_format="iso") + "{broken\n",
    "GPX": as_gpx,
    "Parquet": lambda rows: rows.to_parquet(),
    "polls": as_poll,
}
ODD_ONES = {
    "bad rows": HEADER + "A,never,10.1,50.1\nA,1,2,3,4,5\n" + drive(lat=50.00001, start="2025-04-25 08:00:05"),
    "no rows": HEADER,
    "cut short": (HEADER + drive(lat=50.00001))[:-20],
    "no usable time": HEADER + "A,never,10.1001,50.1001\n",
    "scaled": HEADER + "A,2025-04-27 08:00:05,100010001,500010001\nA,2025-04-27 08:00:15,100020001,500010001\n",
    "coarse": HEADER + "".join(f"A,2025-04-27 08:00:{n}5,10.00{n},50.00{n}\n" for n in range(1, 5)),
    "rounded ids": HEADER + drive("8.61E+14", lat=50.00001),
    "no seconds": HEADER + "".join(f"A,2025-04-27 08:00,10.000{n}1,50.00001\n" for n in range(9)),
    "a stray quote": HEADER + '"' + drive("Q", lat=50.00001),
    "a repeated hour": HEADER + drive("R", "2024-10-27 01:30:05", lat=50.00001),
    "another encoding": (HEADER + drive("Zürich", lat=50.00001)).encode("cp1252"),
}


def collected(folder, root, workers=None):
    settings = GpsSettings(files=str(folder))
    root.mkdir()
    return collection.collect(
        collection.find_files(settings), settings, "Europe/London", root, Resources(threads=1), workers
    )


def outcome(found):
    """All that later steps take from the files."""
    names = {file: found.table_names(file) for file in range(len(found.paths))}
    by_day = {}
    for day in found.calendar.days:
        shard = cleaning.clean(segments := found.calendar.of_day(day), found.folders())
        rows = shard.points(shard.kept), shard.rejected(np.flatnonzero(shard.reason), names)
        by_day[day] = days.fingerprint(segments, day, list(names.values())), [table.to_pylist() for table in rows]
    return by_day, found.errors, found.warnings(), [parsed.parts for parsed in found.parsed]


def assert_as_alone(folder, tmp_path, monkeypatch):
    together = collected(folder, tmp_path / "together")
    assert sum(parsed.key in together.bundles for parsed in together.parsed) >= FILES
    monkeypatch.setattr(parsing, "_TINY_BYTES", 0)
    assert outcome(together) == outcome(collected(folder, tmp_path / "alone"))


@pytest.mark.parametrize("form", FORMS)
def test_files_of_one_form_give_together_what_they_give_alone(form, tmp_path, monkeypatch):
    for number in range(FILES):
        write(tmp_path / "gps" / f"V{number}_2025-04-2{7 + number % 2}.dat", FORMS[form](rows_of(number)))
    assert_as_alone(tmp_path / "gps", tmp_path, monkeypatch)


def test_a_file_unlike_the_rest_keeps_its_own_errors_and_warnings(tmp_path, monkeypatch):
    for number in range(FILES):
        write(tmp_path / "gps" / f"{number}.csv", as_csv(pd.concat([rows_of(number), rows_of(number + 50)] * 20)))
    for name, content in ODD_ONES.items():
        write(tmp_path / "gps" / f"{name}.csv", content)
    assert_as_alone(tmp_path / "gps", tmp_path, monkeypatch)


def test_a_copy_among_tiny_files_is_found(tmp_path):
    for number in range(FILES):
        write(tmp_path / f"V{number}.csv", as_csv(rows_of(number).drop(columns="vehicle_id")))
    write(tmp_path / "V3 (1).csv", (tmp_path / "V3.csv").read_bytes())
    assert read(tmp_path).points.vehicle_id.nunique() == FILES


def test_polls_saved_as_text_are_told_by_an_id_that_no_one_poll_repeats(tmp_path):
    rows = pd.concat([rows_of(0, "2025-04-27 08:00:05").assign(id=bus, lat=50.00001 + bus / 50) for bus in range(9)])
    rows = pd.concat(
        [rows.assign(time=rows.time + pd.Timedelta(seconds=80 * n), lon=rows.lon + n / 125) for n in (0, 1)]
    )
    for number, (_, poll) in enumerate(rows.drop(columns="vehicle_id").groupby("time")):
        write(tmp_path / f"poll{number:02d}.csv", as_csv(poll))
    assert read(tmp_path).points.vehicle_id.value_counts().to_dict() == {str(bus): 16 for bus in range(9)}


def test_many_files_show_progress(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(parsing, "_MANY_FILES", FILES)
    for number in range(FILES):
        write(tmp_path / f"{number}.csv", as_csv(rows_of(number)))
    read(tmp_path)
    assert capsys.readouterr().err.splitlines() == ["GPS files: 0/16", "GPS files: 16/16"]


def by_pickle(sizes, function, tasks, shared):
    for task in map(pickle.dumps, tasks):
        sizes.append(len(task))
        yield pickle.loads(pickle.dumps(function(pickle.loads(task), pickle.loads(pickle.dumps(shared)))))


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("cp1252", "\n")])
def test_a_big_file_gives_in_pieces_what_it_gives_whole(encoding, line_end, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 6000)
    monkeypatch.setattr(parsing, "_SPLIT_BYTES", 0)
    monkeypatch.setattr(cache, "BLOCKS_A_PIECE", 3)
    hours = ("00:58", "01:10", "01:50", "01:10", "02:00")  # The clock is put back at two.
    lines = (
        drive(f"Zü{n}", f"2024-10-27 {hour}:05", lat=50.00001 + n / 99) + "x,y\n" for hour in hours for n in range(25)
    )
    path = write(
        tmp_path / "gps" / "big.csv", (HEADER + "".join(lines)).replace("\n", line_end).strip().encode(encoding)
    )
    sizes = []
    split = collected(path, tmp_path / "split", partial(by_pickle, sizes))
    assert len(sizes) > 2
    assert max(sizes) < 1000, "the text was sent, not its place"
    assert outcome(split) == outcome(collected(path, tmp_path / "whole"))
