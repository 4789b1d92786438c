"""Fixes as small fixed-width records, in segments that one shard of one day can read alone."""

import hashlib
import threading
from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
import pyarrow as pa

from wcl_pipeline.gps import clocks
from wcl_pipeline.gps.columns.dates import DAY_MS
from wcl_pipeline.gps.fixes import Fixes, Reason
from wcl_pipeline.gps.motion import METRES_A_DEGREE
from wcl_pipeline.gps.numbering import Numbering

BUCKETS = 256
UNITS_A_DEGREE = 1e7
UNKNOWN = np.iinfo(np.int32).min
NO_DAY = -9999
_SAMPLE_POINTS = 400

# `ms` counts from midnight UTC of the date of the record's local day.
RECORD = np.dtype(
    [("vehicle", "<i4"), ("ms", "<i4"), ("lon", "<i4"), ("lat", "<i4"), ("speed", "<f4"), ("line", "<u4")]
)
# A run of records that share a table, a local day, a part of that day, a reason and a bucket of vehicles.
# `content` and `lines` are sums of hashes, so they do not depend on where blocks begin.
SEGMENT = np.dtype(
    [
        ("table", "<i4"), ("day", "<i4"), ("part", "u1"), ("reason", "u1"), ("bucket", "u1"),
        ("start", "<i8"), ("count", "<i4"), ("content", "<u8"), ("lines", "<u8"),
    ]
)  # fmt: skip


@dataclass
class Packed:
    records: np.ndarray
    segments: np.ndarray


class Vehicles:
    """The ids that the records of one file refer to by number."""

    def __init__(self) -> None:
        self.hashes = np.empty(0, np.uint64)
        self._numbering, self._lock = Numbering(), threading.Lock()

    @property
    def ids(self) -> pa.Array:
        return self._numbering.texts

    def number(self, ids: pa.Array) -> np.ndarray:
        with self._lock:
            numbers = self._numbering.number(ids)
            if new := self.ids[len(self.hashes) :].to_pylist():
                self.hashes = np.append(self.hashes, np.array(list(map(_hash, new)), np.uint64))
        return numbers


def pack(fixes: Fixes, timezone: str, vehicles: Vehicles, tables: np.ndarray | None = None) -> Packed:
    """Usable records come first. `tables` has each row's table, in rising order, if they are of several."""
    vehicle = vehicles.number(fixes.vehicle_ids)[fixes.vehicle]
    hashes = vehicles.hashes
    days, slots = _slots(fixes.ms, timezone, tables)
    shape = (len(Reason), 1 if tables is None else int(tables.max(initial=0)) + 1, len(days), 3, BUCKETS)
    keys = fixes.reason * np.int64(shape[1]) + (0 if tables is None else tables)
    keys = (keys * (3 * len(days)) + slots) * BUCKETS + (hashes[vehicle] % BUCKETS).astype(np.int64)
    different, segment, counts = _group(keys)
    segments = np.zeros(len(different), SEGMENT)
    segments["start"], segments["count"] = np.cumsum(counts) - counts, counts
    segments["reason"], segments["table"], day, segments["part"], segments["bucket"] = np.unravel_index(
        different, shape
    )
    segments["day"] = days[day]
    records = np.empty(len(keys), RECORD)
    columns = (fixes.ms, fixes.lon, fixes.lat, fixes.speed_mps, fixes.line.astype(np.int64, copy=False))
    _fill(records, segments, segment, hashes, _frozen(vehicle), *map(_frozen, columns))
    return Packed(records, segments)


