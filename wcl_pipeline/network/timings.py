"""The user's table of cycle and red times, and which approaches its rows are for."""

from pathlib import Path

import numpy as np
import pandas as pd

from wcl_pipeline.files.sheets import Sheet, read_sheet
from wcl_pipeline.network.projection import Projection

REACH_M = 50
BEARING_SLACK_DEG = 45
_LONGEST_CYCLE_S = 900


def read_signal_timings(path: Path, approaches: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    """`approach_id`, `cycle_s` and `red_s`. A row for one approach wins over a row for its whole intersection.

    `attrs["warnings"]` tells of rows that fit no approach.
    """
    sheet = read_sheet(path, {"red_s"})
    rows = _rows(sheet)
    stop_xy = np.column_stack(projection.to_metres(approaches.stop_lon, approaches.stop_lat))
    rows["x"], rows["y"] = projection.to_metres(rows.lon, rows.lat)
    fits = [
        (approach_id, whole, place, row.cycle_s, row.red_s)
        for place, row in rows.iterrows()
        for ids, whole in [_approaches_of(row, approaches, stop_xy)]
        for approach_id in ids
    ]
    found = pd.DataFrame(fits, columns=["approach_id", "whole", "place", "cycle_s", "red_s"])
    unused = pd.Series(~rows.index.isin(found.place), rows.index)
    advice = f"Use the ids of the table `approaches`, or a lon and lat within {REACH_M} m of a stop line."
    sheet.refuse(unused & unused.all(), f"neither this row nor any other fits a signal of the map. {advice}")
    found = found[found.whole == found.groupby("approach_id").whole.transform("min")]
    found = found.drop_duplicates(["approach_id", "cycle_s", "red_s"])
    clashes = found.duplicated("approach_id").set_axis(found.place)
    sheet.refuse(
        clashes, "an earlier row gives this approach other times. Remove one, or tell them apart by bearing_deg."
    )

    timings = found[["approach_id", "cycle_s", "red_s"]].astype({"approach_id": str, "cycle_s": float, "red_s": float})
    timings = timings.sort_values("approach_id", ignore_index=True)
    unfit = f"{sheet.source}: {unused.sum():,} rows fit no signal of the map, and were not used"
    timings.attrs["warnings"] = [f"{unfit} (the first is {unused.idxmax()}). {advice}"] if unused.any() else []
    if rows.empty:
        timings.attrs["warnings"] = [f"{sheet.source}: it has a header but no rows, so it gives no signal its times."]
    return timings


def _rows(sheet: Sheet) -> pd.DataFrame:
    red_s = sheet.numbers("red_s", 0, _LONGEST_CYCLE_S)
    cycle_s = sheet.numbers("cycle_s", 0, _LONGEST_CYCLE_S).fillna(
        red_s + sheet.numbers("green_s", 0, _LONGEST_CYCLE_S)
    )
    sheet.refuse(cycle_s.isna() | red_s.isna(), "it needs red_s, and cycle_s or green_s, in seconds.")
    sheet.refuse((red_s <= 0) | (red_s >= cycle_s), "red_s must be above zero and shorter than the cycle.")
    rows = pd.DataFrame(
        {
            "approach_id": sheet.text("approach_id"),
            "intersection_id": sheet.text("intersection_id"),
            "lon": sheet.numbers("lon", -180, 180),
            "lat": sheet.numbers("lat", -90, 90),
            "bearing_deg": sheet.numbers("bearing_deg", -360, 360),
            "cycle_s": cycle_s,
            "red_s": red_s,
        }
    )
    keyless = (rows.approach_id == "") & (rows.intersection_id == "") & (rows.lon + rows.lat).isna()
    sheet.refuse(keyless, "it names no signal. Give an approach_id, an intersection_id, or a lon and lat.")
    return rows


def _approaches_of(row: pd.Series, approaches: pd.DataFrame, stop_xy: np.ndarray) -> tuple[list[str], bool]:
    """The approaches that a row is for, and whether it is for a whole intersection."""
    if row.approach_id:
        return approaches.approach_id[approaches.approach_id == row.approach_id].tolist(), False
    apart_m = np.hypot(*(stop_xy - (row.x, row.y)).T)
    turn_deg = np.abs((approaches.bearing_deg.to_numpy() - row.bearing_deg + 180) % 360 - 180)
    near = (approaches.intersection_id == row.intersection_id).to_numpy() if row.intersection_id else apart_m <= REACH_M
    near = np.flatnonzero(near & ~(turn_deg > BEARING_SLACK_DEG))
    if not len(near):
        return [], False
    if np.isnan(row.bearing_deg):
        own = approaches.intersection_id.iloc[near[np.nan_to_num(apart_m[near]).argmin()]]
        return approaches.approach_id[approaches.intersection_id == own].tolist(), True
    # A degree off the bearing counts as a metre of distance.
    return [approaches.approach_id.iloc[near[(np.nan_to_num(apart_m[near]) + turn_deg[near]).argmin()]]], False
