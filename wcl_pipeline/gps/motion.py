"""Rough distances between consecutive fixes, and what they show of a misread file."""

import numpy as np

ROUND_MS = 20_000  # Whole minutes and rounded epochs are both multiples of it.
_METRES_A_DEGREE = 111_195
_SCATTER_M = 150
_TOP_SPEED_MPS = 70


def steps_m(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat)) * _METRES_A_DEGREE


def vehicles_are_mixed(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Several vehicles read as one would leap to and fro across the city."""
    distance_m, gap_s = _consecutive(vehicle, ms, lon, lat)
    return bool(np.count_nonzero(distance_m > _SCATTER_M + _TOP_SPEED_MPS * gap_s) > max(3, 0.2 * len(gap_s)))


def seconds_are_lost(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> bool:
    """A spreadsheet saves times as it shows them, as 08:05 or 1.718E+12, so a vehicle is at many places at once."""
    if (ms % ROUND_MS).any():
        return False
    distance_m, gap_s = _consecutive(vehicle, ms, lon, lat)
    return bool(np.count_nonzero((gap_s == 0) & (distance_m > 0)) > max(3, 0.2 * len(gap_s)))


def _consecutive(vehicle: np.ndarray, ms: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
    order = np.lexsort((ms, vehicle))
    follows = np.diff(vehicle[order]) == 0
    return steps_m(lon[order], lat[order])[follows], np.diff(ms[order])[follows] / 1000
