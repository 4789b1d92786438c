"""The paper's supply: the seconds that vehicles spend on a lane, from its flow, speed and signal."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wcl_pipeline.config import SupplySettings


def lane_seconds(
    length_m: ArrayLike,
    flow_vph: np.ndarray,
    speed_mps: np.ndarray,
    red_s: np.ndarray,
    cycle_s: np.ndarray,
    queue_vehicles: np.ndarray,
    supply: SupplySettings,
) -> np.ndarray:
    """Vehicle-seconds on one lane in an hour with traffic (equations 5 to 9). No wait is negative."""
    cycles, headway_s, driving_s = 3600 / cycle_s, 3600 / flow_vph, np.divide(length_m, speed_mps)
    standing = np.minimum(queue_vehicles, np.divide(length_m, supply.d2))
    whole = np.floor(standing)
    fraction, waiting = standing - whole, np.minimum(whole, np.floor(red_s / headway_s))
    waits_s = waiting * (red_s - headway_s * (waiting + 1) / 2) + fraction * np.maximum(
        red_s - (whole + 1) * headway_s, 0
    )
    leaving_s = (whole + 1) * (whole / 2 + fraction) * supply.d2 / (supply.v_min / 2)
    return (
        cycles * (waits_s + standing * driving_s + leaving_s) + np.maximum(flow_vph - cycles * standing, 0) * driving_s
    )


def daily_lane_seconds(hours: pd.DataFrame, lengths_m: pd.DataFrame, supply: SupplySettings) -> np.ndarray:
    """All traffic's seconds a day on one lane, for a grid of lengths with a row for each approach."""
    seconds = np.zeros(lengths_m.shape)
    for _, rows in hours[hours.flow_vph > 0].groupby("hour"):
        places = lengths_m.index.get_indexer(rows.approach_id)
        flow, speed, red, cycle, queue = (
            rows[[name]].to_numpy() for name in ("flow_vph", "speed_mps", "red_s", "cycle_s", "queue_vehicles")
        )
        seconds[places] += lane_seconds(lengths_m.to_numpy()[places], flow, speed, red, cycle, queue, supply)
    return seconds
