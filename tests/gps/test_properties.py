"""Any bytes give points or a clear refusal."""

import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gps.forms import FORMS
from tests.gps.readings import HEADER, read, sample_rows, write
from wcl_pipeline.errors import InputError

SEEDS = (
    "tabs", "spaces", "no header", "the paper's layout", "parquet", "GeoParquet", "JSON", "JSON by columns",
    "JSON Lines", "GeoJSON", "GPX", "workbook", "gzip", "zip", "POINT", "UTF-16", "GBK, Chinese headers",
    "semicolons and decimal commas", "titles, empty rows and a footer", "day first", "epoch milliseconds", "compact",
    "date and seconds", "spreadsheet serials",
)  # fmt: skip
PIECES = (
    "", " ", ",", ";", "\t", "\n", "\r", '"', "'", "\\", "\0", "[", "]", "{", "}", "<", ">", "&", "-", ":", ".",
    "0", "null", "nan", "inf", "1e999", "9" * 30, "é", "经度", "\ufeff", "lon", "lat", "time", "id", "date", "position",
    "10.001", "50.001", "1718000000", "2025-04-27", "08:00:01", "2025-04-27 08:00:01", "03/04/25",
    "0001-01-01T00:00:00", "9999-12-31 23:59:59", "+99:99", "POINT(1 2)", "[[1.5,2.5],[1.6,2.6]]", "[]",
)  # fmt: skip


@cache
def saved(form):
    with tempfile.TemporaryDirectory() as folder:
        FORMS[form](sample_rows()[:6], Path(folder))
        return min(Path(folder).iterdir()).read_bytes()


@st.composite
def damaged_files(draw):
    content = saved(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, 999)) * len(content) // 1000
        patch = draw(st.binary(max_size=4) | st.sampled_from(PIECES).map(str.encode))
        lost = draw(st.sampled_from([0, 1, len(patch), 20, len(content)]))
        content = content[:start] + patch + content[start + lost :]
    return content


fields = st.lists(st.sampled_from(PIECES), max_size=2).map("".join)
tables = st.builds(
    lambda header, rows: (header + "\n".join(map(",".join, rows))).encode(),
    st.sampled_from(["", HEADER, "id,date,time,position\n"]),
    st.lists(st.lists(fields, min_size=3, max_size=5), max_size=5),
)
any_bytes = damaged_files() | tables | st.binary(max_size=300)


def check(content):
    with tempfile.TemporaryDirectory() as folder:
        try:
            points = read(write(Path(folder, "fleet.dat"), content), "Europe/London").points
        except InputError as error:
            assert str(error).startswith((str(Path(folder, "fleet.dat")), "fleet.dat", "gps.files"))
            assert str(error).endswith(".")
            return
    assert points.lon.between(-180, 180).all()
    assert points.lat.between(-90, 90).all()
    assert points.time.dt.year.between(1970, 2200).all()
    assert (points.vehicle_id != "").all()
    assert not points.duplicated(["vehicle_id", "time"]).any()


@settings(max_examples=60)
@given(any_bytes)
def test_any_bytes(content):
    check(content)


@pytest.mark.slow
@settings(max_examples=1500)
@given(any_bytes)
def test_any_bytes_at_length(content):
    check(content)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from("AB"), st.integers(1, 4), st.integers(0, 2)), min_size=1), st.randoms())
def test_the_order_of_rows_does_not_matter_and_every_row_is_counted(tmp_path_factory, rows, random):
    lines = [f"{vehicle},2025-04-27 08:00:0{second},10.000{east},50.0001\n" for vehicle, second, east in rows]
    folder = tmp_path_factory.mktemp("order")
    first = read(write(folder / "a.csv", HEADER + "".join(lines)))
    second = read(write(folder / "a.csv", HEADER + "".join(random.sample(lines, len(lines)))))
    assert first.points.equals(second.points)
    assert len(first.points) == len({row[:2] for row in rows})
    for found in (first, second):
        assert (found.rejected.reason == "duplicate").sum() == len(rows) - len(set(rows))
        assert len(found.points) + len(found.rejected) == len(rows)
