"""Spreadsheet workbooks: xlsx, xlsb, xls and ods.

A sheet is read as the whole rectangle that its cells span, so one stray cell far away would fill the memory. Such cells
are looked for in the sheet's XML first.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import python_calamine

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.headers import HEADING_LINES, Heading
from wcl_pipeline.files.raw import RawTable, table_of_rows
from wcl_pipeline.notices import Notice

_SHEET_ROWS = (65_536, 1_048_576)
_SMALL_SHEET_CELLS = 1_000_000
_MOST_STRAYS = 100
_FAR_ROWS, _FAR_COLUMNS = 1000, 50  # of empty sheet between a table and a stray
_FILLED_CELL = re.compile(rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>.*?</\1>', re.DOTALL)


def is_workbook(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(source: Source, heading_of: Callable[[list[list[str]]], Heading]) -> Iterator[RawTable]:
    """A table for each sheet that has anything in it."""
    content, warnings = _without_strays(source.whole("Save its sheets as CSV."))
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets, cells = [], 0
    for name in book.sheet_names:
        if (sheet := _sheet(book, name)).height:
            sheets.append(sheet)
            cells += sheet.height * sheet.width
            _limit_cells(cells, *(sheet.end or (0, 0)))
    for sheet in sheets:
        if sheet.width > limits.COLUMNS:
            raise InputError(f"it has more than the limit of {limits.COLUMNS:,} columns. Remove those not needed.")
        blank = [""] * sheet.width
        rows = [blank if row == blank else _texts(row) for row in sheet.to_python()]
        heading = heading_of(rows[:HEADING_LINES])
        first_line = (sheet.start or (0, 0))[0] + heading.first_row + 1
        table = table_of_rows("workbook", heading.names, rows[heading.first_row :], first_line)
        table.sheet = sheet.name if len(sheets) > 1 else None
        table.warnings += warnings + heading.warnings()
        if len(rows) in _SHEET_ROWS and rows[-2] is not blank:
            table.warnings.append(
                Notice("sheet-full", "a sheet is full to its last row, so later rows may be lost. Export it as CSV.")
            )
        yield table


def _sheet(book: python_calamine.CalamineWorkbook, name: str) -> python_calamine.CalamineSheet:
    try:
        return book.get_sheet_by_name(name)
    except python_calamine.CalamineError as error:
        if "limit exceeded" not in str(error):
            raise
        raise _too_many_cells(f"in the sheet {name!r}") from None


def _texts(row: list[Any]) -> list[str]:
    return [cell.strip() if type(cell) is str else _cell_text(cell) for cell in row]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if type(cell) is datetime.date:
        return f"{cell} 00:00:00"  # A sheet cannot tell midnight from a date.
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def _limit_cells(cells: int, row: int, column: int) -> None:
    """`row` and `column` count from 0."""
    if cells > limits.CELLS:
        letters = ""
        while column >= 0:
            letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
        raise _too_many_cells(f"out to cell {letters}{row + 1}")


def _too_many_cells(where: str) -> InputError:
    return InputError(
        f"it spans more than the limit of {limits.CELLS:,} cells, {where}. "
        "Clear what lies far from the table, or save it as CSV."
    )


def _without_strays(content: bytes) -> tuple[bytes, list[Notice]]:
    """The workbook without the few cells that lie far from an xlsx sheet's table, and a warning that names them."""
    if not content.startswith(b"PK"):
        return content, []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            _limit_ods(archive.read("content.xml"))
        cleared, strays = {}, []
        for name in (name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
            if _is_mostly_empty(xml := archive.read(name)) and (far := _far_cells(xml)):
                edges = [0, *(edge for cell in far for edge in cell.span()), len(xml)]
                cleared[name] = b"".join(xml[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
                strays += [(cell[2] + cell[3]).decode() for cell in far]
        if not strays:
            return content, []
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
            for name in dict.fromkeys(names):
                rewritten.writestr(name, cleared.get(name) or archive.read(name))
    return copy.getvalue(), [
        Notice("rows-passed-over", f"cells far from its table were not read: {', '.join(strays[:10])}. Clear them.")
    ]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _is_mostly_empty(xml: bytes) -> bool:
    """Quickly, and erring towards yes."""
    last = re.search(rb' r="[A-Z]*(\d{1,7})"', xml[max(xml.rfind(b' r="'), 0) :][:20])
    widest = max(map(_column_number, set(re.findall(rb' r="([A-Z]{2,3})\d', xml))), default=26)
    span = int(last[1]) * widest if last else 0
    return span > _SMALL_SHEET_CELLS and (span > limits.CELLS or span > 10 * xml.count(b"c>"))


def _far_cells(xml: bytes) -> list[re.Match[bytes]]:
    """Refuses a sheet that spans too many cells even without them."""
    places = np.fromiter(
        ((int(cell[3]), _column_number(cell[2])) for cell in _FILLED_CELL.finditer(xml)), np.dtype((np.int32, 2))
    )
    if not len(places):
        return []
    far = _apart(places[:, 0], _FAR_ROWS) | _apart(places[:, 1], _FAR_COLUMNS)
    if far.sum() > _MOST_STRAYS or far.all():
        far[:] = False
    kept = places[~far].astype(np.int64)
    _limit_cells(int((np.ptp(kept, axis=0) + 1).prod()), *(kept.max(axis=0) - 1).tolist())
    return [cell for cell, is_far in zip(_FILLED_CELL.finditer(xml), far, strict=True) if is_far] if far.any() else []


def _apart(numbers: np.ndarray, gap: int) -> np.ndarray:
    """Whether each row or column is parted by such a gap from those that hold the most cells."""
    used, place = np.unique(numbers, return_inverse=True)
    group = np.cumsum(np.diff(used, prepend=used[0]) > gap)[place]
    return group != np.bincount(group).argmax()


def _limit_ods(xml: bytes) -> None:
    """OpenDocument writes a run of empty rows or cells as one element with a count."""
    for sheet in xml.split(b"</table:table>"):
        filled = sheet[: sheet.rfind(b"value-type=") + len(b"value-type=")]
        repeats = re.findall(rb'number-rows-repeated="(\d{1,9})"', filled)
        rows = filled.count(b"</table:table-row>") + sum(int(count) - 1 for count in repeats) + 1
        gaps = re.findall(rb'number-columns-repeated="(\d{1,9})"[^<>]*/>\s*<table:table-cell [^<>]*value-type', filled)
        columns = max(map(int, gaps), default=0) + 1
        _limit_cells(rows * columns, rows - 1, columns - 1)
