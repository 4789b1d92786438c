"""One shard of one day: its records gathered, put in order, told apart, and rid of repeats."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numba
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.gps import cache
from wcl_pipeline.gps.columns.dates import DAY_MS
from wcl_pipeline.gps.days import UNDATED
from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.gps.records import BUCKETS, RECORD, UNITS_A_DEGREE, UNKNOWN, metres_between
from wcl_pipeline.gps.shared_ids import FROZEN, shared_ids
from wcl_pipeline.gps.stale import find_stale
from wcl_pipeline.notices import Notice
from wcl_pipeline.storage.blanking import quoted

SHARD_ROWS = 1_000_000
_TWO_SHARDS_ABOVE = 200_000
_STALE_WORTH_TELLING = 0.01
_TIME = pa.timestamp("us", "UTC")
_DUPLICATE, _CONFLICT = int(Reason.DUPLICATE), int(Reason.CONFLICT)


@dataclass
class Shard:
    """Records, with `vehicle` a place in the sorted `vehicle_ids`."""

    records: np.ndarray
    vehicle_ids: pa.Array
    segments: np.ndarray
    segment: np.ndarray  # of each record
    ms: np.ndarray  # since 1970
    reason: np.ndarray
    kept: np.ndarray  # the clean records, in order of vehicle and time
    shared: list[str]  # the ids that several vehicles reported under

    def points(self, rows: np.ndarray) -> pa.Table:
        """`vehicle_id` is a dictionary."""
        records = self.records.take(rows)
        return pa.table(
            {
                "vehicle_id": pa.DictionaryArray.from_arrays(
                    np.ascontiguousarray(records["vehicle"]), self.vehicle_ids
                ),
                "time": pa.array(self.ms[rows] * 1000, _TIME, mask=_mask(records["ms"] == UNKNOWN)),
                "lon": pa.array(records["lon"] / UNITS_A_DEGREE, mask=_mask(records["lon"] == UNKNOWN)),
                "lat": pa.array(records["lat"] / UNITS_A_DEGREE, mask=_mask(records["lat"] == UNKNOWN)),
                "speed_mps": pa.array(np.ascontiguousarray(records["speed"]), from_pandas=True),
            }
        )

    def is_of(self, day: int) -> np.ndarray:
        return (self.segments["home"] == day)[self.segment]

    def rejected(self, rows: np.ndarray, names: Mapping[int, list[str]]) -> pa.Table:
        """In order of file and line."""
        rows = rows[np.lexsort((self.ms[rows], self.records["line"][rows]))]
        tables = self.segments["file"].astype(np.int64) << 32 | self.segments["table"]
        different, places = np.unique(tables[self.segment[rows]], return_inverse=True)
        order = np.argsort(places, kind="stable")
        rows, points = rows[order], self.points(rows[order])
        files = pa.array([names[key >> 32][key & 0xFFFFFFFF] for key in different.tolist()], pa.string())
        ids = points["vehicle_id"].cast(pa.string())
        return pa.table(
            {
                "file": files.take(places[order]),
                "line": self.records["line"][rows].astype(np.int64),
                "reason": pa.array([reason.name.lower() for reason in Reason]).take(self.reason[rows]),
                "time": points["time"],
                "vehicle_id": pc.if_else(pc.equal(ids, ""), None, ids),
                "lon": points["lon"],
                "lat": points["lat"],
            }
        )


def split_into_shards(segments: np.ndarray, day: int) -> list[np.ndarray]:
    """Runs of buckets with about equal numbers of the day's rows. They depend on those rows alone."""
    own = segments[(segments["home"] == day) & ~np.isin(segments["reason"], UNDATED)]
    sizes = np.bincount(own["bucket"], own["count"], BUCKETS)
    total = sizes.sum()
    count = 1 if total <= _TWO_SHARDS_ABOVE else 2 * np.ceil(total / (1.8 * SHARD_ROWS))
    edges, held, done = [0], 0, 0
    for bucket, size in enumerate(sizes):
        if held and size and (done + size / 2 > total * len(edges) / count or held + size > SHARD_ROWS):
            edges.append(bucket)
            held = 0
        held, done = held + size, done + size
    buckets = segments["bucket"].astype(int)
    return [segments[(buckets >= first) & (buckets < last)] for first, last in pairwise([*edges, BUCKETS])]


