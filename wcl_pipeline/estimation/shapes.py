"""Steadying thinly observed supply curves, a stretch of road at a time.

With free lengths an optimiser ends each lane just behind the places where a few vehicles happened to stand. So each
approach starts from what approaches like it give a pass, and keeps as much of its own difference from that as the
study's days bear out: what their two halves agree on is real, and what they differ in is luck. This is the best linear
predictor, in which one stretch also speaks for the others. With many passes it gives the curve as it was seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.estimation.measured import FEWEST_APPROACHES, REFERENCE_M

STRETCH_ENDS_M = (10, 20, 40, 80, 200)
FEW_PASSES = 30  # an approach with so many counts for half in what is usual, and in its shape within a stretch
FAR_OUT = 3  # an approach that differs by more times what is expected, such as a jam, weighs no more for it
LEAST_DIFFERENCE = 0.05  # no approach is taken to be more like the usual one than this


@dataclass(frozen=True)
class Seen:
    """Some days: `observed_kwh` for each row of the curves, and each approach's passes in all."""

    daily_kwh: pd.Series
    passes: pd.Series
    days: int


def steadied_kwh(curves: pd.DataFrame, halves: Sequence[Seen], approaches: pd.DataFrame) -> pd.Series:
    """For each row of `curves`. `approaches` has `lanes` and `intersection_id`, by `approach_id`."""
    row, names = pd.factorize(curves.approach_id)
    column, sites = curves.groupby("approach_id").cumcount().to_numpy(), approaches.loc[names]
    half_passes = [half.passes.reindex(names, fill_value=0).to_numpy(float)[:, None] for half in halves]
    if np.count_nonzero(np.minimum(*half_passes)) < FEWEST_APPROACHES or not curves.observed_kwh.any():
        return curves.measured_kwh

    def steps(rising: pd.Series) -> np.ndarray:
        grid = np.zeros((len(names), column.max() + 1))
        grid[row, column] = rising.to_numpy(float)
        return np.diff(np.maximum.accumulate(grid, axis=1), prepend=0)

    lanes, days = sites[["lanes"]].to_numpy(float), sum(half.days for half in halves)
    step_m, passes = steps(curves.length_m), half_passes[0] + half_passes[1]
    own_kwh = steps(curves.observed_kwh) * lanes * days
    usual_kwh = step_m * _over(own_kwh.sum(axis=0), (step_m * passes).sum(axis=0))  # for one pass
    ends_m = step_m.cumsum(axis=1).max(axis=0)
    stretch = np.unique(np.searchsorted(STRETCH_ENDS_M, ends_m - 1e-6), return_inverse=True)[1]
    summed = np.eye(stretch.max() + 1)[stretch]

    traits = _traits(sites, passes[:, 0], own_kwh[:, ends_m <= REFERENCE_M].sum(axis=1), step_m.sum(axis=1))
    expected_kwh = _like_approaches_kwh(_over(own_kwh @ summed, passes), usual_kwh @ summed, passes[:, 0], traits)
    # The sliver of a stretch in which the road ends says little, and is left to the others.
    is_told = (expected_kwh > 0) & (step_m @ summed >= (step_m @ summed).max(axis=0) / 2)
    first, second = (
        _over(steps(half.daily_kwh) @ summed * lanes * half.days, count * expected_kwh) - 1
        for half, count in zip(halves, half_passes, strict=True)
    )
    real, luck = _covariances(first, second, _over(half_passes[0] * half_passes[1], passes), is_told)
    differences = (_over(own_kwh @ summed, passes * expected_kwh) - 1) * is_told
    spread = np.sqrt(np.maximum(1 + differences, 1) / np.maximum(passes, 1))  # more standing has more luck in it
    doubt = (real + luck * spread[:, None] * spread[:, :, None]) * is_told[:, None] * is_told[:, :, None]
    doubt += np.eye(len(real)) * ~is_told[:, None]
    kept = np.linalg.solve(doubt, differences[:, :, None])[:, :, 0] @ real
    # A jam in one stretch must not lift another above both what it showed and what is usual.
    levels = 1 + np.clip(kept, -1, np.maximum(differences, 0))

    shape = own_kwh + FEW_PASSES * usual_kwh
    step_kwh = shape * _over(passes * expected_kwh * levels, shape @ summed)[:, stretch]
    return pd.Series((step_kwh.cumsum(axis=1) / lanes / days)[row, column], curves.index)


def _traits(sites: pd.DataFrame, passes: np.ndarray, near_kwh: np.ndarray, room_m: np.ndarray) -> np.ndarray:
    """An approach's size, and what the other arms of its intersection show: they share a signal."""
    own = pd.DataFrame({"kwh": near_kwh, "passes": passes, "lanes": sites.lanes.to_numpy(float)})
    arms = own.groupby(sites.intersection_id.to_numpy()).transform("sum")
    others_kwh = _over((arms.kwh - own.kwh).to_numpy(), np.array(near_kwh.sum() / passes.sum()))
    waiting = (others_kwh + FEW_PASSES) / (arms.passes - own.passes + FEW_PASSES)
    traits = np.log(np.column_stack([own.lanes, arms.lanes, own.passes + 1, arms.passes + 1, waiting, room_m + 10]))
    return traits - traits.mean(axis=0)


def _like_approaches_kwh(own: np.ndarray, usual: np.ndarray, passes: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """What a pass gives on each stretch, by a Poisson regression on the traits."""
    from sklearn.linear_model import PoissonRegressor

    expected = usual.copy()
    for stretch in np.flatnonzero(np.count_nonzero(own, axis=0) >= FEWEST_APPROACHES):
        weights = _over(usual[:, stretch], usual[:, stretch].max()) * passes / (passes + FEW_PASSES)
        fit = PoissonRegressor(alpha=5 / weights.sum(), solver="newton-cholesky")
        expected[:, stretch] *= fit.fit(traits, _over(own, usual)[:, stretch], sample_weight=weights).predict(traits)
    return expected


def _covariances(
    first: np.ndarray, second: np.ndarray, passes: np.ndarray, is_told: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Between stretches: of the real differences from what is expected, and of the luck of one pass.

    The two halves of an approach differ by as much luck as there is in so many `passes`.
    """
    weights = is_told * passes / (passes + FEW_PASSES / 4)
    weights /= np.maximum(np.abs(first + second).max(axis=1, keepdims=True) / 2 / FAR_OUT, 1)
    first, second, pairs = first * weights, second * weights, weights.T @ weights
    real = _possible(_over(first.T @ second, pairs)) + LEAST_DIFFERENCE**2 * np.eye(len(pairs))
    return real, _possible(_over(((first - second) * passes).T @ (first - second), pairs))


def _possible(covariance: np.ndarray) -> np.ndarray:
    """The nearest matrix that could be a covariance."""
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    return axes * variances.clip(0) @ axes.T


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
