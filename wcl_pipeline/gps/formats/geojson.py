"""GeoJSON's features as records: a point is a fix, and a line with a time for each position is many."""

import re
from collections.abc import Iterator
from typing import Any

import pyproj

from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.columns import names

GEOMETRY = "geometry.coordinates"
_EPOCH = re.compile(r"[1-3]\d{9}(?:\d{3})?(?:\.\d*)?")


def is_feature(value: dict[str, Any]) -> bool:
    return "geometry" in value and ("properties" in value or value.get("type") == "Feature")


def as_record(feature: dict[str, Any]) -> dict[str, Any]:
    """A timed line has its fixes under `fixes`."""
    properties, geometry = (
        part if isinstance(part, dict) else {} for part in map(feature.get, ("properties", "geometry"))
    )
    record = {key: feature[key] for key in ("id",) if key in feature} | properties
    points: Any = geometry.get("coordinates")
    if not _is_nested(points):
        return record | {GEOMETRY: points}
    points = _joined(points) if _is_nested(points[0]) else points
    along = _along(properties, len(points))
    if "gps time" not in along and all(map(_has_epoch, points)):
        along["gps time"] = [point[-1] for point in points]
    if "gps time" not in along:
        return record | {GEOMETRY: points}
    fixes = [dict(zip((GEOMETRY, *along), row, strict=True)) for row in zip(points, *along.values(), strict=True)]
    return {key: value for key, value in record.items() if not _holds_lists(value)} | {"fixes": fixes}


def crs_of(document: dict[str, Any]) -> str | None:
    if not document.get("crs"):
        return None
    try:
        return pyproj.CRS(document["crs"]["properties"]["name"]).to_string()
    except (LookupError, TypeError, ValueError, pyproj.exceptions.CRSError):
        raise InputError('its "crs" member names no known system. Remove it, and set gps.crs.') from None


def _along(properties: dict[str, Any], count: int) -> dict[str, list[Any]]:
    """The times and speeds that are given for each of a line's positions."""
    lists = {name: _joined(items) if _is_nested(items) else items for name, items in _lists(properties)}
    along = {name: items for name, items in lists.items() if names.rank(name, "speed") is not None}
    along = {name: items for name, items in along.items() if len(items) == count}
    timed = [name for name in lists if names.rank(name, "time") is not None]
    fitting = [name for name in timed if len(lists[name]) == count]
    if fitting:
        along["gps time"] = lists[min(fitting, key=lambda name: names.rank(name, "time") or 0)]
    elif odd := [name for name in timed if len(lists[name]) > 2]:  # Two may be its start and its end.
        raise InputError(
            f"a line has {count:,} positions, but {len(lists[odd[0]]):,} times in {odd[0][:40]!r}. "
            "Export it again, with a time for each position."
        )
    return along


def _lists(properties: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Converters put them among the properties, or in an object there such as `coordinateProperties`."""
    for group in (properties, *(value for value in properties.values() if isinstance(value, dict))):
        yield from ((name, items) for name, items in group.items() if isinstance(items, list))


def _holds_lists(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and any(isinstance(v, list) for v in value.values()))


def _is_nested(items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, list) for item in items)


def _joined(parts: list[list[Any]]) -> list[Any]:
    return [item for part in parts for item in part]


def _has_epoch(point: Any) -> bool:
    """A time may follow the coordinates, or their height."""
    return isinstance(point, list) and len(point) > 2 and _EPOCH.fullmatch(str(point[-1])) is not None
