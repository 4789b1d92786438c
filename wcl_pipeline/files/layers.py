"""Reading one layer of a GIS file into a frame, with its shapes in degrees."""

import codecs
import mmap
import re
import struct
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.unpacking import first_bytes, format_of, unpacked

Kind = Literal["points", "lines", "polygons"]

GIS_FORMATS = ("geojson", "gpkg", "shp", "fgb", "kml")
_DIMENSION = {"points": 0, "lines": 1, "polygons": 2}
_TYPE_WORDS = {"points": ("Point",), "lines": ("Line", "Curve"), "polygons": ("Polygon", "Surface")}
_USUAL_NAMES = {"points": ("nodes", "signals"), "lines": ("edges", "roads"), "polygons": ("regions",)}
_DAMAGED = (DataSourceError, DataLayerError, ValueError, LookupError, OSError, shapely.errors.GEOSException)
_SHP_HEADER_BYTES = 100
_NO_CODE_PAGE = (0, 0x57)
_MOST_WORDS = 0.8  # the rest may be cut in mid-character by a field's width
_HARMLESS = ("Several features with id", "Non closed ring", "Measured (M)", "winding order", "file extension")
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{[^}]{0,500}"(?:href|url)"', re.IGNORECASE)


def read_layer(path: Path, kind: Kind) -> pd.DataFrame:
    """The features of that kind, indexed by their place in the file. Column names are in lower case."""
    with unpacked(path) as files:
        layer = find_layer(files, kind, path.name)
    if layer is None:
        raise InputError(f"{path.name}: it has no {kind}. Name a GeoJSON, GeoPackage or shapefile of {kind}.")
    return layer


def find_layer(files: list[Path], kind: Kind, source: str) -> pd.DataFrame | None:
    """The one layer of that kind in these files, if there is one. `attrs["skipped"]` counts its other features."""
    found: dict[str, pd.DataFrame] = {}
    for file in files:
        if (file_format := format_of(file)) in GIS_FORMATS:
            found |= _layers(file, str(file_format), kind, source)
    usual = [layer for name, layer in found.items() if name.rpartition("/")[2].lower() in _USUAL_NAMES[kind]]
    if len(found) > 1 and len(usual) != 1:
        raise InputError(
            f"{source}: it has several layers of {kind} ({', '.join(found)}). "
            f"Save the one to use by itself, or name it {_USUAL_NAMES[kind][0]}."
        )
    return next(iter(usual or found.values()), None)


def texts(column: pd.Series) -> pd.Series:
    """A column as trimmed text, empty where it has no value. Whole numbers lose the `.0` that exports give them."""
    if pd.api.types.is_float_dtype(column) or column.dtype == object:
        column = column.astype(object).map(_text)
    text = column.astype(str).fillna("").str.strip()
    return text.mask(text.isin(["nan", "NaN", "None", "<NA>"]), "")


