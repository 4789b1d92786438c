"""What the fleet consumes in each region, and how much that varies from day to day."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import DemandSettings

FEWEST_DAYS = 3


def normalised_mse(lengths_km: pd.Series) -> float:
    """The mean squared departure of the days from their mean, as a share of it. NaN where it cannot be known."""
    if len(lengths_km) < FEWEST_DAYS or lengths_km.mean() <= 0:
        return np.nan
    return float(((lengths_km / lengths_km.mean() - 1) ** 2).mean())


def regional_demand(lengths_km: pd.DataFrame, settings: DemandSettings) -> pd.DataFrame:
    """`lengths_km` has a row for each day that counts and a column for each region (equation 1)."""
    demand = pd.DataFrame(
        {
            "region": pd.Series(lengths_km.columns, dtype="str"),
            "days": len(lengths_km),
            "mean_km": lengths_km.mean().to_numpy(float),
            "nmse": np.array([normalised_mse(lengths_km[region]) for region in lengths_km], float),
        }
    )
    demand["cv"] = np.sqrt(demand.nmse)
    demand["consumption_kwh_per_km"] = demand.region.map(settings.consumption).astype(float)
    demand["demand_kwh"] = demand.consumption_kwh_per_km * demand.mean_km * settings.fleet_scale * settings.coverage
    return demand
