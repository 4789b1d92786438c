"""The fleet as a buyer of energy: its size, how much of its driving the plan sees, and what it can take."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Fleet:
    """In tracked vehicles, before `fleet_scale`."""

    vehicles: float  # on the busiest day: each needs a receiver
    driving: float  # on the mean day
    covered_share: float  # of the distance: that which makes demand
    gains: pd.DataFrame  # battery_gains

    def gain(self, column: str, served_kwh: float, scale: float) -> float:
        """For one vehicle-day, when lanes offer the whole fleet this much."""
        return float(np.interp(served_kwh / (self.driving * scale), self.gains.offered_kwh, self.gains[column]))


def covered_share(demand: dict[str, float], sampled_days: pd.DataFrame) -> float:
    """From the key figures of `region_demand`, and of each day's `sampled_unmatched`, which a pruned day may lack."""
    matched_km, unmatched_km = demand["mean_km"] + demand["outside_km"], demand["unmatched_km"]
    if len(sampled_days) and sampled_days.matched_km.sum() > 0:
        unmatched_km = matched_km * sampled_days.unmatched_km.sum() / sampled_days.matched_km.sum()
    return float(demand["mean_km"] / (matched_km + unmatched_km)) if demand["mean_km"] > 0 else 0.0


def gains_at_most(used_kwh: float) -> pd.DataFrame:
    """Stands in for a replay: batteries take all that is offered, up to what the mean vehicle-day uses."""
    amounts = np.array([0, used_kwh])
    return pd.DataFrame({"used_kwh": used_kwh, "offered_kwh": amounts, "taken_kwh": amounts, "battery_kwh": np.nan})
