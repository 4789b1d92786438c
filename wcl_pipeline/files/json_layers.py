"""Readying GeoJSON and its relatives for GDAL, which passes over in silence what it does not understand."""

import codecs
import json
import mmap
import re
from pathlib import Path
from typing import Any

from wcl_pipeline.errors import InputError

_DRIVERS = {"geojson": "GeoJSON", "esrijson": "ESRIJSON", "topojson": "TopoJSON"}
FORMATS = tuple(_DRIVERS)
_LINKED_CRS = re.compile(rb'"(?i:crs)"\s*:\s*\{[^}]{0,500}"(?i:href|url)"')
_ONE_PAGE = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
_MEMBERS = ("type", "geometry", "properties", "coordinates")


def dataset(file: Path, file_format: str, source: str) -> str:
    """What GDAL is to open. `file` is a scratch link, beside which a copy may be written."""
    with file.open("rb") as opened:
        wide = opened.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    if wide:
        text = file.read_text(encoding="utf-16")
        file.unlink()
        file.write_text(text, encoding="utf-8")
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if _LINKED_CRS.search(content):
            raise InputError(f"{source}: its CRS is a link, which is not followed. Save it in WGS-84.")
        if _ONE_PAGE.search(content):
            raise InputError(
                f"{source}: the server sent only its first features (exceededTransferLimit). Download the whole layer."
            )
        one_a_line = re.match(rb"\x1e|\{[^\n]*\}\s*\n\s*\{", content[: 1 << 20])
    return f"{'GeoJSONSeq' if one_a_line else _DRIVERS[file_format]}:{file}"


def mended(name: str, features_read: int) -> str | None:
    """A copy to read in place of this dataset, if GDAL passed over features for a misspelt or missing "type"."""
    driver, _, path = name.partition(":")
    if driver != "GeoJSON":
        return None
    file = Path(path)
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if sum(1 for _ in re.finditer(rb'"coordinates"', content)) <= features_read:
            return None
    document = json.loads(file.read_bytes(), strict=False)
    if not isinstance(features := document.get("features"), list) or len(features) <= features_read:
        return None
    copy = file.with_name("mended.geojson")
    copy.write_text(json.dumps(document | {"features": [_feature(given) for given in features]}))
    return f"{driver}:{copy}"


def _feature(given: Any) -> dict[str, Any]:
    members = given.items() if isinstance(given, dict) else ()
    feature = {(bare if (bare := key.strip().lower()) in _MEMBERS else key): value for key, value in members}
    if "coordinates" in feature:  # a bare shape
        feature = {"geometry": feature, "properties": feature.get("properties")}
    return {"geometry": None, "properties": None} | feature | {"type": "Feature"}