def clean(segments: np.ndarray, folders: Mapping[int, Path], part_shared_ids: bool = True) -> Shard:
    segments = segments[np.lexsort((segments["start"], segments["file"]))]
    records, ids = _gather(segments, folders)
    records, segment = _by_vehicle(records, np.ascontiguousarray(segments["count"]), len(ids))
    ms = (segments["day"].astype(np.int64) * DAY_MS)[segment] + records["ms"]
    reason = segments["reason"][segment]
    rows, keys = _in_order(records, ms, np.flatnonzero(reason == Reason.NONE))
    shared: list[str] = []
    if part_shared_ids and (found := list(shared_ids(records, ms, rows))):
        ids, shared = _part_shared_ids(records, found, ids, reason)
        rows, keys = _in_order(records, ms, rows[reason[rows] == Reason.NONE])
    kept = _drop_repeats(records, rows, keys, reason)
    stale = find_stale(records, ms, kept)
    reason[kept[stale]] = Reason.STALE_POSITION
    return Shard(records, ids, segments, segment, ms, reason, kept[~stale], shared)


def what_was_mended(counts: Mapping[str, int], shared: Collection[str]) -> list[Notice]:
    """Warnings, from the number of rows by reason and the ids that were shared."""
    warnings = []
    stale, clean = counts.get("stale_position", 0), counts.get("none", 0)
    if stale > _STALE_WORTH_TELLING * clean:
        warnings.append(
            Notice(
                "stale-positions",
                f"{stale / (stale + clean):.0%} of the fixes repeat the last position of a vehicle that drives on, as "
                "a polled feed does. They were set aside as stale positions, not counted as stops. If the feed has "
                "the time of each fix, export that and name it in gps.columns.time.",
            )
        )
    if shared:
        named = ", ".join(map(quoted, sorted(shared)[:5]))
        more = f" and {len(shared) - 5:,} more" if len(shared) > 5 else ""
        warnings.append(
            Notice(
                "shared-id",
                f"The positions under the id {named}{more} leap as those of several vehicles would. They were told "
                "apart by their movement, and have #2, #3 and so on added to the id. Give each vehicle an id of its "
                "own.",
            )
        )
    return warnings


