"""A second look at what was only guessed of a table, by how its fixes move: the vehicle's column, and the scale."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from wcl_pipeline.files.raw import RawBlock, RawTable
from wcl_pipeline.gps import motion
from wcl_pipeline.gps.columns import names, values
from wcl_pipeline.gps.columns.layout import Layout
from wcl_pipeline.gps.columns.roles import label
from wcl_pipeline.gps.fixes import Fixes, Reason, to_fixes
from wcl_pipeline.notices import Notice

_ROWS = 20_000
_MOST_COLUMNS = 60
_MEASURES = re.compile(
    r"speed|heading|bearing|course|direction|angle|alt|elev|status|state|sat|dop|accura|odom|dist|time|date|方向|状态"
)


def is_needed(fixes: Fixes, layout: Layout) -> bool:
    """From a table's first block. An `id` may count each vehicle's rows, or be its fleet's."""
    doubtful_id = layout.vehicle_in_doubt and layout.columns.vehicle is not None
    if not (doubtful_id or _may_be_finer(layout)) or len((fixes := _usable(fixes)).ms) < 10:
        return False
    return not _joins_up(fixes) or (doubtful_id and len(np.unique(fixes.vehicle)) ** 2 > len(fixes.ms))


def better_layout(table: RawTable, layout: Layout) -> Layout:
    """The one under which the fixes join up into drives, or else the same."""
    taken = layout.columns.wanted()
    free = _possible_ids(table, taken) if layout.vehicle_in_doubt else []
    whole = next(table.blocks(sorted([*taken, *free])))()
    block = RawBlock({index: column[:_ROWS] for index, column in whole.columns.items()}, whole.lines[:_ROWS])

    def tried(**changes: object) -> tuple[Layout, Fixes]:
        changed = replace(layout, columns=replace(layout.columns, **changes))  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            return changed, _usable(to_fixes(block, changed))

    _, first = tried()
    if _may_be_finer(layout) and motion.share_of_leaps(first.vehicle, first.ms, first.lon, first.lat) > 0.1:
        finer, fixes = tried(unit="e7")
        if _joins_up(fixes):
            return finer
    found, is_sound = [], _joins_up(first)
    for index in free:
        other, fixes = tried(vehicle=index)
        if len(fixes.ms) > 0.9 * len(first.ms) and _joins_up(fixes) and (not is_sound or _counts_rows(first, fixes)):
            found.append((len(fixes.vehicle_ids), index, other))
    if not found:
        return layout
    _, index, best = min(found)
    table.warnings.append(
        Notice(
            "gps-column-guessed",
            f"column {label(table, index)} was taken for the vehicle's id, as the fixes join up under it. "
            "Confirm or change that in gps.columns.vehicle.",
        )
    )
    return best


def _may_be_finer(layout: Layout) -> bool:
    """Near (0, 0), degrees times 10^7 are in range as degrees times 10^6 too, but move ten times too fast."""
    return layout.unit_guessed and layout.columns.unit == "e6"


def _usable(fixes: Fixes) -> Fixes:
    return fixes.take(np.flatnonzero(fixes.reason == Reason.NONE)[:_ROWS])


def _joins_up(fixes: Fixes) -> bool:
    leaps = motion.share_of_leaps(fixes.vehicle, fixes.ms, fixes.lon, fixes.lat)
    return leaps < 0.02 and motion.share_followed(fixes.vehicle, fixes.ms) > 0.5


def _counts_rows(numbered: Fixes, fixes: Fixes) -> bool:
    """Whether the ids of `numbered` go up by one along each vehicle of `fixes`."""
    if len(numbered.ms) != len(fixes.ms):
        return False
    order = np.lexsort((fixes.ms, fixes.vehicle))
    return bool(np.mean(np.diff(values.numbers(numbered.vehicle_ids)[numbered.vehicle[order]]) == 1) > 0.8)


def _possible_ids(table: RawTable, taken: list[int]) -> list[int]:
    def has_fractions(index: int) -> bool:
        return pc.match_substring_regex(values.as_text(table.sample[index]), r"^-?\d+[.,]\d*[1-9]").true_count > 0

    free = [i for i, name in enumerate(table.names or []) if i not in taken and not _MEASURES.search(names.words(name))]
    return [index for index in free[:_MOST_COLUMNS] if not has_fractions(index)]
