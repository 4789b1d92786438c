"""Columns that were not read, though they look meant for us."""

import difflib
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.files.raw import RawTable
from wcl_pipeline.gps.columns import names, times, values
from wcl_pipeline.gps.columns.roles import Columns, label
from wcl_pipeline.notices import Notice

_ROWS_COMPARED = 20_000
_USUAL_NAMES = {"vehicle": ("vehicle", "vehicleid", "deviceid"), "speed": ("speed", "speedkmh", "speedmph", "velocity")}
# Columns that say what only a setting can, and those values that need no setting.
_LIKE_SETTINGS = {
    "crs": (r"crs|srid|epsg|coord(?:inate)?(?:system|sys|type)|坐标系", r"(?i).*(?:4326|wgs.?84|crs84).*"),
    "timezone": (r"time ?zone|tz|utcoffset|时区", "$^"),
    "speed_unit": (r"speedunits?", "$^"),
}
_VALIDITY = re.compile(r"(?:is|gps|fix|position)?valid(?:ity|fix)?|(?:gps|fix)(?:status|ok)|定位状态")
_INVALID = {"0", "false", "f", "no", "n", "v", "void", "invalid", "无效", "未定位"}


def with_time_of_fix(table: RawTable, columns: Columns, settings: GpsSettings) -> Columns:
    """A poll's time moves on while a position is repeated. A fix's own time is repeated with it."""
    for rival in _other_times(table, columns, settings):
        block = next(table.blocks(sorted({*columns.wanted(), rival})))().columns
        vehicle = [] if columns.vehicle is None else [columns.vehicle]
        keys = ([*vehicle, rival], [*vehicle, rival, *columns.position], [*vehicle, *columns.time])
        fixes, placed, polls = (_different([block[index] for index in key]) for key in keys)
        if 0.98 * placed <= fixes < 0.9 * polls and block[rival].null_count < 0.05 * len(block[rival]):
            table.warnings.append(
                Notice(
                    "gps-column-guessed",
                    f"column {label(table, rival)} was taken for the time, as {label(table, columns.time[0])} moves on "
                    "while fixes are repeated. Confirm or change that in gps.columns.time.",
                )
            )
            return replace(columns, time=(rival,))
    return columns


def ignored_columns(table: RawTable, columns: Columns, settings: GpsSettings) -> list[Notice]:
    """A warning for each. Naming a column in the settings silences those about its rivals."""
    if not table.names:
        return []
    unread = [i for i in _unread(table, columns) if table.sample[i].null_count < len(table.sample[i])]
    rivals = {
        "time": [i for i in _other_times(table, columns, settings) if not _same_times(table, columns.time[0], i)],
        "vehicle": [] if settings.vehicle_from else _other_vehicles(table, columns, unread),
        "speed": [] if columns.speed is not None else [i for i in unread if _may_be_speed(table.names[i])],
    }
    found = [
        Notice(
            "gps-column-unread",
            f"column {label(table, indices[0])} was not read, though it may hold the {role}. "
            f"Name the right column in gps.columns.{role}.",
        )
        for role, indices in rivals.items()
        if indices and getattr(settings.columns, role) is None
    ]
    return found + [warning for index in unread if (warning := _says_how_to_read(table, index, settings))]


def _unread(table: RawTable, columns: Columns) -> list[int]:
    wanted = set(columns.wanted())
    return [index for index in range(len(table.sample)) if index not in wanted]


def _other_times(table: RawTable, columns: Columns, settings: GpsSettings) -> list[int]:
    header = table.names
    if not header or len(columns.time) > 1 or settings.columns.time or settings.time_format:
        return []
    if names.is_time_of_fix(header[columns.time[0]]):
        return []
    named = [index for index in _unread(table, columns) if names.may_be_time_of_fix(header[index])]
    return [index for index in named if times.kind_of(table.sample[index]) == "moment"]


def _same_times(table: RawTable, first: int, second: int) -> bool:
    """But for their zone or their last digits."""
    one, other = (times.read_times([table.sample[index]], times.Spelling("UTC")).ms for index in (first, second))
    apart_ms = (one - other + 1000) % (15 * 60_000)
    return not (apart_ms > 2000).any()


def _other_vehicles(table: RawTable, columns: Columns, unread: list[int]) -> list[int]:
    header = table.names or []
    if columns.vehicle is None:
        return [index for index in unread if _is_misspelt(header[index], "vehicle")]
    chosen = table.sample[columns.vehicle]
    if names.is_sure_vehicle(header[columns.vehicle]):
        rank = names.rank(header[columns.vehicle], "vehicle")
        equals = [index for index in unread if names.rank(header[index], "vehicle") == rank]
        return [index for index in equals if _different([chosen, table.sample[index]]) > 1.2 * _different([chosen])]
    return [index for index in unread if _is_misspelt(header[index], "vehicle")]


def _may_be_speed(name: str) -> bool:
    return names.is_mean_speed(name) or _is_misspelt(name, "speed")


def _is_misspelt(name: str, role: str) -> bool:
    bare = names.words(name).replace(" ", "")
    close = difflib.get_close_matches(bare, _USUAL_NAMES[role], 1, 0.8)
    return bool(close) and abs(len(close[0]) - len(bare)) <= 1 and names.rank(name, role) is None


def _says_how_to_read(table: RawTable, index: int, settings: GpsSettings) -> Notice | None:
    bare = names.words(label(table, index)).replace(" ", "")
    if _VALIDITY.fullmatch(bare):
        flags = {str(flag).lower() for flag in values.as_text(table.sample[index]).drop_null().to_pylist()}
        if flags & _INVALID and flags - _INVALID:
            return Notice(
                "gps-column-unread",
                f"column {label(table, index)} was not read. If it marks some fixes as invalid, remove those rows.",
            )
    for setting, (name, harmless) in _LIKE_SETTINGS.items():
        if re.fullmatch(name, bare) and getattr(settings, setting) is None:
            value = values.first_text(table.sample[index])[:40]
            if not re.fullmatch(harmless, value):
                return Notice(
                    "gps-column-unread",
                    f"column {label(table, index)} was not read. If its {value!r} holds, set gps.{setting}.",
                )
    return None


def _different(columns: list[pa.Array]) -> int:
    """How many different rows these columns begin with."""
    codes = [values.distinct(values.as_text(column[:_ROWS_COMPARED]))[0] for column in columns]
    return len(np.unique(np.column_stack(codes), axis=0))
