"""Hand-kept tables as people save them. Every kind must take every form."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from tests.maps import CROSS
from tests.streets import draw
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.network.signals import read_signals
from wcl_pipeline.network.timings import read_signal_timings
from wcl_pipeline.planning.restrictions import read_built_rows, read_forbidden_ids

CITY = draw(CROSS, signals="B")


def timings(path):
    found = read_signal_timings(path, CITY.approaches, CITY.network.projection)
    return found, found.attrs["warnings"]


def forbidden(path):
    ids, warnings = read_forbidden_ids(path, CITY.approaches)
    return [[name] for name in sorted(ids)], warnings


def built(path):
    rows, warnings = read_built_rows(path, CITY.approaches)
    return rows.drop(columns="energy_kwh_per_day"), warnings


# The reader, the plain headings, loose ones, and the rows.
KINDS = {
    "signals": (read_signals, "lon lat", ["Longitude (°)", "LAT"], [[10.25, 50.5], [-3.0, 4.125]]),
    "timings": (
        timings,
        "approach_id cycle_s red_s",
        ["Approach ID", "Cycle length [s]", "RedTime"],
        [["66-E", 90, 40.5], ["66-N", 80, 30]],
    ),
    "built": (
        built,
        "approach_id lanes_equipped length_m",
        ["Approach", "Lanes equipped", "Length (m)"],
        [["66-E", 1, 76.4506], ["66-N", 1, 20]],
    ),
    "forbidden": (forbidden, "approach_id", ["Approach ID"], [["66-E"], ["66-N"]]),
}


def text(rows, separator=",", decimal="."):
    return "\r\n".join(separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows)


def workbook(*sheets, **cells):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(content):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("list.csv", content)
    return saved.getvalue()


def noted(rows, *notes):
    return [[*row, note] if note else row for row, note in zip(rows, ["note", *notes], strict=True)]


FORMS = {
    "plain": lambda rows: text(rows).encode(),
    "decimal commas": lambda rows: ("sep=;\n" + text(noted(rows, "a, b", "Straße"), ";", ",")).encode("cp1252"),
    "tabs": lambda rows: text(rows, "\t").encode("utf-16"),
    "titles": lambda rows: text([["Approach"], ["Revised", 2025, 3], [], *noted(rows, "a", "b")]).encode("utf-8-sig"),
    "quotes": lambda rows: text(noted(rows, '"Mill" Lane', '"two\nlines"')).encode(),
    "short last row": lambda rows: text(noted(rows, "7", None)).encode(),
    "pasted twice": lambda rows: text([*rows[:2], [], rows[0], rows[2]]).encode(),
    "total and note": lambda rows: text([*rows, ["Total"], [], ["Checked on site in May"]]).encode(),
    "fenced": lambda rows: text([["```csv"], *rows, ["```"]]).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "zip": lambda rows: zipped(text(rows)),
    "workbook": lambda rows: workbook([["Read me"]], [["A list"], [], *[[None, *row] for row in rows]]),
    "stray cell": lambda rows: workbook(rows, XFD1048576="x"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "list"

    return save


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_reads_the_same_in_every_form(saved, kind, form):
    read, plain, loose, rows = KINDS[kind]
    for headings in (plain.split(), loose):
        found, warnings = read(saved(FORMS[form]([headings, *rows])))
        assert (found if kind == "forbidden" else found.to_numpy().tolist()) == rows
        assert len(warnings) == (form in ("total and note", "fenced", "workbook", "stray cell"))


@pytest.mark.parametrize(
    "key",
    ["direction\n66,90", "Dir\n66,EB", "Travel direction\n66,East-bound", "approach\n66,EB", "bearing_de\n66,90°"],
)
def test_a_direction_times_one_approach(saved, key):
    heading, row = key.split("\n")
    found, _ = timings(saved(f"cycle_s,red_s,intersection_id,{heading}\n90,20,{row}"))
    assert found.approach_id.tolist() == ["66-E"]


@pytest.mark.parametrize(("row", "red_s"), [("90,50,36,4", 54), ("90,54,36,4", 54), (",50,36,4", 54)])
def test_a_yellow_listed_apart_counts_as_red_once(saved, row, red_s):
    found, _ = timings(saved(f"approach_id,cycle,red,green,amber\n66-E,{row}"))
    assert found[["cycle_s", "red_s"]].to_numpy().tolist() == [[90, red_s]]


@pytest.mark.parametrize(
    ("read", "content", "said"),
    [
        (timings, "intersection_id,Arm,cycle,red\n66,west,90,20", "'Arm' was not read. If it is meant for bearing_deg"),
        (timings, "intersection_id,aproach_id,cycle,red\n66,66-E,90,20", "If it is meant for approach_id"),
        (timings, "intersection_id,Period,cycle,red\n66,AM,90,20", "'Period' was not read, so every row counts"),
        (read_signals, "lon,x,lat\n1,2,3", "'x' was not read"),
        (forbidden, "approach_id,Status\n66-E,lifted", "'Status' was not read"),
        (built, "approach_id,lanes_equipped,length_m\n66-E,1,20\n,1,20", "no approach_id were passed over: line 3"),
        (built, "approach_id,lanes_equipped,length_m", "lists no lane"),
        (read_signals, "lon,lat", "lists no signal"),
        (timings, "approach_id,cycle,red\n,[s],s\n66-E,90,20", "totals or notes, and not read: line 2."),
        (timings, "no,approach_id,cycle,red\n#1,66-E,90,20\n# shut,66-N,90,20", "and not read: line 3."),
        (read_signals, "name,lon,lat\nTotal,1,2\nb,3,4\nTotal,4,6", "and not read: line 4."),
    ],
)
def test_what_is_passed_over_is_named(saved, read, content, said):
    (warning,) = read(saved(content))[1]
    assert said in warning


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (built, "approach_id;lanes_equipped;length_m\n66-E;1;764.506", "line 2: length_m is 764.506 .* decimal commas"),
        (built, "approach_id;stop_lat;lanes_equipped;length_m\n66-E;499.973.028;1;201.234", "line 2: .* decimal marks"),
        (built, "approach_id,lanes_equipped,length_m\n66-E,1,12\n66-N,1,long", "line 3: length_m is 'long'"),
        (built, "approach_id,lanes_equipped,length_m\n66-E,2,12", "line 2: plan.built: 66-E has more lanes_equipped"),
        (built, "approach_id,lanes_equipped,Length (ft)\n66-E,1,90", r"If 'Length \(ft\)' is length_m, name it so"),
        (forbidden, workbook([["approach_id"], ["66-E"], ["67-E"]]), "row 3: plan.forbidden names '67-E'"),
        (forbidden, "66-E\n66-N", "not a table with the column approach_id"),
        (forbidden, workbook([["approach_id"]])[:-200], "damaged"),
        (forbidden, bytes(range(256)), "not a table"),
        (forbidden, "", "not a table"),
        (timings, "intersection_id,direction,cycle,red\n66,inbound,90,20", "line 2: direction must be a number of"),
        (timings, "intersection_id,direction,cycle,red\n66,1,90,20", "line 2: direction seems to hold codes"),
        (read_signals, 'name,lon,lat\na,1,2\n"Mill Lane,1,2\nb,1,2', "line 3"),
        (timings, "lon,lat,cycle,red\n#REF!,50,90,20", "line 2: lon must be a number .* not '#REF!'"),
        (timings, "approach_id,cycle,red\n,min,min\n66-E,2,1", "line 2: red_s must be a number"),
    ],
    ids=range(15),
)
def test_a_table_that_cannot_be_right_is_refused_with_its_cause(saved, read, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_sheet_past_the_limit_on_cells_names_its_far_cell(saved):
    diagonal = {f"{openpyxl.utils.get_column_letter(10 * step)}{500 * step}": "x" for step in range(1, 101)}
    with pytest.raises(InputError, match="limit of 30,000,000 cells, out to cell ALL50000"):
        forbidden(saved(workbook([["approach_id"]], **diagonal)))


def test_an_opendocument_sheet_is_held_to_that_limit_too(saved):
    cell = '<table:table-cell office:value-type="string"/>'
    rows = f'<table:table-row>{cell}</table:table-row><table:table-row table:number-rows-repeated="99998"/>'
    rows += f'<table:table-row><table:table-cell table:number-columns-repeated="999"/>{cell}</table:table-row>'
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<table:table>{rows}</table:table>")
    with pytest.raises(InputError, match="cells, out to cell ALL"):
        forbidden(saved(content.getvalue()))


def test_a_table_past_the_limit_on_size_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_BYTES", 10**6)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        forbidden(saved("approach_id\n" + "66-E\n" * 300_000))
