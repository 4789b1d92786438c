"""Reading one layer of a GIS file into a frame, with its shapes in degrees."""

import ast
import json
import re
import struct
import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import json_layers
from wcl_pipeline.files.column_names import SHAPEFILE_NAME_LETTERS
from wcl_pipeline.files.unpacking import GIS_FORMATS, first_bytes, format_of, unpacked

Kind = Literal["points", "lines", "polygons"]

_DIMENSION = {"points": 0, "lines": 1, "polygons": 2}
_TYPE_WORDS = {"points": ("Point",), "lines": ("Line", "Curve"), "polygons": ("Polygon", "Surface")}
_USUAL_NAMES = {
    "points": ("nodes", "signals", "points"),
    "lines": ("edges", "roads", "lines"),
    "polygons": ("regions",),
}
_DAMAGED = (
    DataSourceError,
    DataLayerError,
    ValueError,
    LookupError,
    OSError,
    pa.ArrowException,
    shapely.errors.GEOSException,
)
_SHP_HEADER_BYTES = 100
_MOST_BYTES_A_VERTEX = 64
_NO_CODE_PAGE = (0, 0x57)
_MOST_WORDS = 0.8  # the rest may be cut in mid-character by a field's width
_HARMLESS = ("Several features with id", "Non closed ring", "Measured (M)", "winding order", "file extension")
# GDAL's own limit would call a detailed coastline damaged. Ours is on vertices.
pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": "1000"})


def read_layer(path: Path, kind: Kind, most_vertices: int | None = None) -> pd.DataFrame:
    """The features of that kind, indexed by their place in the file. Column names are in lower case."""
    with unpacked(path) as files:
        if not any(format_of(file) in GIS_FORMATS for file in files):
            raise InputError(
                f"{path.name}: it is empty, or not a GIS file in a known format. "
                f"Name a GeoJSON, GeoPackage or shapefile of {kind}."
            )
        if most_vertices:
            _limit_vertices(sum(map(vertices_by_look, files)), most_vertices, path.name)
        layer = find_layer(files, kind, path.name)
    if layer is None:
        raise InputError(
            f"{path.name}: it has no {kind} that can be read. Name a GeoJSON, GeoPackage or shapefile of {kind}."
        )
    if most_vertices:
        _limit_vertices(shapely.get_num_coordinates(layer.geometry.to_numpy()).sum(), most_vertices, path.name)
    return layer


def vertices_by_look(file: Path) -> int:
    """Roughly and on the low side, without reading the shapes: that would take long where there are far too many."""
    file_format = format_of(file)
    if file_format == "geojson":
        with file.open("rb") as opened:
            blocks = iter(lambda: opened.read(1 << 24), b"")
            return sum(block.count(b"[") - 4 * block.count(b"{") for block in blocks) * 3 // 4
    return file.stat().st_size // _MOST_BYTES_A_VERTEX if file_format == "shp" else 0


def _limit_vertices(count: int, most: int, source: str) -> None:
    if count > most:
        raise InputError(
            f"{source}: it has more than the limit of {most:,} vertices. Simplify it, or cut it to the city."
        )


def find_layer(files: list[Path], kind: Kind, source: str) -> pd.DataFrame | None:
    """The one layer of that kind in these files, if there is one.

    `attrs["layer"]` is its name, and `attrs["skipped"]` counts its other features.
    """
    found: dict[str, pd.DataFrame] = {}
    for file in files:
        if (file_format := format_of(file)) in GIS_FORMATS:
            found |= _layers(file, str(file_format), kind, source)
    for name, layer in found.items():
        layer.attrs["layer"] = name
    named = ([found[n] for n in found if n.rpartition("/")[2].lower() == usual] for usual in _USUAL_NAMES[kind])
    usual = next(filter(None, named), [])
    if len(found) > 1 and len(usual) != 1:
        raise InputError(
            f"{source}: it has several layers of {kind} ({', '.join(found)}). "
            f"Save the one to use by itself, or name it {_USUAL_NAMES[kind][0]}."
        )
    return next(iter(usual or found.values()), None)


