"""What the grid operator needs to know of each site."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import SupplySettings


def peaks(sites: pd.DataFrame, loads: pd.DataFrame, supply: SupplySettings) -> pd.DataFrame:
    """For each site, the mean draw in its busiest hour, and its draw at a moment when every place on it is taken."""
    busiest = loads.sort_values(["load_kw", "hour"], ascending=[False, True]).drop_duplicates("approach_id")
    busiest = busiest.set_index("approach_id").reindex(sites.approach_id)
    places = np.ceil(sites.length_m / supply.d2) * sites.lanes_equipped
    return pd.DataFrame(
        {
            "peak_hour": busiest.hour.to_numpy(np.int64),
            "peak_kw": busiest.load_kw.to_numpy(float),
            "full_queue_kw": places.to_numpy(float) * supply.power_kw,
        },
        index=sites.index,
    )
