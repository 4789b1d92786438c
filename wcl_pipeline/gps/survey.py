"""An account of how GPS files are read, made with the same code as a run."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from wcl_pipeline.config import GpsSettings, Resources
from wcl_pipeline.gps import cleaning, collection
from wcl_pipeline.gps.collection import Collection
from wcl_pipeline.gps.fixes import REPEATS, Reason
from wcl_pipeline.gps.motion import longitude_range
from wcl_pipeline.gps.records import UNITS_A_DEGREE
from wcl_pipeline.gps.spacing import sparseness
from wcl_pipeline.notices import Notice

_FIRST_ROWS = 5


@contextmanager
def collected(
    paths: Sequence[Path], settings: GpsSettings, timezone: str, resources: Resources
) -> Iterator[Collection]:
    with tempfile.TemporaryDirectory(prefix="wcl-") as folder:
        yield collection.collect(paths, settings, timezone, Path(folder), resources)


def survey(found: Collection, timezone: str) -> dict[str, Any]:
    """Plain JSON values. `rows` counts the fixes with a usable time and position, repeats included."""
    tally = _Tally({file: found.table_names(file) for file in range(len(found.paths))}, timezone)
    for day in found.calendar.days:
        segments = found.calendar.of_day(day)
        for shard in cleaning.split_into_shards(segments[segments["home"] == day], day):
            tally.add(cleaning.clean(shard, found.folders()))
    gaps_s = found.sample().gap_s
    counts = {Reason(code).name.lower(): count for code, count in sorted(tally.counts.items()) if count}
    mended = cleaning.what_was_mended(counts, tally.shared)
    ms, lon, lat = np.reshape(tally.extremes, (-1, 3)).T
    return {
        "files": len(found.paths) + len(found.errors),
        "rows": sum(tally.counts[reason] for reason in (Reason.NONE, *REPEATS)),
        "vehicles": len(tally.vehicles),
        "first_time": _local(int(ms.min()), timezone) if len(ms) else None,
        "last_time": _local(int(ms.max()), timezone) if len(ms) else None,
        "bbox": _bbox(lon, lat) if len(ms) else None,
        "days": len(found.calendar.days),
        "timezone": timezone,
        "interval_s": float(gaps_s.median()) if len(gaps_s) else None,
        "layouts": _layouts(found),
        "first_rows": [row for _, row in sorted(tally.first_rows, key=lambda pair: pair[0])[:_FIRST_ROWS]],
        "rejected": {reason: count for reason, count in counts.items() if reason != "none"},
        "first_rejected": dict(sorted(tally.first_rejected.items())),
        "warnings": found.warnings() + mended + sparseness(gaps_s),
        "errors": list(found.errors.values()),
    }


def guessed_axes(found: Collection) -> list[Notice]:
    """What to say when there is no map to test the order of the coordinates against."""
    if not any(part.axes_guessed for parsed in found.parsed for part in parsed.parts):
        return []
    return [
        Notice(
            "axes-guessed",
            "Nothing says which coordinate is the longitude, so taking the first is a guess. A run tests it against "
            "the map; gps.swap_axes = true reverses it.",
        )
    ]


@dataclass
class _Tally:
    names: dict[int, list[str]]
    timezone: str
    counts: Counter[int] = field(default_factory=Counter)
    vehicles: set[str] = field(default_factory=set)
    shared: set[str] = field(default_factory=set)
    extremes: list[tuple[float, float, float]] = field(default_factory=list)
    first_rows: list[tuple[tuple[int, int, int], dict[str, Any]]] = field(default_factory=list)
    first_rejected: dict[str, str] = field(default_factory=dict)

    def add(self, shard: cleaning.Shard) -> None:
        self.counts.update(dict(enumerate(np.bincount(shard.reason).tolist())))
        for code in np.unique(shard.reason[shard.reason != Reason.NONE]):
            row = shard.rejected(np.flatnonzero(shard.reason == code), self.names).select([0, 1, 2])[:1].to_pylist()[0]
            self.first_rejected.setdefault(row["reason"], f"{row['file']}, line {row['line']:,}")
        if not len(shard.kept):
            return
        usable = np.isin(shard.reason, (Reason.NONE, *REPEATS))
        ms, lon, lat = shard.ms[usable], *(shard.records[axis][usable] / UNITS_A_DEGREE for axis in ("lon", "lat"))
        west, south, east, north = _bbox(lon, lat)
        self.extremes += [(ms.min(), west, south), (ms.max(), east, north)]
        self.shared.update(shard.shared)
        self.vehicles.update(shard.vehicle_ids.take(np.unique(shard.records["vehicle"][usable])).to_pylist())
        files, lines = shard.segments["file"][shard.segment[shard.kept]], shard.records["line"][shard.kept]
        first = np.argsort(files.astype(np.int64) << 32 | lines, kind="stable")[:_FIRST_ROWS]
        points = shard.points(shard.kept[first])
        points = points.set_column(1, "time", points["time"].cast(pa.int64()))
        for place, row in zip(first, points.to_pylist(), strict=True):
            order = (int(files[place]), int(lines[place]), row["time"])
            speed = row["speed_mps"] and round(row["speed_mps"], 2)
            self.first_rows.append(
                (order, row | {"time": _local(row["time"] // 1000, self.timezone), "speed_mps": speed})
            )


def _bbox(lon: np.ndarray, lat: np.ndarray) -> list[float]:
    west, east = longitude_range(lon)
    return [west, float(lat.min()), east, float(lat.max())]


def _local(ms: int, timezone: str) -> str:
    moment = datetime(1970, 1, 1, tzinfo=ZoneInfo("UTC")) + timedelta(milliseconds=ms)
    return moment.astimezone(ZoneInfo(timezone)).isoformat()


def _layouts(found: Collection) -> list[dict[str, Any]]:
    tables = defaultdict(list)
    for file, parsed in enumerate(found.parsed):
        for part, name in zip(parsed.parts, found.table_names(file), strict=True):
            tables[part.format, part.system, tuple(part.columns.items())].append(name)
    return [
        {"format": format, "crs": system, "columns": dict(columns), "files": len(names), "example": names[0]}
        for (format, system, columns), names in tables.items()
    ]