def some_positions(block: Packed, most: int = _SAMPLE_POINTS) -> tuple[np.ndarray, np.ndarray]:
    """About so many usable positions of each table, as (lon, lat), and their tables."""
    usable = block.segments[block.segments["reason"] == Reason.NONE]
    counts = np.bincount(usable["table"], usable["count"]).astype(np.int64)
    strides = np.maximum(1, counts // most)
    taken = -(-counts // strides)
    tables = np.repeat(np.arange(len(counts)), taken)
    within = np.arange(len(tables)) - (np.cumsum(taken) - taken)[tables]
    picked = block.records[(np.cumsum(counts) - counts)[tables] + within * strides[tables]]
    return np.column_stack([picked["lon"], picked["lat"]]) / UNITS_A_DEGREE, tables


def _group(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different keys, each row's place among them, and their counts. Counting is faster than sorting."""
    if keys.max(initial=0) > 2**18:
        return np.unique(keys, return_inverse=True, return_counts=True)
    counts = np.bincount(keys)
    return np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[keys], counts[counts > 0]


@lru_cache(maxsize=2**18)
def _hash(vehicle_id: str) -> int:
    return int.from_bytes(hashlib.blake2b(vehicle_id.encode(), digest_size=8).digest(), "little")


def _frozen(values: np.ndarray) -> np.ndarray:
    """Some columns are Arrow's and read-only. Making all so spares numba a compilation for each mixture."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _slots(ms: np.ndarray, timezone: str, tables: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """A row without a time is counted on the day of the row before it in its table, or else of the next."""
    timed = ~np.isnan(ms)
    if not timed.any():
        return np.array([NO_DAY], np.int32), np.full(len(ms), clocks.MIDDLE)
    if timed.all():
        return clocks.day_parts(ms, timezone)
    days, slots = clocks.day_parts(ms[timed], timezone)
    before = np.maximum(np.cumsum(timed) - 1, 0)
    if tables is not None:
        before = np.minimum(before + (tables[timed][before] < tables), len(slots) - 1)
    slots = slots[before]
    return days, np.where(timed, slots, slots // 3 * 3 + clocks.MIDDLE)


@numba.njit(cache=True, nogil=True)
def metres_between(first: np.record, second: np.record) -> float:
    """The cosine is its series, which is within 3% up to 70 degrees and several times as quick."""
    east, north = (float(second.lon) - first.lon) / UNITS_A_DEGREE, (float(second.lat) - first.lat) / UNITS_A_DEGREE
    square = np.radians(first.lat / UNITS_A_DEGREE) ** 2
    east = min(abs(east), 360 - abs(east)) * (1 - square / 2 + square * square / 24)
    return np.sqrt(east * east + north * north) * METRES_A_DEGREE


@numba.njit(cache=True, nogil=True)
def _mix(state: np.uint64, value: int) -> np.uint64:
    state = (state ^ np.uint64(np.int64(value))) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return state ^ (state >> np.uint64(29))


@numba.njit(cache=True, nogil=True)
def _whole(value: float) -> int:
    return UNKNOWN if np.isnan(value) else int(np.rint(value))


@numba.njit(cache=True, nogil=True)
def _fill(
    records: np.ndarray,
    segments: np.ndarray,
    segment_of_row: np.ndarray,
    hashes: np.ndarray,
    vehicle: np.ndarray,
    ms: np.ndarray,
    lon: np.ndarray,
    lat: np.ndarray,
    speed: np.ndarray,
    line: np.ndarray,
) -> None:
    """Put each row in its segment, keeping the order of the file."""
    filled = np.zeros(len(segments), np.int64)
    for row, place in enumerate(segment_of_row):
        segment = segments[place]
        record = records[segment.start + filled[place]]
        filled[place] += 1
        record.vehicle, record.speed, record.line = vehicle[row], speed[row], line[row]
        record.ms = _whole(ms[row] - segment.day * DAY_MS)
        record.lon, record.lat = _whole(lon[row] * UNITS_A_DEGREE), _whole(lat[row] * UNITS_A_DEGREE)
        digest = _mix(_mix(hashes[vehicle[row]], record.ms), record.lon)
        digest = _mix(_mix(digest, record.lat), _whole(speed[row] * 100))
        segment.content += digest
        segment.lines += _mix(digest, record.line)