def with_full_names(layer: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """These columns under their own names, where an export has written `_` for `:` or cut them to ten letters."""
    full: dict[str, str] = {}
    for name in names:
        flat = name.replace(":", "_")
        spellings = (flat, flat[:SHAPEFILE_NAME_LETTERS], name[:SHAPEFILE_NAME_LETTERS])
        if name not in layer and (free := [each for each in spellings if each in layer and each not in full]):
            full[free[0]] = name
    return layer.rename(columns=full)


def nested(text: str) -> Any:
    """A list or a mapping that a field holds as text: JSON, or Python's own spelling as GeoPandas writes it."""
    try:
        return json.loads(text or "null")
    except (ValueError, RecursionError):
        try:
            return ast.literal_eval(text)
        except (SyntaxError, RecursionError, MemoryError) as error:
            raise ValueError(error) from None


def texts(column: pd.Series) -> pd.Series:
    """A column as trimmed text, empty where it has no value. Whole numbers lose the `.0` that exports give them."""
    if pd.api.types.is_float_dtype(column) or column.dtype == object:
        column = column.astype(object).map(_text)
    text = column.astype(str).fillna("").str.strip()
    return text.mask(text.isin(["nan", "NaN", "None", "<NA>"]), "")


def _text(value: Any) -> str:
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value)):
        return json.dumps(value, default=str)
    if isinstance(value, list | np.ndarray):
        return ";".join(map(_text, value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _layers(file: Path, file_format: str, kind: Kind, source: str) -> dict[str, pd.DataFrame]:
    found = {}
    with TemporaryDirectory(prefix="wcl-map-") as folder, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            if file_format == "parquet":
                return {f"{file.name}/{file.stem}": layer} if len(layer := _read_parquet(file, kind, source)) else {}
            dataset = _dataset(file, file_format, Path(folder), source)
            for name, declared in pyogrio.list_layers(dataset):
                if declared and any(word in declared for word in (*_TYPE_WORDS[kind], "Unknown", "Collection")):
                    layer = _read(dataset, name, kind, source)
                    if mended := json_layers.mended(dataset, len(layer) + layer.attrs["skipped"]):
                        layer = _read(mended, pyogrio.list_layers(mended)[0][0], kind, source)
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
    _link(file, target)
    return json_layers.dataset(target, file_format, source) if file_format in json_layers.FORMATS else str(target)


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
    fields = {
        field: pd.Series(list(values) if values.ndim > 1 else values)
        for field, values in zip(meta["fields"], columns, strict=True)
    }
    return _of_kind(fields, wkb, meta["crs"], kind, source)


def _read_parquet(file: Path, kind: Kind, source: str) -> pd.DataFrame:
    """GeoParquet. It has no features if it is plain Parquet."""
    with file.open("rb") as opened:
        parquet = pq.ParquetFile(opened)
        if b"geo" not in (metadata := parquet.metadata.metadata or {}):
            return pd.DataFrame()
        table, geo = parquet.read(), json.loads(metadata[b"geo"])
    name = geo["primary_column"]
    if geo["columns"][name].get("encoding", "WKB") != "WKB":
        raise InputError(f"{source}: its shapes are in GeoArrow's encoding. Save it as GeoParquet with WKB.")
    fields = {
        field: pd.Series(column.to_pylist(), dtype=object) if pa.types.is_nested(column.type) else column.to_pandas()
        for field, column in zip(table.column_names, table.columns, strict=True)
        if field != name
    }
    return _of_kind(fields, np.array(table[name].to_pylist(), object), geo["columns"][name].get("crs"), kind, source)


def _of_kind(fields: dict[str, pd.Series], wkb: np.ndarray, crs: Any, kind: Kind, source: str) -> pd.DataFrame:
    layer = pd.DataFrame({field.strip().lower(): values for field, values in fields.items()}, index=range(len(wkb)))
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    wanted = (shapely.get_dimensions(shapes) == _DIMENSION[kind]) & ~shapely.is_empty(shapes)
    layer = layer[wanted].assign(geometry=in_degrees(shapes[wanted], crs, source))
    layer.attrs["skipped"] = int((~wanted).sum())
    return layer


def in_degrees(shapes: np.ndarray, crs: Any, source: str) -> np.ndarray:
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
