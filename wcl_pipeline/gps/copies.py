"""Files that hold the same drive under two names, as a second download does.

Only vehicles that are named after their file are compared. Ids in a column are the fleet's own word.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.gps.records import Packed

# The fixes with the least digests stand for a vehicle's day, so two files that share many fixes share some marks.
MARK = np.dtype([("table", "<i4"), ("vehicle", "<i4"), ("digest", "<u8")])
_MARKS_A_DAY = 16
_LEAST_SHARED = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def marks_of(block: Packed) -> np.ndarray:
    """Of fixes on the move, since vehicles may well stand at one default position."""
    segments = block.segments[block.segments["reason"] == Reason.NONE]
    records, days = block.records[: segments["count"].sum()], np.repeat(segments["day"], segments["count"])
    digests = np.zeros(len(records), np.uint64)
    for column in (days, records["ms"], records["lon"], records["lat"]):
        digests = (digests ^ column.astype(np.uint64)) * _MIXER
        digests ^= digests >> np.uint64(32)
    tables = np.repeat(segments["table"], segments["count"])
    moves = (np.diff(records["lon"]) != 0) | (np.diff(records["lat"]) != 0)
    moved = np.flatnonzero(moves & (np.diff(tables) == 0)) + 1
    groups = tables[moved].astype(np.int64) << 44 | records["vehicle"][moved].astype(np.int64) << 20 | days[moved]
    order = np.argsort(groups, kind="stable")
    least = [
        rows[np.argpartition(digests[rows], _MARKS_A_DAY)[:_MARKS_A_DAY]] if len(rows) > _MARKS_A_DAY else rows
        for rows in np.split(moved[order], np.flatnonzero(np.diff(groups[order])) + 1)
    ]
    rows = np.concatenate(least)
    marks = np.empty(len(rows), MARK)
    marks["table"], marks["vehicle"], marks["digest"] = tables[rows], records["vehicle"][rows], digests[rows]
    return marks


def find_copies(marks: Sequence[np.ndarray], names: Sequence[Sequence[str]]) -> dict[int, dict[str, str]]:
    """From each file's marks and vehicles: by file, the vehicles that repeat another, and its name, the shorter."""
    digests, counts = np.unique(np.concatenate([own["digest"] for own in marks]), return_counts=True)
    if not len(repeated := digests[counts > 1]):
        return {}
    shared: dict[tuple[str, int], set[int]] = defaultdict(set)
    for file, own in enumerate(marks):
        places = np.searchsorted(repeated, own["digest"]) % len(repeated)
        for _, vehicle, digest in own[repeated[places] == own["digest"]].tolist():
            shared[names[file][vehicle], file].add(digest)
    first_holder: dict[int, str] = {}
    copies: dict[int, dict[str, str]] = defaultdict(dict)
    for name, file in sorted(shared, key=lambda holder: (len(holder[0]), holder)):
        holders = Counter(first_holder[digest] for digest in sorted(shared[name, file]) if digest in first_holder)
        original = next((holder for holder, count in holders.most_common(1) if count >= _LEAST_SHARED), name)
        if original != name:
            copies[file][name] = original
        for digest in shared[name, file]:
            first_holder.setdefault(digest, original)
    return dict(copies)
