"""What the columns of a GIS file say about its roads, put in the terms of OpenStreetMap's tags."""

import re

import numpy as np
import pandas as pd

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import texts
from wcl_pipeline.network.formats.tags import HIGHWAYS, Road, is_road_key, road_of
from wcl_pipeline.network.formats.ways import BACKWARD, BOTH_WAYS, FORWARD, road_table
from wcl_pipeline.notices import Notice

NEITHER_WAY = 2
_ONEWAY: dict[str, float] = {
    **dict.fromkeys(("yes", "y", "true", "1", "ft"), FORWARD),
    **dict.fromkeys(("-1", "reverse", "tf"), BACKWARD),
    **dict.fromkeys(("no", "n", "false", "0", "b", "both", "reversible", "alternating"), BOTH_WAYS),
    "": np.nan,
}
_GEOFABRIK_ONEWAY = {"f": FORWARD, "t": BACKWARD}  # only beside "b": alone they could be false and true
_TWO_WAY = {**dict.fromkeys(("yes", "y", "true", "1"), BOTH_WAYS), **dict.fromkeys(("no", "n", "false", "0"), FORWARD)}
_DIRECTION_COLUMNS = ("oneway", "one_way", "two_way", "twoway")
_CLASS_COLUMNS = ("highway", "fclass")
_NOT_FOR_CARS = {
    *("footway", "path", "cycleway", "steps", "bridleway", "corridor", "platform", "elevator", "raceway", "escape"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "rest_area", "services", "bus_stop"),
    *("rail", "railway", "tram", "subway", "light_rail", "ferry", "river", "stream", "canal", "drain", "sidewalk"),
}
# For each thing that we read: its columns, and what another column that holds it may be called.
_LOOKALIKES = {
    "direction": (_DIRECTION_COLUMNS, r".*(one.?way|direction).*|(.*_)?dir(_travel)?|traf+ic_?dir|trafdir"),
    "lane count": (("lanes",), r"(n|no|nr|num|number|total)?_?(of_)?lanes?(_?(count|cnt|num|no|total))?"),
    "class": (_CLASS_COLUMNS, r"(road|rd|street|func|functional)_?(class|type)"),
}


def first_column(layer: pd.DataFrame, *names: str) -> pd.Series:
    """The first of these columns that the layer has, as text; empty text if it has none."""
    return next((texts(layer[name]) for name in names if name in layer), pd.Series("", layer.index, str))


def directions(lines: pd.DataFrame, source: str) -> np.ndarray | None:
    """For each line FORWARD, BACKWARD, BOTH_WAYS, NEITHER_WAY, or NaN where it is blank. None if no column says."""
    name = next((name for name in _DIRECTION_COLUMNS if name in lines), None)
    if name is None:
        return None
    values = texts(lines[name]).str.lower()
    values = values.map({value: min(_listed(value)) for value in values.unique()})
    known = _ONEWAY if name.startswith("one") else _TWO_WAY | {"": np.nan}
    if (values == "b").any():
        known = known | _GEOFABRIK_ONEWAY
    if name.startswith("one") and _n_means_neither(values):
        known = known | {"n": NEITHER_WAY}
    if len(unknown := values[~values.isin(list(known))]):
        raise InputError(
            f"{source}: the column {name} holds {unknown.iloc[0]!r}, whose meaning is not clear. "
            "Give it a column `oneway` with yes, no, or -1 for traffic against the drawn direction."
        )
    return values.map(known).to_numpy(float)


def _n_means_neither(values: pd.Series) -> bool:
    """Beside FT and TF, or F, T and B, `N` closes a road; unless it is what the file calls its two-way roads."""
    used = set(values.unique())
    coded = bool(used & {"ft", "tf"}) or ("b" in used and bool(used & {"f", "t"}))
    stands_for_no = "y" in used or (used.isdisjoint({"", "b", "both"}) and (values == "n").mean() > 0.5)
    return coded and not stands_for_no


def unread_columns(lines: pd.DataFrame, source: str) -> list[Notice]:
    """Warnings of columns that seem to hold what no column that we read does."""
    return [
        Notice(
            "table-column-unread",
            f"{source}: the column {name!r} was not read. If it holds each road's {thing}, name it `{read[0]}`.",
        )
        for thing, (read, pattern) in _LOOKALIKES.items()
        if not any(name in lines for name in read)
        for name in lines
        if re.fullmatch(pattern, name)
    ]


def roads_of(lines: pd.DataFrame, direction: np.ndarray, vehicle: Vehicle | None) -> pd.DataFrame:
    """A row of `road_table` for each line."""
    keys = [name for name in lines if is_road_key(name) and name != "area"]
    keys += ["reversed"] * ("reversed" in lines and any(":" in key for key in keys))
    tags = pd.DataFrame({name: texts(lines[name]) for name in keys}, lines.index)
    tags["highway"] = first_column(lines, *_CLASS_COLUMNS)
    tags["oneway"] = pd.Series(direction, lines.index).map({FORWARD: "yes", BACKWARD: "-1", BOTH_WAYS: "no"}).fillna("")
    kind = tags.groupby(list(tags), sort=False).ngroup().to_numpy()
    kinds = road_table([_road(row, vehicle) for row in tags.drop_duplicates().to_dict("records")])
    names = first_column(lines, "name", "street", "street_name", "fullname")
    names = names.mask(names == "", first_column(lines, "ref"))
    streets = names.map({name: min(_listed(name)) for name in names.unique()})
    return kinds.iloc[kind].reset_index(drop=True).assign(street=streets.to_numpy())


def _listed(value: str) -> list[str]:
    """OSMnx writes `['a', 'b']`, in any order, where one edge is made of several ways."""
    if not (value.startswith("[") and value.endswith("]")):
        return [value]
    items = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""", value[1:-1])
    return sorted("".join(item) for item in items) or [""]


def _road(columns: dict[str, str], vehicle: Vehicle | None) -> Road:
    tags = {name: _listed(value.lower())[0] for name, value in columns.items() if value}
    tags |= {name: "no" for name in ("bridge", "tunnel") if tags.get(name) in ("f", "n")}
    if "lanes" in tags:
        tags["lanes"] = ";".join(_listed(columns["lanes"]))
    if tags.get("reversed") == "true":  # OSMnx turns a line round, but not its tags
        turned = {"forward": "backward", "backward": "forward"}
        tags = {":".join(turned.get(word, word) for word in key.split(":")): value for key, value in tags.items()}
    classes = [re.sub(r"_grade\d", "", name) for name in _listed(columns["highway"].lower())]
    usable = [name if name in HIGHWAYS else "road" for name in classes if name not in _NOT_FOR_CARS]
    return next(filter(None, (road_of(tags | {"highway": name}, vehicle) for name in usable)), Road())
