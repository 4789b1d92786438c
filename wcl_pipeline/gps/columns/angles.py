"""The units other than degrees in which trackers write longitudes and latitudes."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.gps.columns import names, values

DEGREES, DDMM, EASTWARD = "degrees", "ddmm", "0-360"
MEANINGS = {
    DEGREES: "degrees",
    DDMM: "degrees and minutes run together, as in NMEA",
    EASTWARD: "degrees east, from 0 to 360",
    "e5": "degrees times 10^5",
    "e6": "degrees times 10^6",
    "e7": "degrees times 10^7",
    "semicircles": "semicircles, as in FIT files",
    "milliarcseconds": "thousandths of a second of arc",
}
_A_DEGREE = {"e5": 1e5, "e6": 1e6, "e7": 1e7, "semicircles": 2**31 / 180, "milliarcseconds": 3.6e6}
_IN_NAMES = {"e5": "e5", "e6": "e6|micro", "e7": "e7", "semicircles": "semicircle|^position lat$"}
_LARGEST_PROJECTED_M = 2.1e7
_HEMISPHERES = {"lon": {"E", "W", "EAST", "WEST"}, "lat": {"N", "S", "NORTH", "SOUTH"}}


def to_degrees(numbers: np.ndarray, unit: str) -> np.ndarray:
    if unit == DEGREES:
        return numbers
    if unit == EASTWARD:
        return np.where((numbers > 180) & (numbers <= 360), numbers - 360, numbers)
    if unit == DDMM:
        degrees, minutes = np.divmod(np.abs(numbers), 100)
        return np.where(minutes <= 60, np.copysign(degrees + minutes / 60, numbers), np.nan)
    return numbers / _A_DEGREE[unit]


def from_degrees(degrees: np.ndarray, unit: str) -> np.ndarray:
    if unit == DDMM:
        return np.trunc(degrees) * 100 + np.fmod(degrees, 1) * 60
    return degrees * _A_DEGREE.get(unit, 1)


def find_unit(lon: np.ndarray, lat: np.ndarray, name: str) -> str:
    """For columns that are known to hold angles, and of which `name` is the latitude's."""
    usable = np.isfinite(lon) & np.isfinite(lat) & (lon != 0) & (lat != 0)
    lon, lat = lon[usable], lat[usable]
    if not len(lon):
        return DEGREES

    def fits(unit: str) -> bool:
        east, north = np.abs(to_degrees(lon, unit)), np.abs(to_degrees(lat, unit))
        return bool(np.mean((np.maximum(east, north) <= 180) & (np.minimum(east, north) <= 90)) > 0.9)

    if np.median(lon) > 179 and fits(EASTWARD) and len(np.unique(lon[lon > 180])) >= 3:
        return EASTWARD
    largest = np.median(np.maximum(np.abs(lon), np.abs(lat)))
    if largest <= 180:
        return DEGREES
    if (lon % 1).any() or (lat % 1).any():
        return DDMM if fits(DDMM) else DEGREES
    named = [unit for unit, pattern in _IN_NAMES.items() if re.search(pattern, names.words(name))]
    # Smaller whole numbers may as well be metres.
    likely = ["e6", "e7", "semicircles"] if largest > _LARGEST_PROJECTED_M else []
    return next(filter(fits, named + likely), DEGREES)


def hemisphere_of(sample: pa.Array) -> str | None:
    """`lon` for a column of E and W, and `lat` for one of N and S."""
    first = values.first_text(sample).upper()
    role = next((role for role, letters in _HEMISPHERES.items() if first in letters), None)
    if role is None:
        return None
    letters = set(pc.ascii_upper(values.as_text(sample)).drop_null().to_pylist()) - {""}
    return role if letters <= _HEMISPHERES[role] else None


def signed(numbers: np.ndarray, hemispheres: pa.Array) -> np.ndarray:
    codes, letters = values.distinct(hemispheres)
    negative = pc.match_substring_regex(values.as_text(letters), "(?i)^[SW]").fill_null(False)
    return np.where(negative.to_numpy(zero_copy_only=False)[codes], -np.abs(numbers), numbers)
