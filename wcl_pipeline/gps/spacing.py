"""How far apart fixes may be. Reading, matching and the estimates all mean this by "sparse"."""

import pandas as pd

from wcl_pipeline.notices import Notice

SPARSE_S = 20.0  # a whole stop can hide between fixes that are further apart
WHOLE_RED_S = 3 * SPARSE_S  # and here a whole red light


def sparseness(gaps_s: pd.Series, over_s: float = SPARSE_S) -> list[Notice]:
    if not len(gaps_s) or (usual_s := gaps_s.median()) <= over_s:
        return []
    harm = (
        "too sparse to plan from: waits at signals fall between them"
        if usual_s > WHOLE_RED_S
        else "sparse: short stops go unseen, so each site's energy is rough"
    )
    text = f"Fixes are typically {usual_s:.0f} s apart, which is {harm}. Use a fix every {SPARSE_S:g} s or less."
    return [Notice("sparse-gps" if usual_s > WHOLE_RED_S else "slow-gps", text)]