def _in_order(records: np.ndarray, ms: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows by vehicle and time, and a key that is equal where both are."""
    times = ms[rows]
    keys = records["vehicle"][rows].astype(np.int64) << 40 | (times - (times.min() if len(times) else 0))
    if (keys[1:] >= keys[:-1]).all():
        return rows, keys
    order = np.argsort(keys, kind="stable")  # This kind is quick on runs that are in order already.
    return rows[order], keys[order]


def _part_shared_ids(
    records: np.ndarray, found: list[tuple[np.ndarray, np.ndarray]], ids: pa.Array, reason: np.ndarray
) -> tuple[pa.Array, list[str]]:
    """Gives each further vehicle under an id a name of its own. Returns all the ids, and those that were shared."""
    names, shared = ids.to_pylist(), []
    for own, vehicles in found:
        name = names[records["vehicle"][own[0]]]
        shared += [name] if vehicles.max() > 0 else []
        reason[own[vehicles == FROZEN]] = Reason.STALE_POSITION
        records["vehicle"][own[vehicles > 0]] = len(names) + vehicles[vehicles > 0] - 1
        names += [f"{name}#{number + 1}" for number in range(1, vehicles.max() + 1)]
    return _sort_ids(records, names), shared


def _sort_ids(records: np.ndarray, ids: list[str]) -> pa.Array:
    """Makes each record's `vehicle`, a place in `ids`, a place among the different ids in order."""
    different = sorted(set(ids))
    places = {name: place for place, name in enumerate(different)}
    records["vehicle"] = np.array([places[name] for name in ids], np.int32)[records["vehicle"]]
    return pa.array(different, pa.string())


def _mask(missing: np.ndarray) -> np.ndarray | None:
    return missing if missing.any() else None


def _gather(segments: np.ndarray, folders: Mapping[int, Path]) -> tuple[np.ndarray, pa.Array]:
    records = np.empty(segments["count"].sum(), RECORD)
    content = records.view(np.uint8).data
    ids: list[str] = []
    end = 0
    for folder, piece, group in _by_piece(segments, folders):
        begin = end
        ends = group["start"] + group["count"]
        firsts = np.flatnonzero(np.append(True, group["start"][1:] != ends[:-1]))
        starts, counts = group["start"][firsts] % cache.PIECE_SPAN, np.add.reduceat(group["count"], firsts)
        with cache.records_path(folder, piece).open("rb") as stream:
            for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
                stream.seek(start * RECORD.itemsize)
                if (
                    stream.readinto(content[end * RECORD.itemsize :][: count * RECORD.itemsize])
                    != count * RECORD.itemsize
                ):
                    raise OSError(f"{folder} is damaged. Remove it, and it will be made again.")
                end += count
        codes, in_piece = records["vehicle"][begin:end], cache.vehicle_ids(folder, piece)
        present = np.bincount(codes, minlength=len(in_piece)) > 0
        codes[:] = (len(ids) + np.cumsum(present) - 1)[codes]
        ids += in_piece.filter(present).to_pylist()
    return records, _sort_ids(records, ids)


def _by_piece(segments: np.ndarray, folders: Mapping[int, Path]) -> Iterator[tuple[Path, int, np.ndarray]]:
    """The runs of segments whose records are in one file."""
    files, places = np.unique(segments["file"], return_inverse=True)
    moves = np.cumsum([False, *(folders[one] != folders[other] for one, other in pairwise(files.tolist()))])[places]
    pieces = segments["start"] // cache.PIECE_SPAN
    firsts = np.flatnonzero(np.diff(moves, prepend=-1) | np.diff(pieces, prepend=-1)).tolist()
    for first, end in pairwise([*firsts, len(segments)]):
        yield folders[int(segments["file"][first])], int(pieces[first]), segments[first:end]


@numba.njit(cache=True, nogil=True)
def _by_vehicle(records: np.ndarray, counts: np.ndarray, vehicles: int) -> tuple[np.ndarray, np.ndarray]:
    """Each vehicle's records side by side, so that later passes do not leap about in memory, and their segments."""
    places = np.zeros(vehicles + 1, np.int64)
    for row in range(len(records)):
        places[records[row].vehicle + 1] += 1
    places = np.cumsum(places)
    grouped, segments, end = np.empty_like(records), np.empty(len(records), np.int32), 0
    for segment, count in enumerate(counts):
        for row in range(end, end + count):
            vehicle = records[row].vehicle
            grouped[places[vehicle]], segments[places[vehicle]] = records[row], segment
            places[vehicle] += 1
        end += count
    return grouped, segments


@numba.njit(cache=True, nogil=True)
def _drop_repeats(records: np.ndarray, rows: np.ndarray, keys: np.ndarray, reason: np.ndarray) -> np.ndarray:
    """Keep one fix of a vehicle at a time, and give the others their reason."""
    kept = np.empty(len(rows), np.int64)
    count = first = 0
    while first < len(rows):
        last = first + 1
        while last < len(rows) and keys[last] == keys[first]:
            last += 1
        kept[count] = rows[first]
        if last - first > 1:
            follows = count > 0 and records[kept[count - 1]].vehicle == records[rows[first]].vehicle
            kept[count] = _choose(records, rows[first:last], kept[count - 1] if follows else -1, reason)
        count, first = count + 1, last
    return kept[:count]


@numba.njit(cache=True, nogil=True)
def _choose(records: np.ndarray, rivals: np.ndarray, previous: int, reason: np.ndarray) -> int:
    """The rival nearest to the vehicle's previous fix. Ties go by value, so that row order does not matter."""
    ranked = []
    for row in rivals:
        rival, origin = records[row], records[row if previous < 0 else previous]
        distance = metres_between(origin, rival)
        ranked.append((distance, rival.lon, rival.lat, np.inf if np.isnan(rival.speed) else float(rival.speed), row))
    ranked.sort()
    for place in range(1, len(ranked)):
        reason[ranked[place][4]] = _DUPLICATE if ranked[place][1:3] == ranked[place - 1][1:3] else _CONFLICT
    return ranked[0][4]