def _text(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return ";".join(map(_text, value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _layers(file: Path, file_format: str, kind: Kind, source: str) -> dict[str, pd.DataFrame]:
    found = {}
    with TemporaryDirectory(prefix="wcl-map-") as folder, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            dataset = _dataset(file, file_format, Path(folder), source)
            for name, declared in pyogrio.list_layers(dataset):
                if declared and any(word in declared for word in (*_TYPE_WORDS[kind], "Unknown", "Collection")):
                    layer = _read(dataset, name, kind, source)
                    if len(layer):
                        found[f"{file.name}/{file.stem if name == 'layer' else name}"] = layer
            faults = [str(each.message) for each in complaints if issubclass(each.category, RuntimeWarning)]
            if serious := [fault for fault in faults if not any(harmless in fault for harmless in _HARMLESS)]:
                raise ValueError(serious[0])
        except _DAMAGED as error:
            cause = str(error).replace(folder, "").partition(";")[0][:200]
            raise InputError(f"{source}: it is damaged or cut short ({cause}). Export it again.") from None
    return found


def _dataset(file: Path, file_format: str, folder: Path, source: str) -> str:
    """A copy under a plain name: GDAL chooses its driver by the name, and gives some characters in paths a meaning."""
    target = folder / f"layer.{file_format}"
    if file_format == "shp":
        parts = {part.suffix.lower(): part for part in file.parent.iterdir() if part.stem == file.stem}
        if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
            raise InputError(f"{source}: {file.stem}{missing[0]} is missing. Keep all of a shapefile's parts together.")
        _check_whole(file, parts[".shx"], parts[".dbf"])
        for suffix in parts.keys() & {".shx", ".dbf", ".prj", ".cpg"}:
            _link(parts[suffix], target.with_suffix(suffix))
        if ".cpg" not in parts and (encoding := _undeclared_encoding(parts[".dbf"])):
            target.with_suffix(".cpg").write_text(encoding)
    head = first_bytes(file, 2)
    if file_format == "geojson" and head in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        target.write_text(file.read_text(encoding="utf-16"), encoding="utf-8")
    else:
        _link(file, target)
    if file_format != "geojson":
        return str(target)
    with target.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if _LINKED_CRS.search(content):
            raise InputError(f"{source}: its CRS is a link, which is not followed. Save it in WGS-84.")
        one_a_line = re.match(rb"\x1e|\{[^\n]*\}\s*\n\s*\{", content[: 1 << 20])
    return f"{'GeoJSONSeq' if one_a_line else 'GeoJSON'}:{target}"


def _check_whole(shapes: Path, index: Path, table: Path) -> None:
    """GDAL reads a shapefile that is cut short without complaint, so its parts are held to their own headers."""
    for part in (shapes, index):
        if part.stat().st_size < max(2 * int.from_bytes(first_bytes(part, 28)[24:]), _SHP_HEADER_BYTES):
            raise ValueError(f"{part.name} is shorter than its header says")
    rows, header_bytes, row_bytes = struct.unpack("<4xIHH", first_bytes(table, 12).ljust(12, b"\xff"))
    if table.stat().st_size < header_bytes + rows * row_bytes:
        raise ValueError(f"{table.name} is shorter than its header says")
    if rows != (2 * int.from_bytes(first_bytes(index, 28)[24:]) - _SHP_HEADER_BYTES) // 8:
        raise ValueError(f"{table.name} does not have one row for each shape")


def _undeclared_encoding(table: Path) -> str | None:
    """UTF-8 or GBK where a .dbf names no code page and its text is plainly one of those. GDAL would take Latin-1."""
    head = first_bytes(table, 1 << 22)
    words = re.findall(rb"[a-z]?[\x80-\xff]+[a-z]?", head[int.from_bytes(head[8:10], "little") :])
    if not words or head[29] not in _NO_CODE_PAGE:
        return None
    if np.mean([word.decode("utf-8", "ignore").encode() == word for word in words]) >= _MOST_WORDS:
        return "UTF-8"
    # Accents stand singly among plain letters; Chinese comes in pairs of high bytes.
    return "CP936" if np.mean([min(word) > 127 and len(word) % 2 == 0 for word in words]) >= _MOST_WORDS else None


def _link(file: Path, target: Path) -> None:
    try:
        target.symlink_to(file.absolute())
    except OSError:  # Windows allows links only to some users
        target.write_bytes(file.read_bytes())


def _read(dataset: str, name: str, kind: Kind, source: str) -> pd.DataFrame:
    try:
        meta, _, wkb, columns = pyogrio.raw.read(dataset, layer=name, force_2d=True, datetime_as_string=True)
    except (UnicodeDecodeError, UnboundLocalError):  # pyogrio raises the second for such text in a .prj file
        raise InputError(
            f"{source}: its text is not UTF-8. Save it as UTF-8, or name a shapefile's encoding in its .cpg file."
        ) from None
    layer = pd.DataFrame(
        {field.strip().lower(): pd.Series(list(values) if values.ndim > 1 else values)
         for field, values in zip(meta["fields"], columns, strict=True)},
        index=range(len(wkb)),
    )  # fmt: skip
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    wanted = (shapely.get_dimensions(shapes) == _DIMENSION[kind]) & ~shapely.is_empty(shapes)
    layer = layer[wanted].assign(geometry=_in_degrees(shapes[wanted], meta["crs"], source))
    layer.attrs["skipped"] = int((~wanted).sum())
    return layer


def _in_degrees(shapes: np.ndarray, crs: str | None, source: str) -> np.ndarray:
    try:
        if crs and CRS(crs) != CRS(4326):
            transformer = Transformer.from_crs(crs, 4326, always_xy=True)
            shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    except ProjError:
        raise InputError(f"{source}: its CRS cannot be turned into WGS-84. Save it with its true CRS.") from None
    if not (np.abs(shapely.get_coordinates(shapes)) <= (360, 90)).all():
        raise InputError(
            f"{source}: its coordinates are not longitudes and latitudes, in that order, and it names no CRS that "
            "fits them. Save it with its true CRS; a shapefile keeps that in its .prj file."
        )
    return shapes
