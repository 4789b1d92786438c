"""One shard of a day's points, from its Parquet file to the rows and sums of every table that matching makes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from wcl_pipeline.compute.shards import write_part
from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.matching.matcher import Matcher
from wcl_pipeline.matching.places import STATUSES, Fixes
from wcl_pipeline.matching.traces import unmatched_distance_m
from wcl_pipeline.matching.visits import find_visits, lay_out
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.network.wrong_way import BothWays

EDGE_SUMS = ("traversals", "length_m", "seconds", "end_waits", "end_wait_s")
SHARD_TABLES = (
    "matched_points",
    "matched_traces",
    "approach_visits",
    "approach_stops",
    "sampled_traces",
    "sampled_dwell",
)

_SHARDS_SAMPLED, _FIXES_A_RUN = 4, 50
_TIME = pa.timestamp("us", "UTC")


class Roads:
    """What every shard needs of the map. The one-way edges in `both_ways` may be driven backwards too."""

    def __init__(self, network: RoadNetwork, settings: MatchingSettings, both_ways: Sequence[int] = ()) -> None:
        self.both_ways = BothWays(network, both_ways)
        self.matcher, self.approaches = Matcher(self.both_ways.network, settings), lay_out(self.both_ways.network)
        self.projection = network.projection
        self.edge_ids = pa.array(network.edge_ids, pa.string())
        self.approach_ids = pa.array(network.approach_ids, pa.string())


@dataclass(frozen=True)
class Shard:
    points: Path
    tables: Path  # holds a folder for each of SHARD_TABLES
    start_s: float
    end_s: float
    sampled_share: float


@dataclass(frozen=True)
class Sums:
    dwell_s: np.ndarray
    edges: np.ndarray  # a row for each of EDGE_SUMS
    points: np.ndarray  # by hour and status
    unmatched_m: float
    sampled_vehicles: int
    backwards_m: np.ndarray  # on each edge that was opened both ways

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))


def match_shard(shard: Shard, roads: Roads) -> Sums:
    vehicle_ids, fixes, own = _read(shard.points, roads.projection)
    sampled = pd.util.hash_array(vehicle_ids.to_numpy(zero_copy_only=False)) / 2.0**64 <= shard.sampled_share
    found = roads.matcher.match(fixes)
    traces = found.traces(shard.start_s, shard.end_s)
    visits, dwell_s, stays, stops = find_visits(found, roads.approaches, sampled, shard.start_s, shard.end_s)
    backwards_m = roads.both_ways.turn_traces(traces)
    edge, offset_m = roads.both_ways.on_the_map(found.edge[own], found.offset_m[own])
    status, time_s = found.status[own], fixes.time_s[own]

    def write(table: str, vehicle: np.ndarray, **columns: pa.Array | np.ndarray) -> None:
        rows = pa.table({"vehicle_id": _names(vehicle, vehicle_ids), **columns})
        write_part(rows, shard.tables / table / shard.points.name)

    write(
        "matched_points",
        fixes.vehicle[own],
        time=_times(time_s),
        status=_names(status, pa.array(STATUSES)),
        edge_id=_names(edge, roads.edge_ids),
        offset_m=pa.array(offset_m, from_pandas=True),
    )
    for table, rows in (("matched_traces", traces), ("sampled_traces", traces[sampled[traces["vehicle"]]])):
        write(
            table,
            rows["vehicle"],
            edge_id=_names(rows["edge"], roads.edge_ids),
            enter_time=_times(rows["enter_s"]),
            exit_time=_times(rows["exit_s"]),
            **_columns(rows, "from_m", "length_m", "parked_s"),
        )
    write(
        "approach_visits",
        visits["vehicle"],
        approach_id=_names(visits["approach"], roads.approach_ids),
        time=_times(visits["time_s"]),
        **_columns(visits, "passed", "distance_m", "seconds", "gap_s", "first_stop_m", "longest_stop_m"),
        stop_start=_times(visits["stop_start_s"]),
        stop_end=_times(visits["stop_end_s"]),
        **_columns(visits, "stop_fixes", "turn_deg"),
    )
    write(
        "approach_stops",
        visits["vehicle"][stops["visit"]],
        approach_id=_names(visits["approach"][stops["visit"]], roads.approach_ids),
        time=_times(visits["time_s"][stops["visit"]]),
        start=_times(stops["start_s"]),
        **_columns(stops, "position_m", "seconds", "fixes", "stops_nearby", "parked"),
    )
    write(
        "sampled_dwell",
        stays["vehicle"],
        approach_id=_names(stays["approach"], roads.approach_ids),
        time=_times(stays["time_s"]),
        **_columns(stays, "from_m", "to_m", "seconds", "standing"),
    )

    hours = int(np.ceil((shard.end_s - shard.start_s) / 3600))
    cells = ((time_s - shard.start_s) / 3600).astype(np.int64) * len(STATUSES) + status
    return Sums(
        dwell_s,
        _edge_sums(traces, len(roads.edge_ids)),
        np.bincount(cells, minlength=hours * len(STATUSES)).reshape(hours, -1),
        unmatched_distance_m(fixes, found.places, shard.start_s, shard.end_s),
        int(sampled.sum()),
        backwards_m,
    )


def sample_fixes(paths: Sequence[Path], projection: Projection, most: int) -> Fixes:
    """Short runs of fixes from all over a day's shards, so that they come from many vehicles and routes."""
    paths, parts = paths[:: 1 + (len(paths) - 1) // _SHARDS_SAMPLED], []
    for path in paths:
        points = pq.ParquetFile(path, read_dictionary=["vehicle_id"]).read(use_threads=False)
        stride = 1 + len(points) * len(paths) // most
        points = points.filter(np.arange(len(points)) // _FIXES_A_RUN % stride == 0)
        parts.append(_fixes(points["vehicle_id"].combine_chunks().indices.to_numpy(), points, projection))
    return Fixes(*map(np.concatenate, zip(*parts, strict=True)))


def _read(path: Path, projection: Projection) -> tuple[pa.Array, Fixes, np.ndarray | slice]:
    """The vehicles' ids, their fixes with those just beyond midnight, and which of the fixes are the day's own."""
    points = pq.ParquetFile(path, read_dictionary=["vehicle_id"]).read(use_threads=False)
    ids = points["vehicle_id"].combine_chunks()
    codes = ids.indices.to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    vehicle_ids = ids.dictionary.take(codes[starts])
    vehicle = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=len(codes)))
    fixes = _fixes(vehicle, points, projection)
    margins_path = path.parent / "margins" / path.name
    if not margins_path.exists() or not len(codes):
        return vehicle_ids, fixes, slice(None)

    margins = pq.read_table(margins_path, partitioning=None)
    vehicle = pc.index_in(margins["vehicle_id"], vehicle_ids).fill_null(-1).to_numpy()
    beyond = _fixes(vehicle[vehicle >= 0], margins.filter(vehicle >= 0), projection)
    order = np.lexsort((beyond.time_s, beyond.vehicle))
    is_later = beyond.time_s > fixes.time_s[starts[beyond.vehicle]]
    at = np.append(starts, len(codes))[beyond.vehicle + is_later][order]
    joined = Fixes(*(np.insert(day, at, more[order]) for day, more in zip(fixes, beyond, strict=True)))
    return vehicle_ids, joined, np.insert(np.ones(len(codes), bool), at, False)


