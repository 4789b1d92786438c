"""Steadying the shape of thinly observed supply curves.

With free lengths an optimiser ends each lane just behind the places where a few vehicles happened to stand. Where
along an approach the fleet stands takes more passes to know than how long it stands there.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from wcl_pipeline.estimation.measured import FEWEST_APPROACHES, REFERENCE_M

_SHORT_M = (10.0, 20.0)


def with_steadied_shapes(curves: pd.DataFrame) -> pd.Series:
    """`measured_kwh`, pulled toward the city's usual shape through the same energy at `REFERENCE_M`.

    The usual shape weighs as some number of passes, which follows from how far short lanes stray from it.
    """
    own = curves.groupby("approach_id")
    reference = curves.length_m == curves.length_m.where(curves.length_m <= REFERENCE_M).groupby(
        curves.approach_id
    ).transform("max")

    def at_reference(values: pd.Series) -> pd.Series:
        return values.where(reference).groupby(curves.approach_id).transform("max")

    steps_m = own.length_m.diff().fillna(0)
    steps = pd.DataFrame(
        {"kwh": own.measured_kwh.diff().fillna(0), "exposure_m": steps_m * at_reference(curves.measured_kwh)}
    )
    totals = steps.groupby(own.cumcount()).transform("sum")
    usual = (
        (steps_m * (totals.kwh / totals.exposure_m.where(totals.exposure_m > 0)).fillna(0))
        .groupby(curves.approach_id)
        .cumsum()
    )
    usual_share = (usual / at_reference(usual)).fillna(0)

    short = curves.length_m.isin(_SHORT_M) & (at_reference(curves.length_m) == REFERENCE_M)
    strays = (curves.observed_kwh / at_reference(curves.observed_kwh) - usual_share)[short].dropna()
    if curves.approach_id[strays.index].nunique() < FEWEST_APPROACHES or not strays.any():
        return curves.measured_kwh
    prior_passes = _prior_passes(strays.to_numpy(), curves.passes[strays.index].to_numpy(float))
    weight = curves.passes / (curves.passes + prior_passes)
    return weight * curves.measured_kwh + (1 - weight) * usual_share * at_reference(curves.measured_kwh)


def _prior_passes(strays: np.ndarray, passes: np.ndarray) -> float:
    """Approaches truly differ by some variance, and luck adds one that falls with the passes. This is their ratio."""

    def misfit(logs: np.ndarray) -> float:
        variance = np.exp(logs[0]) * (1 + np.exp(logs[1]) / passes)
        return float((np.log(variance) + strays**2 / variance).mean())

    return float(np.exp(minimize(misfit, [np.log((strays**2).mean()), 1], bounds=[(-20, 5), (-2, 5)]).x[1]))
