"""Which vehicles the battery replay follows."""

import numpy as np
import pandas as pd

SAMPLED_VEHICLES = 200


def is_sampled(vehicle_ids: np.ndarray, fleet_vehicles: int) -> np.ndarray:
    """Its name decides, so a vehicle is in the sample on every day and in every shard."""
    return pd.util.hash_array(vehicle_ids) / 2.0**64 <= SAMPLED_VEHICLES / max(fleet_vehicles, 1)
