"""Small tables that people keep by hand, such as a list of signals: text, a workbook, or the fields of a GIS file."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives, limits
from wcl_pipeline.files.column_names import LAT, LON, Column, bare, find_columns, lookalikes
from wcl_pipeline.files.csv_files import unprotect
from wcl_pipeline.files.raw import NotGpsError, RawTable
from wcl_pipeline.files.tables import DAMAGE, naming_faults, open_tables
from wcl_pipeline.files.unpacking import GIS_FORMATS, format_of_head, unpacked
from wcl_pipeline.notices import Notice

_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|somme|合计|总计)\s*:?")
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]$|N/A$)")  # but no numbering, nor a spreadsheet's error
_NO_VALUE = ("-", "–", "—", "n/a", "na", "null", "none", "nan", "#n/a")


@dataclass(frozen=True)
class Sheet:
    source: str
    columns: dict[str, Column]
    cells: pd.DataFrame  # text, under the columns' names; the index says where each row is, such as "line 3"
    warnings: list[Notice]

    def text(self, name: str) -> pd.Series:
        text = self.cells[name].fillna("") if name in self.cells else pd.Series("", self.cells.index, str)
        return text.mask(text.str.lower().isin(_NO_VALUE), "")

    def loose_numbers(self, name: str) -> pd.Series:
        """NaN where the cell is no number. Decimal commas, grouped digits and the column's unit are understood."""
        plain = self.text(name).str.normalize("NFKC").str.replace("−", "-").str.replace(r"[\s'’]", "", regex=True)
        plain = plain.str.replace(f"(?i)(?:{self.columns[name].unit})$", "", regex=True)
        # Of two different marks, the first groups digits.
        for grouped, mark in ((r"-?\d{1,3}(,\d{3})+\.\d*", ","), (r"-?\d{1,3}(\.\d{3})+,\d*", ".")):
            plain = plain.mask(plain.str.fullmatch(grouped), plain.str.replace(mark, ""))
        return pd.to_numeric(plain.str.replace(",", "."), errors="coerce").astype(float)

    def numbers(self, name: str, low: float, high: float) -> pd.Series:
        """NaN where the cell is empty."""
        text, values = self.text(name), self.loose_numbers(name)
        if (wrong := (text != "") & ~values.between(low, high)).any():
            self.refuse(wrong, f"{name} must be a number from {low:g} to {high:g}, not {text[wrong].iloc[0][:40]!r}.")
        return values

    def refuse(self, wrong: pd.Series, reason: str) -> None:
        if wrong.any():
            raise InputError(f"{self.source}, {wrong.idxmax()}: {reason}")


class _Part(NamedTuple):
    """One sheet, member of an archive, or layer."""

    name: str
    headings: list[str]
    rows: dict[str, list[str]]
    warnings: Sequence[Notice] = ()


def formats_in(path: Path) -> set[str]:
    """The map and GIS formats of a file, or of an archive's members. Damage is left for the reader to tell."""
    found = set()
    with suppress(InputError, *DAMAGE):
        for source in archives.sources(path):
            found.add(format_of_head(source.head) or "")
    return found - {""}


def is_gis_file(path: Path) -> bool:
    return not formats_in(path).isdisjoint(GIS_FORMATS)


def headings_of(path: Path, telling: Sequence[Column]) -> list[str]:
    """The headings of the first table that has any of these columns; none if the file cannot be read as such."""
    try:
        parts = [_layer(path, placed=True)] if is_gis_file(path) else _tables(path, telling, any)
    except InputError:
        return []
    return next((part.headings for part in parts if part.rows), [])


def read_sheet(path: Path, needed: Sequence[Column], optional: Sequence[Column] = (), unused: str = "") -> Sheet:
    """The rows of every sheet that has the `needed` columns.

    `unused` is a pattern of headings for things that we take no account of, though the table's keeper may think so.
    """
    columns, warnings, frames = [*needed, *optional], [], []
    parts = [_layer(path, LON in columns)] if is_gis_file(path) else _tables(path, needed, all)
    hints: dict[str, str] = {}
    for part in parts:
        with naming_faults(lambda: path.name):
            places = find_columns(part.headings, columns)
        alike = lookalikes(part.headings, columns, places)
        if any(column.name not in places for column in needed):
            hints |= alike
            warnings += [
                Notice("part-passed-over", f"{part.name!r} in it lacks the columns, and was passed over.")
            ] * bool(part.name)
            continue
        rows, asides = _data_rows(part, places, columns)
        cells = [[unprotect(row[place]) for place in places.values()] for row in rows.values()]
        frames.append(pd.DataFrame(cells, list(rows), list(places), str))
        warnings += [*part.warnings, *_unread_columns(part, places, alike, unused)]
        if asides:
            warnings.append(
                Notice(
                    "rows-passed-over",
                    f"these were taken for units, totals or notes, and not read: {', '.join(asides[:10])}.",
                )
            )
    if not frames:
        names = sorted(column.name for column in needed)
        hint = "".join(f" If {heading!r} is {name}, name it so." for heading, name in hints.items() if name in names)
        raise InputError(
            f"{path.name}: it is not a table with the column{'s' * (len(names) > 1)} {_in_words(names)}. "
            f"Give it a header line with {'those names' if names[1:] else 'that name'}.{hint}"
        )
    if len(frames) > 1:
        warnings.append(
            Notice("tables-joined", f"{len(frames):,} tables in it have the columns, and were read as one.")
        )
    said = [warning.of(path.name) for warning in dict.fromkeys(warnings)]
    return Sheet(path.name, {column.name: column for column in columns}, pd.concat(frames), said)


