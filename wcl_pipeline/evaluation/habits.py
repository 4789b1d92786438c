"""How much of a plan rests on single drivers. Held-out days cannot show that, since the drivers stay the same."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wcl_pipeline.notices import Notice

MOST_FROM_ONE_VEHICLE = 0.1  # of the plan's energy
ONE_DRIVERS_SITE = 0.5  # of a site's


def top_vehicle_shares(sites: pd.DataFrame, offers: pd.DataFrame) -> np.ndarray:
    """The share of each site's energy that goes to its most frequent user. NaN where it has none."""
    by_site = offers.groupby(["approach_id", "vehicle_id"]).kwh.sum().groupby("approach_id")
    return (by_site.max() / by_site.sum()).reindex(sites.approach_id).to_numpy(float)


def one_vehicle_share(sites: pd.DataFrame) -> float:
    """The share of the energy that is from sites where one vehicle takes more than all the others."""
    energy_kwh = sites.measured_kwh_per_day
    return (
        float(energy_kwh[sites.top_vehicle_share > ONE_DRIVERS_SITE].sum() / energy_kwh.sum())
        if energy_kwh.any()
        else 0.0
    )


def about_habits(habit_share: float, fleet_scale: float) -> Iterator[Notice]:
    if habit_share > MOST_FROM_ONE_VEHICLE and fleet_scale > 1:
        yield Notice(
            "one-drivers-habits",
            f"{habit_share:.0%} of the energy is from sites where one tracked vehicle does most of the charging, "
            "and demand.fleet_scale multiplies its habits. Track more vehicles, or look at top_vehicle_share in "
            "site_evaluation.csv and name such sites in plan.forbidden.",
        )
