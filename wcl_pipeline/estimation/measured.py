"""The measured supply: the seconds that the fleet really spent within each length of the stop line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar

from wcl_pipeline.estimation.scale import BIN_M, PAST_M, STOP_PAST_M

REFERENCE_M = 40.0
FEWEST_APPROACHES = 20

_SHARPENINGS = 20
_PAST_THE_LINE = 0.05  # how likely a vehicle is to stand past the line, against before it


@dataclass(frozen=True)
class Shrunk:
    seconds: np.ndarray
    prior_passes: float  # the model weighs as much as this many passes of an approach's own


def length_grid(lines: pd.DataFrame) -> pd.DataFrame:
    """A row of lengths for each approach: 0, 2, 4 and so on, held at the room that it has."""
    steps_m = np.arange(np.ceil(lines.room_m.to_numpy().max(initial=0) / BIN_M) + 1) * BIN_M
    return pd.DataFrame(np.minimum(steps_m, lines[["room_m"]].to_numpy()), index=pd.Index(lines.approach_id))


def observed_seconds(dwell: pd.DataFrame, lines: pd.DataFrame, lengths_m: pd.DataFrame) -> np.ndarray:
    """Seconds on all lanes, for each length. A stop seen just past the line was at the head of the queue."""
    line_m, rows = lines[["line_m"]].to_numpy(), lengths_m.index.get_indexer(dwell.approach_id)
    dwell, rows = dwell[rows >= 0], rows[rows >= 0]
    bins = ((dwell.position_m.to_numpy() + PAST_M) / BIN_M).astype(int)

    moving_s, standing_s = np.zeros((2, len(lines), bins.max(initial=0) + 2))
    np.add.at(moving_s, (rows, bins), dwell.moving_s.to_numpy())
    np.add.at(standing_s, (rows, bins), dwell.standing_s.to_numpy())
    blur_m, positions_m = lines.blur_m.to_numpy().max(initial=0), (np.arange(moving_s.shape[1]) + 0.5) * BIN_M - PAST_M
    standing_s = _sharpen(standing_s, np.where(positions_m > line_m, 1.0, _PAST_THE_LINE), blur_m)
    moving_s = _sharpen(moving_s, np.ones_like(moving_s), blur_m)
    ends_m = line_m + lengths_m.to_numpy()
    seconds = _between(moving_s, line_m, ends_m) + _between(standing_s, line_m - STOP_PAST_M, ends_m)
    return np.where(lengths_m > 0, np.maximum(seconds, 0), 0.0)


def _sharpen(seconds: np.ndarray, guess: np.ndarray, blur_m: float) -> np.ndarray:
    """Undo the GPS scatter that smears the head of a queue over the far end of a short lane (Richardson-Lucy).

    It moves seconds by a few metres and keeps their sum.
    """
    if not blur_m:
        return seconds

    def blurred(profile: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(profile, blur_m / BIN_M, axis=1)

    for _ in range(_SHARPENINGS):
        guess = guess * blurred(seconds / (blurred(guess) + 1e-12))
    return guess


def _between(seconds: np.ndarray, near_m: np.ndarray, far_m: np.ndarray) -> np.ndarray:
    totals = np.pad(seconds, ((0, 0), (1, 0))).cumsum(axis=1)
    return _read_off(totals, far_m) - _read_off(totals, near_m)


def _read_off(totals: np.ndarray, position_m: np.ndarray) -> np.ndarray:
    place = np.clip((position_m + PAST_M) / BIN_M, 0, totals.shape[1] - 1)
    low = np.minimum(place.astype(int), totals.shape[1] - 2)
    below, above = (np.take_along_axis(totals, low + step, axis=1) for step in (0, 1))
    return below + (place - low) * (above - below)


def shrink(
    seconds: np.ndarray, lengths_m: pd.DataFrame, passes: np.ndarray, lanes: np.ndarray, pass_variance: float
) -> Shrunk:
    """Pull each approach's seconds a pass toward what approaches like it give, the more the fewer its passes.

    An optimiser picks what looks best, and of thinly observed approaches the best-looking are the lucky ones.
    `pass_variance` is that of one pass's seconds about its approach's mean.
    """
    from sklearn.linear_model import PoissonRegressor

    if len(passes) < FEWEST_APPROACHES or not seconds.any() or not pass_variance > 0:
        return Shrunk(seconds, 0.0)
    steps_m = np.diff(lengths_m.to_numpy(), prepend=0)
    exposure = (steps_m * passes[:, None]).sum(axis=0)
    usual = (steps_m * (np.diff(seconds, prepend=0).sum(axis=0) / np.maximum(exposure, 1e-9))).cumsum(axis=1)

    at = min(int(REFERENCE_M / BIN_M), seconds.shape[1] - 1)
    own, usual_s = seconds[:, at] / passes, np.maximum(usual[:, at], 1e-9)
    traits = np.column_stack([np.log(passes), np.log(lanes)])
    fit = PoissonRegressor(alpha=1e-3).fit(traits, own / usual_s, sample_weight=np.sqrt(passes) * usual_s)
    expected = usual * fit.predict(traits)[:, None]

    def misfit(log_prior_passes: float) -> float:
        variance = pass_variance * (1 / passes + np.exp(-log_prior_passes))
        return float((np.log(variance) + (own - expected[:, at]) ** 2 / variance).sum())

    prior_passes = float(np.exp(minimize_scalar(misfit, bounds=(-2, 4), method="bounded").x))
    weight = (passes / (passes + prior_passes))[:, None]
    return Shrunk(weight * seconds + (1 - weight) * expected * passes[:, None], prior_passes)
