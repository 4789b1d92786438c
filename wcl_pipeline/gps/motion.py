"""Rough distances between consecutive fixes."""

import numpy as np

_METRES_A_DEGREE = 111_195


def steps_m(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat)) * _METRES_A_DEGREE
