"""Coordinates from a column each, or from one field that holds a position or a whole trip."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from wcl_pipeline.gps.columns import values

_ANGLE = (
    r"^(?P<before>[NSEW])?\s*(?P<degrees>[-+]?\d+(?:[.,]\d+)?)\s*(?:[°º]\s*(?:(?P<minutes>\d+(?:[.,]\d+)?)\s*['′]\s*"
    r"(?:(?P<seconds>\d+(?:[.,]\d+)?)\s*(?:\"|″|'')?)?)?)?\s*(?P<after>[NSEW])?$"
)
_WRAPPING = r"(?i)^(SRID=\d+;)?\s*(MULTIPOINT|POINT|LINESTRING)\s*Z?M?"


@dataclass
class Positions:
    """Each row gives at least one, which is NaN if the row has none."""

    first: np.ndarray
    second: np.ndarray
    row: np.ndarray | None = None  # set where some row is a trip


def coordinates(column: pa.Array) -> np.ndarray:
    """Plain numbers, or angles such as 76°35'56.2"W."""
    numbers = values.numbers(column)
    if not values.is_text(column) or np.isnan(numbers).sum() == column.null_count:
        return numbers
    odd = np.flatnonzero(np.isnan(numbers))
    parts = pc.extract_regex(values.as_text(column.take(odd)), _ANGLE)
    degrees, minutes, seconds = (values.numbers(parts.field(name)) for name in ("degrees", "minutes", "seconds"))
    size = np.abs(degrees) + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    letters = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), "")
    west_or_south = pc.match_substring_regex(letters, "[SW]").fill_null(False).to_numpy(zero_copy_only=False)
    numbers = numbers.copy()
    numbers[odd] = np.where(west_or_south | np.signbit(degrees), -size, size)
    return numbers


def from_field(column: pa.Array) -> Positions:
    if pa.types.is_binary(column.type):
        return _from_wkb(column)
    if values.is_text(column):
        column = _split_text(column)
    if not pa.types.is_list(column.type):
        return Positions(np.full(len(column), np.nan), np.full(len(column), np.nan))
    if not pa.types.is_list(column.type.value_type):
        return Positions(*_first_two(column))
    rows = pc.list_parent_indices(column).to_numpy()
    return _with_empty_rows(*_first_two(column.flatten()), rows, len(column))


def _split_text(text: pa.Array) -> pa.Array:
    """Lists of positions, each a list of numbers as text."""
    text = values.as_text(text).fill_null("")
    well_known = pc.match_substring_regex(text, _WRAPPING)
    text = pc.replace_substring_regex(text, _WRAPPING, "")
    text = pc.if_else(well_known, pc.replace_substring(text, ",", "|"), text)
    text = pc.replace_substring_regex(text, r"[\])]\s*,\s*[\[(]", "|")
    # With no full stop and a space or a semicolon between the two, commas are decimal.
    decimal = pc.match_substring_regex(text, r"^[^.,]*\d,\d+[; ]+-?\d+,\d[^.,]*$")
    text = pc.if_else(decimal, pc.replace_substring(text, ",", "."), text)
    for mark in ",;[]()":
        text = pc.replace_substring(text, mark, " ")
    points = pc.split_pattern(text, "|")
    return pa.ListArray.from_arrays(
        points.offsets, pc.ascii_split_whitespace(pc.ascii_trim_whitespace(points.flatten()))
    )


def _first_two(lists: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """A third or fourth number is a height or a measure."""
    counts = pc.list_value_length(lists).fill_null(0).to_numpy()
    numbers = np.append(values.numbers(lists.flatten()), [np.nan, np.nan])
    starts = np.where((counts >= 2) & (counts <= 4), np.cumsum(counts) - counts, len(numbers) - 2)
    return numbers[starts], numbers[starts + 1]


def _from_wkb(column: pa.Array) -> Positions:
    shapes = shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")
    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    return _with_empty_rows(xy[:, 0], xy[:, 1], rows, len(column))


def _with_empty_rows(first: np.ndarray, second: np.ndarray, rows: np.ndarray, count: int) -> Positions:
    empty = np.flatnonzero(np.bincount(rows, minlength=count) == 0)
    places = np.searchsorted(rows, empty)
    first, second = np.insert(first, places, np.nan), np.insert(second, places, np.nan)
    return Positions(first, second, np.insert(rows, places, empty) if len(first) > count else None)
