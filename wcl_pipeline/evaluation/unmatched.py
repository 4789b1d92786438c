"""Driving that no matched trace holds: off the map, or in a silence. It drains a battery all the same."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.matching.places import PLACE, Fixes, gather_places
from wcl_pipeline.matching.transitions import FASTEST_MPS
from wcl_pipeline.network.projection import Projection


def straight_steps(points: pd.DataFrame, projection: Projection, settings: MatchingSettings) -> pd.DataFrame:
    """The line from each place of a vehicle to its next, at the time halfway. `points` are by vehicle, then time.

    Fixes that stay together are one place, so the jitter of a parked vehicle adds nothing. Nor does a leap too fast
    to drive.
    """
    vehicle, vehicle_ids = pd.factorize(points.vehicle_id)
    x, y = projection.to_metres(points.lon.to_numpy(), points.lat.to_numpy())
    unknown_mps = np.full(len(points), np.nan, np.float32)
    fixes = Fixes(vehicle.astype(np.int32), np.array(points.time_s, float), x, y, unknown_mps)
    places = np.empty(len(points) + 1, PLACE)
    places = places[: gather_places(fixes, 2.0 * settings.gps_error_m, np.inf, places)]
    before, after = places[:-1], places[1:]
    length_m = np.hypot(after["x"] - before["x"], after["y"] - before["y"])
    driven = ~after["after_silence"] & (length_m < FASTEST_MPS * (after["arrive_s"] - before["leave_s"]))
    return pd.DataFrame(
        {
            "vehicle_id": pd.Categorical.from_codes(vehicle[after["first_fix"][driven]], vehicle_ids),
            "time_s": (before["leave_s"] + after["arrive_s"])[driven] / 2,
            "length_m": length_m[driven],
        }
    )
