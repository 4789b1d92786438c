"""What the columns of a GIS file say about its roads, put in the terms of OpenStreetMap's tags."""

import re

import numpy as np
import pandas as pd

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import texts
from wcl_pipeline.network.formats.tags import HIGHWAYS, NOT_FOR_CARS, Road, road_of
from wcl_pipeline.network.ways import BACKWARD, BOTH_WAYS, FORWARD

_ONEWAY: dict[str, float] = {
    **dict.fromkeys(("yes", "y", "true", "1", "ft"), FORWARD),
    **dict.fromkeys(("-1", "reverse", "tf"), BACKWARD),
    **dict.fromkeys(("no", "n", "false", "0", "b", "both", "reversible", "alternating"), BOTH_WAYS),
    "": np.nan,
}
_GEOFABRIK_ONEWAY = {"f": FORWARD, "t": BACKWARD}  # only beside "b": alone they could be false and true
_TWO_WAY = {**dict.fromkeys(("yes", "y", "true", "1"), BOTH_WAYS), **dict.fromkeys(("no", "n", "false", "0"), FORWARD)}
_TAGS = ("lanes", "junction", "bridge", "tunnel", "layer", "access", "motor_vehicle", "service")
_CLOSED = Road("", 0, 0, False, False, False, False, False)


def first_column(layer: pd.DataFrame, *names: str) -> pd.Series:
    """The first of these columns that the layer has, as text; empty text if it has none."""
    return next((texts(layer[name]) for name in names if name in layer), pd.Series("", layer.index, str))


def directions(lines: pd.DataFrame, source: str) -> np.ndarray | None:
    """For each line FORWARD, BACKWARD, BOTH_WAYS, or NaN where it is blank. None if no column says."""
    name = next((name for name in ("oneway", "one_way", "two_way", "twoway") if name in lines), None)
    if name is None:
        return None
    values = texts(lines[name]).str.lower()
    values = values.map({value: min(_listed(value)) for value in values.unique()})
    known = _ONEWAY if name.startswith("one") else _TWO_WAY | {"": np.nan}
    if (values == "b").any():
        known = known | _GEOFABRIK_ONEWAY
    if len(unknown := values[~values.isin(list(known))]):
        raise InputError(
            f"{source}: the column {name} holds {unknown.iloc[0]!r}, whose meaning is not clear. "
            "Give it a column `oneway` with yes, no, or -1 for traffic against the drawn direction."
        )
    return values.map(known).to_numpy(float)


def roads_of(lines: pd.DataFrame, direction: np.ndarray) -> pd.DataFrame:
    """The fields of `Road` for each line. A line that no car may use has no lanes."""
    tags = pd.DataFrame({name: texts(lines[name]) for name in _TAGS if name in lines}, lines.index)
    tags["highway"] = first_column(lines, "highway", "fclass")
    tags["oneway"] = pd.Series(direction, lines.index).map({FORWARD: "yes", BACKWARD: "-1", BOTH_WAYS: "no"}).fillna("")
    kind = tags.groupby(list(tags), sort=False).ngroup().to_numpy()
    kinds = pd.DataFrame([_road(row) for row in tags.drop_duplicates().to_dict("records")], columns=Road._fields)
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


def _road(columns: dict[str, str]) -> Road:
    tags = {name: _listed(value.lower())[0] for name, value in columns.items() if value}
    tags |= {name: "no" for name in ("bridge", "tunnel") if tags.get(name) in ("f", "n")}
    if "lanes" in tags:
        tags["lanes"] = ";".join(_listed(columns["lanes"]))
    classes = [re.sub(r"_grade\d", "", name) for name in _listed(columns["highway"].lower())]
    usable = [name if name in HIGHWAYS else "road" for name in classes if name not in NOT_FOR_CARS]
    return next(filter(None, (road_of(tags | {"highway": name}) for name in usable)), _CLOSED)
