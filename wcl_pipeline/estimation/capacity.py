"""The most that a lane can give."""

import numpy as np

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.scale import STOP_PAST_M


def full_lane_kwh(length_m: np.ndarray, config: Config) -> np.ndarray:
    """A lane that is full of tracked vehicles all day, times `fleet_scale`."""
    vehicles = (length_m + STOP_PAST_M) / config.supply.d2 + 1
    return vehicles * config.supply.kwh_per_second * 86_400 * config.demand.fleet_scale
