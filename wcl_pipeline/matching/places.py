"""Places: the matcher's observations. Fixes that stay together are one place, so jitter cannot draw a route."""

from typing import NamedTuple

import numpy as np

from wcl_pipeline.compute.kernels import kernel

STATUSES = ("matched", "off_map", "outlier", "isolated")
MATCHED, OFF_MAP, OUTLIER, ISOLATED = range(4)

SETTLED_S = 20.0
MOST_STRAYS = 10
STRAY_REACH = 3.5

PLACE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("arrive_s", "f8"),
        ("leave_s", "f8"),
        ("route_m", "f8"),
        ("first_fix", "i4"),
        ("fixes", "i4"),
        ("edge", "i4"),
        ("offset_m", "f4"),
        ("leg", "i4"),
        ("status", "i1"),
        ("after_silence", "?"),
        ("starts_trip", "?"),
    ],
    align=True,
)


class Fixes(NamedTuple):
    """GPS points in the order of vehicle, then time. The speed is NaN where it is not known."""

    vehicle: np.ndarray
    time_s: np.ndarray
    x: np.ndarray
    y: np.ndarray
    speed_mps: np.ndarray


@kernel
def gather_places(fixes: Fixes, together_m: float, max_gap_s: float, places: np.ndarray) -> int:
    """Fill `places`, and return their number."""
    count = 0
    for fix in range(len(fixes.x)):
        x, y, time_s = fixes.x[fix], fixes.y[fix], fixes.time_s[fix]
        silence = fix == 0 or fixes.vehicle[fix] != fixes.vehicle[fix - 1] or time_s - fixes.time_s[fix - 1] > max_gap_s
        place = places[max(count - 1, 0)]
        if not silence and _belongs(fixes, fix, place, together_m, max_gap_s):
            place["fixes"] += 1
            place["x"] += (x - place["x"]) / place["fixes"]
            place["y"] += (y - place["y"]) / place["fixes"]
        else:
            place = places[count]
            count += 1
            place["x"], place["y"], place["arrive_s"] = x, y, time_s
            place["first_fix"], place["fixes"], place["edge"] = fix, 1, -1
            place["status"], place["after_silence"], place["starts_trip"] = OUTLIER, silence, False
        place["leave_s"] = time_s
    return count


@kernel
def _belongs(fixes: Fixes, fix: int, place: np.void, together_m: float, max_gap_s: float) -> bool:
    """A fix that is near does. So does a stray of a standing vehicle, which shows by the next fixes coming back."""
    settled = place["leave_s"] - place["arrive_s"] >= SETTLED_S
    for ahead in range(fix, min(fix + (MOST_STRAYS if settled else 0) + 1, len(fixes.x))):
        apart_m2 = (fixes.x[ahead] - place["x"]) ** 2 + (fixes.y[ahead] - place["y"]) ** 2
        same_trip = fixes.vehicle[ahead] == fixes.vehicle[fix] and fixes.time_s[ahead] - fixes.time_s[fix] <= max_gap_s
        if not same_trip or apart_m2 > (STRAY_REACH * together_m) ** 2:
            return False
        if apart_m2 < together_m**2:
            return True
    return False
