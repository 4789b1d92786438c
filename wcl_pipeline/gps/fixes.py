"""From a block of raw columns to fixes in UTC and WGS-84, each with its reason if it cannot be used."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.files.raw import RawBlock
from wcl_pipeline.gps import clocks, systems
from wcl_pipeline.gps.columns import times, values
from wcl_pipeline.gps.columns.layout import Layout, read_positions

_MPS = {"km/h": 1 / 3.6, "m/s": 1.0, "mph": 0.44704, "knots": 1852 / 3600}
_TOP_SPEED_MPS = 100


class Reason(IntEnum):
    """Why a row is set aside. The names, in lower case, are what users see."""

    NONE = 0
    MALFORMED_ROW = 1
    UNUSABLE_TIME = 2
    NONEXISTENT_TIME = 3
    AMBIGUOUS_TIME = 4
    NO_VEHICLE = 5
    NO_POSITION = 6
    ZERO_POSITION = 7
    POSITION_OUT_OF_RANGE = 8
    STRAY_DATE = 9
    OUTSIDE_PERIOD = 10
    DUPLICATE = 11
    CONFLICT = 12
    STALE_POSITION = 13


# These rows have a usable time and position, but add nothing to another.
REPEATS = (Reason.DUPLICATE, Reason.CONFLICT, Reason.STALE_POSITION)


@dataclass
class Fixes:
    """Rows in file order. Unknown values are NaN."""

    vehicle_ids: pa.Array
    vehicle: np.ndarray  # places in vehicle_ids
    ms: np.ndarray
    repeat_ms: np.ndarray  # in an hour that the clock repeats, how much later the second round is
    lon: np.ndarray
    lat: np.ndarray
    speed_mps: np.ndarray
    line: np.ndarray
    reason: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)[1:]})


def join(blocks: list[Fixes]) -> Fixes:
    codes, ids = values.distinct(pa.concat_arrays([block.vehicle_ids for block in blocks]))
    starts = np.cumsum([0] + [len(block.vehicle_ids) for block in blocks])
    vehicle = np.concatenate([codes[start + block.vehicle] for start, block in zip(starts, blocks, strict=False)])
    others = (np.concatenate([getattr(block, field.name) for block in blocks]) for field in fields(Fixes)[2:])
    return Fixes(ids, vehicle, *others)


def to_fixes(block: RawBlock, layout: Layout) -> Fixes:
    block = _without_empty_rows(block, layout)
    columns, count = layout.columns, len(block.lines)
    if columns.vehicle is None:
        vehicle, ids = np.zeros(count, np.int32), pa.array([layout.vehicle])
    else:
        vehicle, ids = values.ids(block.columns[columns.vehicle])
    ms, repeat_ms, reason = _instants(block, layout)
    nameless = pc.equal(ids, "").to_numpy(zero_copy_only=False)
    if nameless.any():
        reason[nameless[vehicle] & (reason == Reason.NONE)] = Reason.NO_VEHICLE
    fixes = Fixes(ids, vehicle, ms, repeat_ms, ms, ms, _speeds(block, layout), block.lines, reason)
    found = read_positions(block.columns, columns)
    if found.row is not None:
        fixes = fixes.take(found.row)
        fixes.ms += np.rint(
            (np.arange(len(found.row)) - np.searchsorted(found.row, found.row)) * layout.interval_s * 1000
        )
        fixes.speed_mps[:] = np.nan
    _place(fixes, *((found.second, found.first) if layout.swapped else (found.first, found.second)), layout.system)
    return _with_malformed(fixes, np.array(block.malformed_lines)) if block.malformed_lines else fixes


def settle_repeated_hours(fixes: Fixes) -> Fixes:
    """`fixes` are all of a table's rows in hours that the clock repeats."""
    nights = fixes.ms // (6 * 3_600_000)
    for night in np.unique(nights):
        rows = np.flatnonzero(nights == night)
        rounds = clocks.second_round(fixes.vehicle[rows], fixes.ms[rows])
        fixes.ms[rows] += np.where(rounds == 1, fixes.repeat_ms[rows], 0)
        fixes.reason[rows[(rounds < 0) & (fixes.reason[rows] == Reason.NONE)]] = Reason.AMBIGUOUS_TIME
    return fixes


def _without_empty_rows(block: RawBlock, layout: Layout) -> RawBlock:
    clock = block.columns[layout.columns.time[-1]]
    if not values.is_text(clock) or not (clock.null_count or pc.min(pc.binary_length(clock)).as_py() in range(5)):
        return block
    filled = np.full(len(block.lines), False)
    for column in block.columns.values():
        present = pc.not_equal(pc.utf8_trim_whitespace(column), "") if values.is_text(column) else column.is_valid()
        filled |= present.fill_null(False).to_numpy(zero_copy_only=False)
    columns = {index: column.filter(filled) for index, column in block.columns.items()}
    return RawBlock(columns, block.lines[filled], block.malformed_lines)


def _instants(block: RawBlock, layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    read = times.read_times([block.columns[index] for index in layout.columns.time], layout.spelling)
    missing = np.isnan(read.ms)
    reason = missing * np.uint8(Reason.UNUSABLE_TIME)
    repeat_ms = np.zeros(len(missing), np.int32)
    local = read.local & ~missing
    rows = slice(None) if local.all() else local
    earlier, later = clocks.to_utc(read.ms[rows], layout.spelling.timezone)
    read.ms[rows] = earlier
    if later is not earlier:
        repeat_ms[rows] = np.nan_to_num(later - earlier)
        reason[np.isnan(read.ms) & ~missing] = Reason.NONEXISTENT_TIME
    return read.ms, repeat_ms, reason


def _speeds(block: RawBlock, layout: Layout) -> np.ndarray:
    """To a centimetre a second. Devices mark an unknown speed with a negative or a huge one."""
    if layout.columns.speed is None or layout.columns.speed_unit is None:
        return np.full(len(block.lines), np.nan, np.float32)
    speeds = values.numbers(block.columns[layout.columns.speed]) * _MPS[layout.columns.speed_unit]
    return np.where((speeds >= 0) & (speeds <= _TOP_SPEED_MPS), np.abs(speeds), np.nan).round(2).astype(np.float32)


def _place(fixes: Fixes, x: np.ndarray, y: np.ndarray, system: str) -> None:
    fixes.lon, fixes.lat = systems.to_wgs84(x, y, system)
    zero = (x == 0) & (y == 0)
    bad = np.flatnonzero(zero | ~((np.abs(fixes.lon) <= 180) & (np.abs(fixes.lat) <= 90)))
    if len(bad):
        missing = np.isnan(x[bad]) | np.isnan(y[bad])
        reason = np.select(
            [missing, zero[bad]], [Reason.NO_POSITION, Reason.ZERO_POSITION], Reason.POSITION_OUT_OF_RANGE
        )
        fixes.reason[bad] = np.where(fixes.reason[bad], fixes.reason[bad], reason)
        fixes.lon, fixes.lat = fixes.lon.copy(), fixes.lat.copy()
        fixes.lon[bad] = fixes.lat[bad] = np.nan


def _with_malformed(fixes: Fixes, lines: np.ndarray) -> Fixes:
    zeros, unknown = np.zeros(len(lines), np.int32), np.full(len(lines), np.nan)
    reason = np.full(len(lines), Reason.MALFORMED_ROW, np.uint8)
    malformed = Fixes(
        pa.array([""]), zeros, unknown, zeros, unknown, unknown, unknown.astype(np.float32), lines, reason
    )
    joined = join([fixes, malformed])
    return joined.take(np.argsort(joined.line, kind="stable"))
