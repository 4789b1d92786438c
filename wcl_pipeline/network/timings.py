"""The user's table of cycle and red times, and which approaches its rows are for."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from wcl_pipeline.files.column_names import APPROACH_ID, DEGREES, LAT, LON, SECONDS, Column, bare
from wcl_pipeline.files.sheets import Sheet, read_sheet
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.notices import Notice

REACH_M = 50
BEARING_SLACK_DEG = 45
_LONGEST_CYCLE_S = 900
_TIME = "(?:time|length|len|duration|phase)?"
RED = Column("red_s", f"red{_TIME}|红灯(?:时长|时间)?", SECONDS, "^red")
_OPTIONAL = (
    Column("cycle_s", f"cycle{_TIME}|周期(?:时长)?", SECONDS, "cycle"),
    Column("green_s", f"green{_TIME}|绿灯(?:时长|时间)?", SECONDS, "green"),
    Column("yellow_s", f"(?:yellow|amber){_TIME}", SECONDS, "yellow|amber"),
    APPROACH_ID,
    Column("intersection_id", "intersection(?:no|number|code)?", lookalikes="intersection|junction"),
    Column("bearing_deg", "bearing|heading|azimuth", DEGREES, "bearing|heading|angle|direction|^(leg|arm|from|side)$"),
    Column("direction", "dir|travel(?:dir|direction)|directionoftravel|bound", DEGREES),
    LON,
    LAT,
)
_UNUSED_COLUMNS = (
    "^(movement|turn|phase|plan|period|timeofday|tod|hours?|peak|days?|weekday|status)$|^(start|end|allred)"
)
_COMPASS = {"n": 0, "ne": 45, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270, "nw": 315}


def read_signal_timings(path: Path, approaches: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    """`approach_id`, `cycle_s` and `red_s`. A row for one approach wins over a row for its whole intersection.

    `attrs["warnings"]` tells of rows that fit no approach, and of how the table was read.
    """
    rows, sheet = read_timing_rows(path)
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
    timings.attrs["warnings"] = warnings = list(sheet.warnings)
    if unused.any():
        warnings.append(
            Notice(
                "table-rows-unused",
                f"{sheet.source}: {unused.sum():,} rows fit no signal of the map, and were not used "
                f"(the first is {unused.idxmax()}). {advice}",
            )
        )
    if rows.empty:
        warnings.append(
            Notice(
                "table-rows-unused", f"{sheet.source}: it has a header but no rows, so it gives no signal its times."
            )
        )
    return timings


def read_timing_rows(path: Path) -> tuple[pd.DataFrame, Sheet]:
    """Each row's key and times, as far as they can be checked without a map."""
    sheet = read_sheet(path, [RED], _OPTIONAL, _UNUSED_COLUMNS)
    # Beside an intersection, a column `approach` often holds a direction such as NB.
    approach = sheet.text("approach_id")
    bound = approach.str.fullmatch(r"(?i)[nsew]{1,2}b|(north|south|east|west).*bound")
    rows = pd.DataFrame(
        {
            "approach_id": approach.mask(bound, ""),
            "intersection_id": sheet.text("intersection_id"),
            "lon": sheet.numbers("lon", -180, 180),
            "lat": sheet.numbers("lat", -90, 90),
            "bearing_deg": _bearings(sheet, approach.where(bound, ""), (approach == "") | bound),
            **_times(sheet),
        }
    )
    keyless = (rows.approach_id == "") & (rows.intersection_id == "") & (rows.lon + rows.lat).isna()
    sheet.refuse(keyless, "it names no signal. Give an approach_id, an intersection_id, or a lon and lat.")
    return rows, sheet


def _times(sheet: Sheet) -> dict[str, pd.Series]:
    red_s, green_s, yellow_s, cycle_s = (
        sheet.numbers(name, 0, _LONGEST_CYCLE_S) for name in ("red_s", "green_s", "yellow_s", "cycle_s")
    )
    # A yellow that is listed apart is not in the red, unless red and green fill the cycle without it.
    apart = (yellow_s > 0) & ~np.isclose(red_s + green_s, cycle_s)
    if apart.any():
        sheet.warnings.append(
            Notice("yellow-added", f"{sheet.source}: its yellow times were added to red_s, as traffic stops for both.")
        )
    red_s = red_s + yellow_s.where(apart, 0)
    cycle_s = cycle_s.fillna(red_s + green_s)
    sheet.refuse(cycle_s.isna() | red_s.isna(), "it needs red_s, and cycle_s or green_s, in seconds.")
    sheet.refuse((red_s <= 0) | (red_s >= cycle_s), "red_s must be above zero and shorter than the cycle.")
    return {"cycle_s": cycle_s, "red_s": red_s}


def _bearings(sheet: Sheet, otherwise: pd.Series, wanted: pd.Series) -> pd.Series:
    """From `bearing_deg`, else `direction`, else `otherwise`: degrees, or a point of the compass such as EB."""
    bearings, open_rows = pd.Series(np.nan, wanted.index), wanted
    for name in ("bearing_deg", "direction"):
        text = sheet.text(name)
        given = open_rows & ~text.str.lower().isin(["", "all", "any", "*"])
        degrees = sheet.loose_numbers(name).fillna(text.map(_compass_deg).astype(float))
        sheet.refuse(
            given & ~degrees.between(-360, 360),
            f"{name} must be a number of degrees, or a direction of travel such as NE or eastbound.",
        )
        # Transit tables number their two directions, and others the arms of a junction.
        if name == "direction" and degrees[given].between(1, 8).any() and (degrees[given] <= 8).all():
            sheet.refuse(given, "direction seems to hold codes. Give the direction of travel in bearing_deg.")
        if name == "direction" and given.any():
            sheet.warnings.append(
                Notice(
                    "direction-read-as-bearing",
                    f"{sheet.source}: its direction was read as bearing_deg, the way that traffic heads.",
                )
            )
        bearings, open_rows = bearings.mask(given, degrees), open_rows & ~given
    return bearings.fillna(otherwise.map(_compass_deg).astype(float))


def _compass_deg(text: str) -> float:
    letters = re.sub(r"orth|outh|ast|est|(?:bound|wards?|b)$", "", bare(text))
    return _COMPASS.get(letters, np.nan)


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
