"""Finding the vehicle's column by how the fixes move, where the names do not tell or have misled."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from wcl_pipeline.files.raw import RawBlock, RawTable
from wcl_pipeline.gps import motion
from wcl_pipeline.gps.columns import names, values
from wcl_pipeline.gps.columns.layout import Layout
from wcl_pipeline.gps.columns.roles import label
from wcl_pipeline.gps.fixes import Reason, to_fixes

_ROWS = 20_000
_MOST_COLUMNS = 60
_MEASURES = re.compile(
    r"speed|heading|bearing|course|direction|angle|alt|elev|status|state|sat|dop|accura|odom|dist|time|date|方向|状态"
)


def with_vehicle_by_motion(table: RawTable, layout: Layout) -> Layout | None:
    """The layout with the column of fewest values under which the fixes join up into drives, if there is one."""
    header, taken = table.names or [], layout.columns.wanted()
    free = [i for i, name in enumerate(header) if i not in taken and not _MEASURES.search(names.words(name))]
    free = [index for index in free if not _has_fractions(table, index)][:_MOST_COLUMNS]
    if not free:
        return None
    whole = next(table.blocks(sorted([*taken, *free])))()
    block = RawBlock({index: column[:_ROWS] for index, column in whole.columns.items()}, whole.lines[:_ROWS])
    found = []
    for index in free:
        tried = replace(layout, columns=replace(layout.columns, vehicle=index), vehicle_in_doubt=False)
        with np.errstate(all="ignore"):
            fixes = to_fixes(block, tried)
        named = fixes.reason != Reason.NO_VEHICLE
        fixes = fixes.take(fixes.reason == Reason.NONE)
        if named.mean() > 0.9 and motion.joins_up(fixes.vehicle, fixes.ms, fixes.lon, fixes.lat):
            found.append((len(fixes.vehicle_ids), index, tried))
    if not found:
        return None
    _, index, best = min(found)
    table.warnings.append(
        f"column {label(table, index)} was taken for the vehicle's id, as the fixes join up under it. "
        "Confirm or change that in gps.columns.vehicle."
    )
    return best


def _has_fractions(table: RawTable, index: int) -> bool:
    return bool(pc.any(pc.match_substring_regex(values.as_text(table.sample[index]), r"^-?\d+[.,]\d*[1-9]")).as_py())
