"""Bringing OpenStreetMap's tags out of a GIS layer as columns of their own, however the export has stored them."""

import re
from collections.abc import Callable
from contextlib import suppress

import pandas as pd

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import nested, texts, with_full_names
from wcl_pipeline.network.formats import overture
from wcl_pipeline.network.formats.access import NO, YES
from wcl_pipeline.network.formats.tags import is_road_key
from wcl_pipeline.notices import Notice

_LINE_NAMES = (
    *("motor_vehicle", "street_name", "lanes:forward", "lanes:backward", "lanes:both_ways", "lanes:bus", "lanes:psv"),
    *("oneway:bus", "oneway:psv", "oneway:taxi", "motor_vehicle:forward", "motor_vehicle:backward", "turn:lanes"),
    *("bus:lanes", "psv:lanes", *overture.COLUMNS),
)
SIGNAL_KEYS = ("highway", "crossing", "crossing:signals", "traffic_signals")
_BAGS = ("other_tags", "all_tags", "tags")  # GDAL's two, and that of exports from Overpass
_OTHER_THINGS = ("railway", "waterway", "aerialway", "barrier", "man_made", "power", "natural", "boundary", "route")
_PAIR = re.compile(r'"((?:[^"\\]|\\.){1,255})"\s*=>\s*"((?:[^"\\]|\\.)*)"')


def road_columns(lines: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[Notice]]:
    """The lines that may be roads, with a column for each of their tags; and warnings."""
    lines = with_full_names(lines, _LINE_NAMES)
    warnings: list[Notice] = []
    if overture.is_overture(lines):
        lines = lines if "names" in lines else lines.rename(columns={"names.primary": "names"})
        tags, warnings = overture.segment_tags(lines, source)
        lines = _with_tags(lines.drop(columns=list(overture.COLUMNS), errors="ignore"), tags)
        is_other = lines.highway == ""
    else:
        bagged = _bagged_tags(lines, lambda key: is_road_key(key) or key in ("name", "ref"))
        if bagged:
            # As in OpenStreetMap itself, a `oneway` that is absent or unclear leaves it to the class of road.
            clear = (*YES, *NO, "-1", "reverse", "reversible", "alternating")
            lines = _with_tags(
                lines, [tags if tags.get("oneway") in clear else tags | {"oneway": ""} for tags in bagged]
            )
        if "highway" not in lines:
            return lines, warnings
        things = pd.DataFrame({name: texts(lines[name]) for name in _OTHER_THINGS if name in lines}, lines.index)
        is_other = (texts(lines.highway) == "") & ((things != "").any(axis=1) | bool(bagged))
    if is_other.all():
        raise InputError(f"{source}: none of its lines is a road. Export the map again with its roads.")
    if is_other.any():
        warnings.append(
            Notice(
                "lines-not-roads",
                f"{source}: {is_other.sum():,} lines are not roads but rails, water or the like, and not used.",
            )
        )
    return lines[~is_other], warnings


def signal_columns(nodes: pd.DataFrame) -> pd.DataFrame:
    nodes = with_full_names(nodes, SIGNAL_KEYS)
    bagged = _bagged_tags(nodes, SIGNAL_KEYS.__contains__)
    return _with_tags(nodes, bagged) if bagged else nodes


def _bagged_tags(layer: pd.DataFrame, wanted: Callable[[str], bool]) -> list[dict[str, str]]:
    """Each feature's tags from a column that holds them all, as hstore or JSON. Empty if there is no such column."""
    name = next((name for name in _BAGS if name in layer), None)
    if name is None:
        return []
    bags = texts(layer[name])
    parsed = {bag: _pairs(bag) for bag in bags.unique()}
    if name == "tags" and not any("highway" in tags for tags in parsed.values()):
        return []
    kept = {bag: {key: str(value) for key, value in tags.items() if wanted(key)} for bag, tags in parsed.items()}
    return [kept[bag] for bag in bags]


def _pairs(bag: str) -> dict[str, str]:
    if bag.startswith("{"):
        with suppress(ValueError, TypeError):
            return {str(key): value for key, value in dict(nested(bag)).items()}
    return dict(_PAIR.findall(bag))


def _with_tags(layer: pd.DataFrame, tags: list[dict[str, str]]) -> pd.DataFrame:
    """A column's own value comes first."""
    found = pd.DataFrame(tags, layer.index).fillna("")
    own = {key: texts(layer[key]) for key in found if key in layer}
    return layer.assign(
        **{key: own[key].mask(own[key] == "", found[key]) if key in own else found[key] for key in found}
    )
