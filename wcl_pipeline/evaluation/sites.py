"""The evidence for each site's energy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wcl_pipeline.evaluation.habits import top_vehicle_shares
from wcl_pipeline.evaluation.sampled_days import Replayed
from wcl_pipeline.evaluation.scoring import intervals_kwh
from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.curves import Curves

MOST_IN_DOUBT = 0.1  # of the plan's energy


def measured_intervals_kwh(sites: pd.DataFrame, daily_kwh: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """For each site and then their sum, in which a slow day hits all at once."""
    measured_kwh = sites.measured_kwh_per_day.to_numpy(float)
    return intervals_kwh(np.r_[measured_kwh, measured_kwh.sum()], np.c_[daily_kwh, daily_kwh.sum(axis=1)], seed)


def about_doubt(sites: pd.DataFrame) -> Iterator[Notice]:
    doubtful_kwh, energy_kwh = sites.doubtful_share @ sites.measured_kwh_per_day, sites.measured_kwh_per_day.sum()
    if doubtful_kwh > MOST_IN_DOUBT * energy_kwh:
        yield Notice(
            "energy-in-doubt",
            f"{doubtful_kwh / energy_kwh:.0%} of the energy is from stops that may be at the kerb, off the lanes. "
            "Visit the sites that the report marks, and name those at ranks in plan.forbidden.",
        )


def site_evidence(sites: pd.DataFrame, curves: pd.DataFrame, replayed: Replayed) -> pd.DataFrame:
    """`curves` are those of the days that the plan rests on."""
    own = curves[curves.approach_id.isin(sites.approach_id)]
    passes = own.groupby("approach_id").passes.first().reindex(sites.approach_id, fill_value=0)
    return pd.DataFrame(
        {
            "passes": passes.to_numpy(np.int64),
            "doubtful_share": Curves(own, "doubtful_share").energy_kwh(sites.approach_id, sites.length_m),
            "top_vehicle_share": top_vehicle_shares(sites, replayed.offers) if replayed.sampled_share == 1 else np.nan,
        },
        index=sites.index,
    )
