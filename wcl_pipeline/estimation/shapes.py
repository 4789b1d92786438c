"""Steadying the shape of thinly observed supply curves.

With free lengths an optimiser ends each lane just behind the places where a few vehicles happened to stand. Where
along an approach the fleet stands takes more passes to know than how long it stands there.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcl_pipeline.estimation.measured import FEWEST_APPROACHES, REFERENCE_M

_SHORT_M = [10.0, 20.0]


def shape_prior_passes(halves: Sequence[pd.DataFrame], passes: pd.Series) -> float:
    """How many of an approach's own passes the city's usual shape weighs as. Infinite if no approach has its own.

    `halves` are the observed curves of the earlier and of the later days. What the two agree on about a short lane's
    share of the energy is real, and what they differ in is luck.
    """
    strays = []
    for curves in halves:
        kwh = curves.pivot(index="approach_id", columns="length_m", values="observed_kwh")
        kwh = kwh.reindex(index=passes.index, columns=[*_SHORT_M, REFERENCE_M]).dropna()
        kwh = kwh[kwh[REFERENCE_M] > 0]
        strays.append(kwh[_SHORT_M].div(kwh[REFERENCE_M], axis=0) - kwh[_SHORT_M].sum() / kwh[REFERENCE_M].sum())
    first, second = strays[0].align(strays[1], join="inner")
    if len(first) < FEWEST_APPROACHES:
        return 0.0
    luck = ((first - second) ** 2).mul(passes[first.index] / 4, axis=0).to_numpy().mean()
    real = (first * second).to_numpy().mean()
    return float(luck / real) if real > 0 else np.inf


def steadied_kwh(curves: pd.DataFrame, prior_passes: float) -> pd.Series:
    """`measured_kwh`, pulled toward the usual shape through the same energy at `REFERENCE_M`, or at its end."""
    approach, own = curves.approach_id, curves.groupby("approach_id")
    is_within = curves.length_m <= REFERENCE_M

    def at_reference(rising: pd.Series) -> pd.Series:
        return rising.where(is_within).groupby(approach).transform("max")

    step_m, reference_kwh = own.length_m.diff().fillna(0), at_reference(curves.measured_kwh)
    steps = pd.DataFrame({"kwh": own.measured_kwh.diff(), "exposure": step_m * reference_kwh})
    totals = steps.groupby(own.cumcount()).transform("sum")
    usual = (step_m * totals.kwh / totals.exposure).fillna(0).groupby(approach).cumsum()
    usual_kwh = (usual / at_reference(usual)).fillna(0) * reference_kwh
    # Beyond its reference a curve may not pass its own end, which keeps to what a lane or a site's power allows.
    usual_kwh = usual_kwh.clip(upper=own.measured_kwh.transform("max"))
    weight = curves.passes / (curves.passes + prior_passes)
    return weight * curves.measured_kwh + (1 - weight) * usual_kwh
