"""Rows that are set aside, files that are cut short, and the limits."""

import gzip
import json
import lzma

import pandas as pd
import pytest

from tests.gps.forms import FORMS
from tests.gps.readings import HEADER, drive, read, refusal, sample_rows, write, zipped
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives, delimited, limits

BAD_ROWS = {
    "A,2025-04-27 09:00:01,10.1,50.1,extra": "malformed_row",
    "A,yesterday,10.1,50.1": "unusable_time",
    "A,2025-02-30 09:00:02,10.1,50.1": "unusable_time",
    ",2025-04-27 09:00:03,10.1,50.1": "no_vehicle",
    "A,2025-04-27 09:00:04,,50.1": "no_position",
    "A,2025-04-27 09:00:05,#N/A,50.1": "no_position",
    "A,2025-04-27 09:00:06": "no_position",
    "A,2025-04-27 09:00:07,0,0": "zero_position",
    "A,2025-04-27 09:00:08,10.1,95": "position_out_of_range",
    "A,2025-04-27 08:00:10,10.001,50": "duplicate",
    "A,2025-04-27 08:00:20,10.0026,50": "conflict",
}


def test_each_row_set_aside_has_its_file_line_and_reason(tmp_path):
    write(tmp_path / "april" / "day.csv", "Fleet export\n\n" + HEADER + drive(count=60) + "\n".join(BAD_ROWS) + "\n")
    found = read(tmp_path)
    assert found.reasons == list(enumerate(BAD_ROWS.values(), 64))
    assert set(found.rejected.file) == {"april/day.csv"}
    assert len(found.points) == 60


def test_lines_are_counted_across_blocks_and_inside_archives(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 1000)
    text = HEADER + drive(count=200) + "\nA,soon,10.1,50.1\n" + drive("B", count=200)
    found = read(write(tmp_path / "gps.zip", zipped({"in/day.csv": text.replace("\n", "\r\n")})))
    assert found.rejected[["file", "line", "reason"]].values.tolist() == [["gps.zip/in/day.csv", 203, "unusable_time"]]
    assert len(found.points) == 400


def test_a_stray_quote_does_not_swallow_the_rows_after_it(tmp_path):
    found = read(write(tmp_path / "gps.csv", HEADER + drive() + 'A,"2025-04-27 09:00:00,10.1,50.1\n' + drive("B")))
    assert len(found.points) == 20
    assert found.rejected.line.tolist() == [12]


def test_files_joined_end_to_end_lose_only_their_headers(tmp_path):
    found = read(write(tmp_path / "gps.csv", HEADER + drive() + "\ufeff" + HEADER + drive("B")))
    assert len(found.points) == 20
    assert found.rejected.line.tolist() == [12]


