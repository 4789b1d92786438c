"""Coordinate systems: those of pyproj, and China's two deliberately offset ones."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"
OFFSET_SYSTEMS = ("GCJ-02", "BD-09")
Pair = tuple[np.ndarray, np.ndarray]

_KRASOVSKY_AXIS_M = 6_378_245.0
_KRASOVSKY_ECCENTRICITY2 = 0.00669342162296594323
_BAIDU_WAVE = np.pi * 3000 / 180


@lru_cache
def in_degrees(system: str) -> bool:
    return system in (WGS84, *OFFSET_SYSTEMS) or CRS(system).is_geographic


def to_wgs84(x: np.ndarray, y: np.ndarray, system: str) -> Pair:
    if system == WGS84:
        return x, y
    if system not in OFFSET_SYSTEMS:
        return _transformer(system).transform(x, y)
    # The offsets have no closed inverse, but change so slowly that each round gains nearly two digits.
    lon, lat = x, y
    for _ in range(4 if system == "GCJ-02" else 5):
        shifted_lon, shifted_lat = from_wgs84(lon, lat, system)
        lon, lat = lon + x - shifted_lon, lat + y - shifted_lat
    return lon, lat


def from_wgs84(lon: np.ndarray, lat: np.ndarray, system: str) -> Pair:
    if system == WGS84:
        return lon, lat
    if system not in OFFSET_SYSTEMS:
        return _transformer(system).transform(lon, lat, direction="INVERSE")
    shifted = _gcj02(lon, lat)
    return shifted if system == "GCJ-02" else _bd09(*shifted)


@lru_cache
def _transformer(system: str) -> Transformer:
    return Transformer.from_crs(system, WGS84, always_xy=True)


def _gcj02(lon: np.ndarray, lat: np.ndarray) -> Pair:
    """The published approximation of the offset, which is zero outside a box around China."""
    x, y = lon - 105, lat - 35
    turn_x, turn_y, root = np.pi * x, np.pi * y, np.sqrt(np.abs(x))
    ripple = 20 * np.sin(6 * turn_x) + 20 * np.sin(2 * turn_x)
    waves_x = 20 * np.sin(turn_x) + 40 * np.sin(turn_x / 3) + 150 * np.sin(turn_x / 12) + 300 * np.sin(turn_x / 30)
    waves_y = 20 * np.sin(turn_y) + 40 * np.sin(turn_y / 3) + 160 * np.sin(turn_y / 12) + 320 * np.sin(turn_y / 30)
    east_m = 300 + x + 2 * y + 0.1 * x * x + 0.1 * x * y + 0.1 * root + (ripple + waves_x) * 2 / 3
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * root + (ripple + waves_y) * 2 / 3
    flattening = 1 - _KRASOVSKY_ECCENTRICITY2 * np.sin(np.radians(lat)) ** 2
    across_m = _KRASOVSKY_AXIS_M / np.sqrt(flattening)
    along_m = across_m * (1 - _KRASOVSKY_ECCENTRICITY2) / flattening
    inside = (lon > 72.004) & (lon < 137.8347) & (lat > 0.8293) & (lat < 55.8271)
    return (
        np.where(inside, lon + np.degrees(east_m / (across_m * np.cos(np.radians(lat)))), lon),
        np.where(inside, lat + np.degrees(north_m / along_m), lat),
    )


def _bd09(lon: np.ndarray, lat: np.ndarray) -> Pair:
    radius = np.hypot(lon, lat) + 0.00002 * np.sin(lat * _BAIDU_WAVE)
    angle = np.arctan2(lat, lon) + 0.000003 * np.cos(lon * _BAIDU_WAVE)
    return radius * np.cos(angle) + 0.0065, radius * np.sin(angle) + 0.006
