"""Which approaches the optimiser may choose from (equation 21)."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings, Resources
from wcl_pipeline.storage.queries import query


def rank_approaches(
    coefficients: pd.DataFrame, settings: PlanSettings, resources: Resources | None = None
) -> pd.DataFrame:
    """Every approach with room for a lane, best first within its region. `is_candidate` marks the top share."""
    sources = {"supply_coefficients": coefficients}
    ranking = query("ranked_candidates", sources, resources, beta=settings.beta, top_share=settings.top_share)
    return ranking.astype(dict.fromkeys(["approach_id", "intersection_id", "region"], "str"))


def top_of(ranking: pd.DataFrame) -> pd.DataFrame:
    return ranking[ranking.is_candidate].drop(columns=["is_candidate", "region_approaches"]).reset_index(drop=True)


def top_share_for(ranking: pd.DataFrame, full_kwh: np.ndarray, needed_kwh: float) -> float | None:
    """The least `top_share`, in hundredths, whose candidates give this energy. None if all of them fall short."""
    for hundredths in range(1, 101):
        places = np.ceil(hundredths * ranking.region_approaches.to_numpy() / 100)
        if full_kwh[ranking["rank"].to_numpy() <= places].sum() >= needed_kwh:
            return hundredths / 100
    return None