@pytest.mark.parametrize(
    "form", ["gzip", "bzip2", "xz", "zip", "parquet", "workbook", "JSON", "JSON Lines", "GPX", "UTF-16"]
)
def test_a_file_cut_short_is_named_and_none_of_it_is_used(form, tmp_path):
    FORMS[form](sample_rows()[sample_rows().vehicle_id == sample_rows().vehicle_id[0]], tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[: (path.stat().st_size * 3 // 4 - 20) | 1])
    write(tmp_path / "sound.csv", HEADER + drive())
    found = read(tmp_path)
    assert set(found.points.vehicle_id) == {"A"}
    (error,) = found.errors
    assert path.name in error
    assert "cut short" in error


@pytest.mark.parametrize("lost", [3, 7, 9, 11, 16, 25, 40])
def test_text_that_ends_in_the_middle_of_a_row_is_cut_short(lost, tmp_path):
    text = HEADER + drive("taxi1", count=60, lat=50.123456)
    assert "ends in the middle of line 61" in refusal(write(tmp_path / "gps.csv", text[:-lost]))


def test_a_last_row_with_no_line_end_is_whole(tmp_path):
    assert len(read(write(tmp_path / "gps.csv", HEADER + drive(count=60).rstrip())).points) == 60


def test_a_changed_byte_in_a_gzip_file_is_found(tmp_path):
    content = bytearray(gzip.compress((HEADER + drive(count=60)).encode(), 0))
    content[content.index(b"10.030")] = ord("2")
    assert "damaged" in refusal(write(tmp_path / "gps.csv.gz", bytes(content)))


def test_a_zip_file_in_deflate64_is_to_be_unpacked(tmp_path):
    content = bytearray(zipped({"a.csv": HEADER + drive()}))
    content[content.index(b"PK\1\2") + 10] = 9
    assert "Deflate64" in refusal(write(tmp_path / "gps.zip", bytes(content)))


def test_waypoints_are_not_driving(tmp_path):
    assert "but no track" in refusal(write(tmp_path / "a.gpx", '<gpx><wpt lat="50.1" lon="10.1"/></gpx>'))


def test_a_block_of_zeros_is_damage(tmp_path):
    text = HEADER + drive(count=200) + "\0" * 512 + "\n" + drive("B")
    assert "damaged" in refusal(write(tmp_path / "gps.csv", text))


def test_a_file_with_a_header_only_is_warned_of(tmp_path):
    write(tmp_path / "monday.csv", HEADER + drive())
    write(tmp_path / "tuesday.csv", HEADER)
    assert "tuesday.csv: it has no rows" in read(tmp_path).warnings


def test_json_under_a_comment_is_not_read_as_a_table(tmp_path):
    assert "first line is not JSON" in refusal(write(tmp_path / "a.json", '// export\n[{"lon": 10.1, "lat": 50.1}]'))


def test_litter_and_a_run_s_own_output_are_not_input(tmp_path):
    write(tmp_path / "gps.csv", HEADER + drive())
    for name in (".DS_Store", "~$gps.xlsx", "next.csv.part", "out/wcl_output.json", "out/results/deployment.csv"):
        write(tmp_path / name, "{}")
    assert read(tmp_path).errors == []


def a_decade_and_more():
    starts = pd.date_range("2012-01-01 08:00:01", "2024-01-01", freq="20D")
    return HEADER + "".join(f"A,{start},10.001,50.001\n" for start in starts)


PAST_A_LIMIT = {
    "a line is longer than the limit of 4 MB": lambda: HEADER + "A," * limits.LINE_BYTES,
    "a line is longer than": lambda: HEADER + drive() + "x" * (limits.LINE_BYTES + 1) + "\n" + drive("B"),
    "a line is longer": lambda: json.dumps({"note": "x" * limits.LINE_BYTES}) + '\n{"lon": 10.1}\n',
    "an element is longer": lambda: f"<gpx><trk><name>{'x' * limits.LINE_BYTES}</name></trk></gpx>",
    "limit of 2,000 columns": lambda: "1," * 2001 + "\n",
    "nested deeper than the limit of 32": lambda: '{"a":' * 40 + "1" + "}" * 40,
    "nested deeper": lambda: "[" * 100_000,
    "nested deeper than the limit of 32 levels": lambda: "<gpx>" + "<a>" * 40,
    "declares XML entities": lambda: '<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;</gpx>',
    "packed more than 3 times": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(HEADER.encode())))),
    "unpacks to over 250 times its size": lambda: zipped({"a.csv": b"\n" * (2 * limits.UNPACKED_FREE_BYTES)}),
    "past the limit of 3,660 days": a_decade_and_more,
    "limit of 2,000 fields": lambda: json.dumps([{str(key): 1} for key in range(2001)]),
}


@pytest.mark.parametrize("cause", PAST_A_LIMIT)
def test_past_a_limit_the_file_is_refused(cause, tmp_path):
    assert cause in refusal(write(tmp_path / "gps.dat", PAST_A_LIMIT[cause]()))


def test_a_stream_that_unpacks_too_far_is_refused_before_any_of_it_is_parsed(tmp_path):
    path = write(tmp_path / "gps.csv.gz", gzip.compress(HEADER.encode()) + gzip.compress(b"\n" * 10**7) * 200)
    with pytest.raises(InputError, match="unpacks to over 250 times its size"):
        next(next(archives.sources(path)).chunks(delimited.BLOCK_BYTES))


def test_a_small_file_may_pack_further(tmp_path):
    text = HEADER + drive() + drive(count=1) * 100_000
    assert len(read(write(tmp_path / "gps.csv.xz", lzma.compress(text.encode(), preset=1))).points) == 10


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILES", 3)
    for name in "ABC":
        write(tmp_path / f"{name}.csv", HEADER + drive(name))
    assert len(read(tmp_path).points) == 30
    write(tmp_path / "D.csv", HEADER + drive("D"))
    assert "more than the limit of 3 files" in refusal(tmp_path)
