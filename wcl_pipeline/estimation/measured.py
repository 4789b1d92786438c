"""The measured supply: the seconds that the fleet really spent within each length of the stop line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from wcl_pipeline.estimation.scale import BIN_M, PAST_M, STOP_PAST_M
from wcl_pipeline.estimation.stop_lines import BEHIND_LINE_M, FEWEST_STOPS

REFERENCE_M = 40.0
FEWEST_APPROACHES = 20

_SHARPENINGS = 20
_PAST_THE_LINE = 0.01  # how likely a vehicle is to stand past the line, against before it
_CLEAR_OF_LINE_M = 2.0  # a tracker is at least this far behind its vehicle's bumper


@dataclass(frozen=True)
class Shrunk:
    seconds: np.ndarray
    prior_passes: float  # the model weighs as much as this many passes of an approach's own


def length_grid(lines: pd.DataFrame) -> pd.DataFrame:
    """A row of lengths for each approach: 0, 2, 4 and so on, held at the room that it has."""
    steps_m = np.arange(np.ceil(lines.room_m.to_numpy().max(initial=0) / BIN_M) + 1) * BIN_M
    return pd.DataFrame(np.minimum(steps_m, lines[["room_m"]].to_numpy()), index=pd.Index(lines.approach_id))


def observed_seconds(dwell: pd.DataFrame, lines: pd.DataFrame, lengths_m: pd.DataFrame) -> np.ndarray:
    """Seconds on all lanes as they would be drawn, for each length.

    Scatter over the line is taken back, the less firmly the less sure the line is. What still stands past it is lost.
    """
    moving_s, standing_s = (_profiles(dwell, column, lengths_m) for column in ("moving_s", "standing_s"))
    line_m, blur_m = lines[["line_m"]].to_numpy(), lines.blur_m.to_numpy().max(initial=0)
    error_m = lines.reindex(columns=["error_m"]).fillna(0.0).to_numpy()
    front_m = _front_m(lines)
    behind_m = (np.arange(moving_s.shape[1]) + 0.5) * BIN_M - PAST_M - front_m - _CLEAR_OF_LINE_M
    standing_s = _sharpen(standing_s, _PAST_THE_LINE + ndtr(behind_m / np.hypot(1, error_m)), blur_m)
    moving_s = _sharpen(moving_s, np.ones_like(moving_s), blur_m)
    # With too few stops to learn any line or blur from, a stop just past the line is taken for the head of the queue.
    ends_m, past_m = line_m + lengths_m.to_numpy(), 0.0 if blur_m else STOP_PAST_M
    seconds = _between(moving_s, line_m, ends_m) + _between(standing_s, front_m - past_m, ends_m)
    return np.where(lengths_m > 0, np.maximum(seconds, 0), 0.0)


def _front_m(lines: pd.DataFrame) -> np.ndarray:
    """Where the standing on a lane begins to count.

    A learned line leaves room ahead of the first tracker. A simulated network's own line, which the stops have
    confirmed, leaves none: its vehicles report their bumpers, and what is seen just past it is scatter.
    """
    known = lines.reindex(columns=["source", "stops"])
    is_confirmed = (known.source == "map") & (known.stops >= FEWEST_STOPS)
    return (lines.line_m - BEHIND_LINE_M * is_confirmed).to_numpy(float)[:, None]


def doubtful_shares(dwell: pd.DataFrame, lines: pd.DataFrame, lengths_m: pd.DataFrame) -> np.ndarray:
    """For each length, the share of the seconds on the lane that are `doubtful_s`."""
    line_m = lines[["line_m"]].to_numpy()
    doubtful_s, moving_s, standing_s = (
        _between(_profiles(dwell, column, lengths_m), line_m, line_m + lengths_m.to_numpy())
        for column in ("doubtful_s", "moving_s", "standing_s")
    )
    return np.clip(doubtful_s / np.maximum(moving_s + standing_s, 1e-9), 0, 1)


def _profiles(dwell: pd.DataFrame, column: str, lengths_m: pd.DataFrame) -> np.ndarray:
    """A row of bins for each approach."""
    rows = lengths_m.index.get_indexer(dwell.approach_id)
    bins = ((dwell.position_m.to_numpy() + PAST_M) / BIN_M).astype(int)
    seconds = np.zeros((len(lengths_m), bins.max(initial=0) + 2))
    np.add.at(seconds, (rows[rows >= 0], bins[rows >= 0]), dwell[column].to_numpy()[rows >= 0])
    return seconds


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
