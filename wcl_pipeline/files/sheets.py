"""Small tables that people keep by hand, such as a list of signals: CSV, or the points of a GIS file."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.csv_files import unprotect
from wcl_pipeline.files.layers import GIS_FORMATS, find_layer, texts
from wcl_pipeline.files.unpacking import format_of, unpacked

MAX_SHEET_BYTES = 50 * 10**6
_TITLE_LINES = 30
_SPELLINGS = {
    "lon": ("longitude", "lng", "long", "x", "stop_lon", "经度"),
    "lat": ("latitude", "y", "stop_lat", "纬度"),
    "bearing_deg": ("bearing", "heading", "heading_deg"),
    "cycle_s": ("cycle",),
    "red_s": ("red",),
    "green_s": ("green",),
    "approach_id": ("approach", "approach_i"),  # a shapefile cuts names to ten letters
    "intersection_id": ("intersection", "intersecti"),
}
_NAMES = {spelling: name for name, others in _SPELLINGS.items() for spelling in (name, *others)}


@dataclass(frozen=True)
class Sheet:
    source: str
    cells: pd.DataFrame  # text, under the names in `_SPELLINGS`; the index says where each row is, such as "line 3"

    def text(self, name: str) -> pd.Series:
        return self.cells[name] if name in self.cells else pd.Series("", self.cells.index, str)

    def numbers(self, name: str, low: float, high: float) -> pd.Series:
        """NaN where the cell is empty."""
        text = self.text(name)
        plain = text.str.normalize("NFKC").str.replace(",", ".").str.replace("−", "-")
        values = pd.to_numeric(plain, errors="coerce").astype(float)
        if (wrong := (text != "") & ~values.between(low, high)).any():
            self.refuse(wrong, f"{name} must be a number from {low:g} to {high:g}, not {text[wrong].iloc[0][:40]!r}.")
        return values

    def refuse(self, wrong: pd.Series, reason: str) -> None:
        if wrong.any():
            raise InputError(f"{self.source}, {wrong.idxmax()}: {reason}")


def read_sheet(path: Path, needed: set[str]) -> Sheet:
    """The header is the first line that has the `needed` columns."""
    with unpacked(path) as files:
        if any(format_of(file) in GIS_FORMATS for file in files):
            return Sheet(path.name, _points(files, path.name))
        if len(files) != 1 or files[0].stat().st_size > MAX_SHEET_BYTES:
            raise InputError(
                f"{path.name}: it is not one table of under {MAX_SHEET_BYTES // 10**6} MB. Save it as CSV."
            )
        raw = files[0].read_bytes()
    return Sheet(path.name, _cells(_decoded(raw), needed, path.name))


def _points(files: list[Path], source: str) -> pd.DataFrame:
    layer = find_layer(files, "points", source)
    if layer is None or layer.attrs["skipped"]:
        raise InputError(f"{source}: not all of its features are points. Save only the points.")
    points, row = shapely.get_coordinates(layer.geometry.to_numpy(), return_index=True)
    cells = {name: texts(layer[field]).to_numpy()[row] for field in layer if (name := _name(field))}
    cells |= {"lon": points[:, 0].astype(str), "lat": points[:, 1].astype(str)}
    return pd.DataFrame(cells, [f"feature {number + 1}" for number in row], dtype=str)


def _name(heading: str) -> str | None:
    """A heading in any case, with or without a unit of seconds or degrees."""
    bare = re.sub(r"[(\[](s|sec|seconds|°|deg|degrees|wgs ?-?84)[)\]]", "", heading.lower())
    return _NAMES.get(re.sub(r"[\s_-]+", "_", bare.strip()))


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:  # only headings, ids and numbers are used, so another code page loses nothing
        return raw.decode("gb18030" if "经度".encode("gb18030") in raw else "cp1252", "replace")


def _cells(content: str, needed: set[str], source: str) -> pd.DataFrame:
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(content, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
        except csv.Error:
            continue
        for place, (_, header) in enumerate(lines[:_TITLE_LINES]):
            names = [_name(heading) for heading in header]
            if needed <= set(names) and len(set(names) - {None}) > 1:
                return _body(lines[place + 1 :], names, source)
    raise InputError(
        f"{source}: it is not a table with the columns {' and '.join(sorted(needed))}. "
        "Save it as CSV with a header line, and close every quote."
    )


def _body(lines: list[tuple[int, list[str]]], names: list[str | None], source: str) -> pd.DataFrame:
    known = [name for name in names if name]
    if twice := [name for name in known if known.count(name) > 1]:
        raise InputError(f"{source}: two columns stand for {twice[0]}. Remove or rename one.")
    rows = {}
    for line, cells in lines:
        if any(cells[len(names) :]):
            raise InputError(f"{source}, line {line}: more cells than the header has. Quote cells that hold a comma.")
        padded = cells + [""] * len(names)
        rows[f"line {line}"] = [unprotect(cell) for name, cell in zip(names, padded, strict=False) if name]
    return pd.DataFrame(np.array(list(rows.values()), object).reshape(-1, len(known)), list(rows), known, str)
