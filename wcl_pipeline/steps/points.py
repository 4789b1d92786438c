"""The step that makes one day's clean points, a shard of vehicles at a time."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from wcl_pipeline.compute.shards import map_shards, write_part
from wcl_pipeline.gps.cleaning import clean, split_into_shards, what_was_mended
from wcl_pipeline.gps.columns.dates import day_number, day_text
from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.steps import files
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.pruned import read_pruned

_BYTES_A_SHARD = 300 * 10**6


@dataclass(frozen=True)
class _Day:
    number: int
    folders: dict[int, Path]
    names: dict[int, list[str]]
    points: Path
    rejected: Path


def gps_points(work: Work) -> None:
    config, number = work.config, day_number(date.fromisoformat(str(work.key)))
    segments, parsed = files.day_segments(work.store, str(work.key)), files.parsed_files(work.store)
    if day_text(number - 1) in read_pruned(work.store).all_days:
        segments = segments[segments["home"] >= number]
    used = np.unique(segments["file"]).tolist()
    by_key = {parsed[file].key: parsed[file] for file in used}
    folders = {key: files.restore(file, work.store, config) for key, file in by_key.items()}
    day = _Day(
        number,
        {file: folders[parsed[file].key] for file in used},
        {file: parsed[file].names for file in used},
        work.out("gps_points").absolute(),
        work.out("rejected_points").absolute(),
    )
    threads = max(1, min(config.thread_count, config.memory_bytes // _BYTES_A_SHARD))
    tasks = list(enumerate(split_into_shards(segments, number)))
    counts: Counter[str] = Counter()
    shared: list[str] = []
    for shard_counts, ids in map_shards(_clean_shard, tasks, day, config.model_copy(update={"threads": threads})):
        counts.update(shard_counts)
        shared += ids
    for unfinished in work.staging.rglob(".*.tmp"):  # Left by a worker that was lost.
        unfinished.unlink(missing_ok=True)
    vehicles = counts.pop("vehicles")
    work.warn("gps_points", *what_was_mended(counts, shared))
    work.note("gps_points", read=counts.total(), vehicles=vehicles, shards=len(tasks))
    work.note("rejected_points", **{reason: count for reason, count in counts.items() if count and reason != "none"})


def _clean_shard(task: tuple[int, np.ndarray], day: _Day) -> tuple[dict[str, int], list[str]]:
    """Returns the number of vehicles and of the day's rows by reason, and the ids that several vehicles shared."""
    name = f"part-{task[0]:04d}.parquet"
    shard = clean(task[1], day.folders)
    own = shard.is_of(day.number)
    inside = own[shard.kept]
    points = shard.points(shard.kept[inside])
    write_part(points, day.points / name)
    if not inside.all():
        (day.points / "margins").mkdir(exist_ok=True)
        write_part(shard.points(shard.kept[~inside]), day.points / "margins" / name)
    rejected = np.flatnonzero(own & (shard.reason != Reason.NONE))
    if len(rejected) or task[0] == 0:
        write_part(shard.rejected(rejected, day.names), day.rejected / name)
    counts = np.bincount(shard.reason[own], minlength=len(Reason))
    present = np.flatnonzero(np.bincount(shard.records["vehicle"][shard.kept[inside]]))
    by_reason = {reason.name.lower(): int(counts[reason]) for reason in Reason}
    # An id that is seen only beyond midnight is another day's to name, and to forget.
    shared = sorted(set(shard.shared).intersection(shard.vehicle_ids.take(present).to_pylist()))
    return {"vehicles": len(present)} | by_reason, shared
