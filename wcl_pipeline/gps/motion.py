"""Rough distances between consecutive fixes, and what they show of a misread file."""

import numpy as np

ROUND_MS = 20_000  # Whole minutes and rounded epochs are both multiples of it.
METRES_A_DEGREE = 111_195
SCATTER_M = 150
_TOP_SPEED_MPS = 70
_FOLLOWS_S = 300


def steps_m(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.hypot(wrapped(np.diff(lon)) * np.cos(np.radians(lat[1:])), np.diff(lat)) * METRES_A_DEGREE


def local_m(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """East and north of the first fix."""
    east = wrapped(lon - lon[0]) * np.cos(np.radians(np.median(lat)))
    return east * METRES_A_DEGREE, (lat - lat[0]) * METRES_A_DEGREE


def wrapped(degrees: np.ndarray) -> np.ndarray:
    """Longitudes, or differences between them, brought to between -180 and 180."""
    return degrees - 360 * np.rint(degrees / 360)


def longitude_range(lon: np.ndarray) -> tuple[float, float]:
    """West and east. Across longitude 180 the west is the greater, as in GeoJSON."""
    if np.ptp(lon) > 180 and np.ptp(turned := lon % 360) < 90:
        return float(lon[turned.argmin()]), float(lon[turned.argmax()])
    return float(lon.min()), float(lon.max())


def vehicles_are_mixed(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Several vehicles read as one would leap to and fro across the city."""
    return len(mixed_groups(np.zeros(len(ms), int), vehicle, ms, lon, lat)) > 0


def mixed_groups(
    group: np.ndarray, vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray
) -> np.ndarray:
    """The groups of fixes, such as files, whose vehicles are mixed."""
    owner, distance_m, gap_s = _consecutive(group.astype(np.int64) << 32 | vehicle, ms, lon, lat)
    leaps, steps = np.bincount(owner >> 32, _is_leap(distance_m, gap_s)), np.bincount(owner >> 32)
    return np.flatnonzero(leaps > np.maximum(3, 0.2 * steps))


def most_ids_are_mixed(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Then the ids are not those of vehicles. A few that are shared are told apart when a day is cleaned."""
    owner, distance_m, gap_s = _consecutive(vehicle, ms, lon, lat)
    leaps, steps = np.bincount(owner, _is_leap(distance_m, gap_s)), np.bincount(owner)
    mixed_ids = np.count_nonzero(leaps > 0.1 * steps)
    many = mixed_ids > 0.5 * np.count_nonzero(steps) or leaps.sum() > 0.7 * len(owner)
    return bool(many and leaps.sum() > max(3, 0.2 * len(owner)))


def share_followed(vehicle: np.ndarray, ms: np.ndarray) -> float:
    """The share of fixes after which their vehicle reports again within a few minutes."""
    order = np.lexsort((ms, vehicle))
    gap_s = np.diff(ms[order])[np.diff(vehicle[order]) == 0] / 1000
    return np.count_nonzero((gap_s > 0) & (gap_s <= _FOLLOWS_S)) / max(len(ms), 1)


def share_of_leaps(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> float:
    _, distance_m, gap_s = _consecutive(vehicle, ms, lon, lat)
    return np.count_nonzero(_is_leap(distance_m, gap_s)) / max(len(gap_s), 1)


def _is_leap(distance_m: np.ndarray, gap_s: np.ndarray) -> np.ndarray:
    return distance_m > SCATTER_M + _TOP_SPEED_MPS * gap_s


def seconds_are_lost(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> bool:
    """A spreadsheet saves times as it shows them, as 08:05 or 1.718E+12, so a vehicle is at many places at once."""
    if (ms % ROUND_MS).any():
        return False
    _, distance_m, gap_s = _consecutive(vehicle, ms, lon, lat)
    return bool(np.count_nonzero((gap_s == 0) & (distance_m > 0)) > max(3, 0.2 * len(gap_s)))


def _consecutive(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
    order = np.lexsort((ms, vehicle))
    follows = np.diff(vehicle[order]) == 0
    return vehicle[order][1:][follows], steps_m(lon[order], lat[order])[follows], np.diff(ms[order])[follows] / 1000