def _fixes(vehicle: np.ndarray, points: pa.Table, projection: Projection) -> Fixes:
    x, y = projection.to_metres(points["lon"].to_numpy(), points["lat"].to_numpy())
    time_s = points["time"].cast(pa.int64()).to_numpy() / 1e6
    return Fixes(vehicle, time_s, x, y, np.array(points["speed_mps"].to_numpy(), np.float32))


def _names(numbers: np.ndarray, names: pa.Array) -> pa.DictionaryArray:
    """A text column, null where the number is -1. Only the names in use are stored."""
    numbers = numbers.astype(np.intp)
    used = np.zeros(len(names) + 1, bool)
    used[numbers] = True
    codes, missing = (np.cumsum(used, dtype=np.int32) - 1)[numbers], numbers < 0 if used[-1] else None
    return pa.DictionaryArray.from_arrays(pa.array(codes, mask=missing), names.filter(used[:-1]), safe=False)


def _times(seconds: np.ndarray) -> pa.Array:
    """To the millisecond, and null for NaN."""
    ms = np.rint(seconds * 1e3)
    missing = np.isnan(ms)
    ms[missing] = 0
    return pa.array(ms.astype(np.int64) * 1000, _TIME, mask=missing if missing.any() else None)


def _columns(rows: np.ndarray, *names: str) -> dict[str, pa.Array]:
    return {name: pa.array(np.ascontiguousarray(rows[name]), from_pandas=True) for name in names}


def _edge_sums(traces: np.ndarray, edges: int) -> np.ndarray:
    edge, end_wait_s = traces["edge"].astype(np.intp), traces["end_wait_s"]
    seconds = np.maximum(traces["exit_s"] - traces["enter_s"] - traces["parked_s"], 0)
    weights = (None, traces["length_m"], seconds, end_wait_s > 0, end_wait_s)
    return np.array([np.bincount(edge, weight, edges) for weight in weights], float)