def _in_words(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _unread_columns(part: _Part, places: dict[str, int], alike: dict[str, str], unused: str) -> Iterator[Notice]:
    for place, heading in enumerate(part.headings):
        if place in places.values() or not any(row[place] for row in part.rows.values()):
            continue
        if heading in alike:
            yield Notice(
                "table-column-unread",
                f"the column {heading!r} was not read. If it is meant for {alike[heading]}, give it that name.",
            )
        elif unused and re.search(unused, bare(heading)):
            yield Notice(
                "table-column-unread",
                f"the column {heading!r} was not read, so every row counts whatever it says there.",
            )


def _data_rows(
    part: _Part, places: dict[str, int], columns: Sequence[Column]
) -> tuple[dict[str, list[str]], list[str]]:
    """The rows without repeated headers, units, totals and notes; and where the last three were."""
    rows = {where: row for where, row in part.rows.items() if any(row) and row != part.headings}
    units = {places[column.name]: column.unit for column in columns if column.name in places}
    asides = []
    for number, (where, row) in enumerate(rows.items()):
        first, *others = filter(None, row)
        # A sentence by itself is a note. No id or number has three words.
        is_note = not others and (len(first.split()) > 2 or first.endswith(":") or first.startswith("```"))
        # A signal may be named Total, after a petrol station, but sums stand under several rows.
        is_placed = LON.name in places and row[places[LON.name]] not in ("", first)
        is_total = _TOTAL.fullmatch(first) and (not is_placed or number == len(rows) - 1 > 1)
        if (
            is_total
            or (not is_placed and (is_note or _COMMENT.match(first)))
            or (not number and _are_units(row, units))
        ):
            asides.append(where)
    return {where: row for where, row in rows.items() if where not in asides}, asides


def _are_units(row: list[str], units: dict[int, str]) -> bool:
    said = {place: row[place].strip("()[]") for place in units if row[place]}
    return bool(said) and all(re.fullmatch(f"(?i)-|{units[place]}", unit) for place, unit in said.items())


def _tables(path: Path, columns: Sequence[Column], enough: Callable[[Iterable[bool]], bool]) -> list[_Part]:
    def is_header(fields: list[str]) -> bool:
        return enough(any(column.rank(field) is not None for field in fields) for column in columns)

    parts: list[_Part] = []
    malformed: list[str] = []
    with naming_faults(lambda: path.name):
        for source in archives.sources(path):
            try:
                for table in open_tables(source, _code_page(source), is_header, by_hand=True):
                    parts.append(_part(table, "/".join(filter(None, (source.member, table.sheet))), malformed))
            except NotGpsError:  # not text at all
                parts.append(_Part(source.member, [], {}))
    if malformed:
        raise InputError(f"{path.name}, {malformed[0]}: more cells than the header has. Quote cells that hold a comma.")
    return parts


def _code_page(source: archives.Source) -> str | None:
    """Only headings, ids and numbers are used, so a wrong guess at a code page loses nothing."""
    content = bytearray()
    for chunk in source.chunks(2**22):
        content += chunk
        if len(content) > limits.SHEET_BYTES:
            raise InputError(f"it is over the limit of {limits.SHEET_BYTES // 10**6} MB for such a table. Cut it down.")
    try:
        content.decode()
    except UnicodeDecodeError:
        return "gb18030" if "经度".encode("gb18030") in content else "latin-1"
    return None


def _part(table: RawTable, name: str, malformed: list[str]) -> _Part:
    if not table.names:  # its first row may still show what is misnamed
        return _Part(name, [str(column[0].as_py() or "") for column in table.sample if len(column)], {})
    word = f"{name} " * bool(name) + ("row" if table.format == "workbook" else "line")
    rows = {}
    for block in (parse() for parse in table.blocks(range(len(table.names)))):
        malformed += [f"{word} {line}" for line in block.malformed_lines]
        cells = zip(*(column.to_pylist() for column in block.columns.values()), strict=True)
        for line, row in zip(block.lines.tolist(), cells, strict=True):
            rows[f"{word} {line}"] = [_trimmed(cell) for cell in row]
    return _Part(name, table.names, rows, table.warnings)


def _trimmed(cell: str | None) -> str:
    """Also without the marks that keep a spreadsheet from taking it for a number, and what is pasted unseen."""
    text = (cell or "").strip().strip("\u200b\ufeff")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _layer(path: Path, placed: bool) -> _Part:
    """The points of a GIS file with their positions; or, for a table that is not `placed`, its lines."""
    from wcl_pipeline.files.layers import find_layer, texts  # GDAL is slow to import

    with unpacked(path) as files:
        layer = None if placed else find_layer(files, "lines", path.name)
        layer = find_layer(files, "points", path.name) if layer is None else layer
    if layer is None or layer.attrs["skipped"]:
        raise InputError(f"{path.name}: not all of its features are points. Save only the points.")
    fields = [name for name in layer if name != "geometry" and LON.rank(name) is None and LAT.rank(name) is None]
    cells = pd.DataFrame({name: texts(layer[name]) for name in fields}, layer.index)
    labels = [f"feature {number + 1}" for number in cells.index]
    if placed:
        points, row = shapely.get_coordinates(layer.geometry.to_numpy(), return_index=True)
        cells = cells.iloc[row].assign(lon=points[:, 0].astype(str), lat=points[:, 1].astype(str))
        again = pd.Series(row).groupby(row).cumcount()
        labels = [labels[at] + f", point {count + 1}" * (count > 0) for at, count in zip(row, again, strict=True)]
    return _Part("", list(cells), dict(zip(labels, cells.to_numpy().tolist(), strict=True)))
