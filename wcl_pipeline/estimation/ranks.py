"""Ranks: stretches of an approach, such as a taxi rank or a bus stop, with stops that no queue explains.

A queue fills from the line back, so whoever waits in one has others waiting at least as long ahead. And it leaves on
green, so its vehicles keep the signal's beat and seldom stop again. A rank fails these tests. None needs a cycle.
"""

import numpy as np
import pandas as pd
from scipy.special import betaln, expit, xlogy

from wcl_pipeline.estimation.cycles import cycle_at, relatives, rhythm_of
from wcl_pipeline.estimation.scale import SHORTEST_WAIT_S, STOP_PAST_M

STEP_M = 4.0
WIDTHS_M = (16.0, 32.0, 48.0)
LONGER_THAN_S = (12.0, 20.0, 30.0, 45.0, 65.0, 90.0, 125.0)
USUAL_HEAD_M = 12.0  # from the map's line back to the first vehicle of a queue
USUAL_LONG_WAIT_S = 75.0
CLEAR_OF_HEAD_M = 12.0  # GPS cannot tell a rank that is nearer than this from the head of the queue
FEWEST_STOPS = 5
UNEVEN = 2.0  # side streets and extra lanes can make a queue this much denser at the back than further on
LEAST_EXCESS = 5.0  # a log-likelihood ratio that chance seldom reaches in any of an approach's stretches
MOST_COHERENCE = 0.4
MOST_THROUGH_GREEN = 0.25
MOST_IN_JAMS = 0.75

# Beta laws of the share of vehicles that wait again further on: after a rank, and after a queue.
_AFTER_RANK, _AFTER_QUEUE = np.array([1.5, 2.0]), np.array([0.5, 10.0])


def rough_heads_m(stops: pd.DataFrame, map_line_m: np.ndarray) -> np.ndarray:
    """Where each approach's waits begin. It is held to what is common in the city, or a rank could pass for it."""
    waits = stops[stops.seconds > SHORTEST_WAIT_S].sort_values("position_m")
    each = waits.groupby("approach").position_m
    first = waits[each.cumcount() == np.maximum(2, each.transform("size") // 30)]
    behind_m = first.position_m.to_numpy() - map_line_m[first.approach]
    head_m = np.full(len(map_line_m), USUAL_HEAD_M)
    head_m[first.approach] = np.clip(behind_m, 0, max(np.quantile([*behind_m, *[USUAL_HEAD_M] * 5], 0.75), 0))
    return map_line_m + head_m


def find_ranks(stops: pd.DataFrame, head_m: np.ndarray) -> pd.DataFrame:
    """Each approach's most suspect stretch, with the `chance` that it is a rank. `stops.approach` indexes `head_m`."""
    stretches = _most_in_excess(stops, head_m)
    rows = stops.groupby("approach").indices
    odds = [
        _log_odds(stops.iloc[rows[approach]], head_m[approach], near_m, far_m, longer_than_s)
        for approach, near_m, far_m, longer_than_s, _ in stretches.itertuples()
    ]
    return stretches.assign(chance=expit(np.array(odds, float)) * expit(stretches.excess - LEAST_EXCESS))


def _most_in_excess(stops: pd.DataFrame, head_m: np.ndarray) -> pd.DataFrame:
    """For each approach, the stretch and the length of stop that most outnumber such stops ahead, if any do."""
    approaches, row = np.unique(stops.approach.to_numpy(), return_inverse=True)
    step = ((stops.position_m.to_numpy() + STOP_PAST_M) / STEP_M).astype(int)
    edges = np.arange(step.max(initial=0) + 2)
    near_m = edges * STEP_M - STOP_PAST_M
    behind_head_m = near_m - head_m[approaches, None]
    best = np.zeros((len(approaches), 4))
    for longer_than_s in LONGER_THAN_S:
        counts = np.bincount(row * len(edges) + step + 1, stops.seconds > longer_than_s, behind_head_m.size)
        ahead = counts.reshape(behind_head_m.shape).cumsum(axis=1)
        for width_m in WIDTHS_M:
            within = ahead[:, np.minimum(edges + int(width_m / STEP_M), edges[-1])] - ahead
            most_share = 1 / (1 + np.maximum(behind_head_m, 1) / width_m / UNEVEN)
            both = np.maximum(within + ahead, 1)
            excess = xlogy(within, within / both / most_share) + xlogy(ahead, ahead / both / (1 - most_share))
            excess *= (within > most_share * both) & (within >= FEWEST_STOPS) & (behind_head_m >= CLEAR_OF_HEAD_M)
            start_m = near_m[excess.argmax(axis=1)]
            here = np.column_stack([start_m, start_m + width_m, np.full(len(best), longer_than_s), excess.max(axis=1)])
            best = np.where(here[:, 3:] > best[:, 3:], here, best)
    stretches = pd.DataFrame(best, approaches, ["near_m", "far_m", "longer_than_s", "excess"])
    return stretches[stretches.excess > LEAST_EXCESS / 2]


def _log_odds(stops: pd.DataFrame, head_m: float, near_m: float, far_m: float, longer_than_s: float) -> float:
    """That a stretch is a rank, and not a jam, or the true head of the queue with a few stops in the junction ahead."""
    within = stops[stops.position_m.between(near_m, far_m)]
    suspects = within[within.seconds > longer_than_s]
    if _obey_the_signal(suspects):
        return -np.inf
    behind = min((near_m - head_m) / USUAL_HEAD_M - 2, 3.0)
    if behind < 2 and (suspects.stops_nearby >= 2).mean() > MOST_IN_JAMS:
        return -np.inf
    ahead = stops[(stops.position_m < near_m) & (stops.seconds > SHORTEST_WAIT_S)]
    again = suspects.time_s.drop_duplicates().isin(ahead.time_s)
    counts = np.array([again.sum(), (~again).sum()])
    after_rank, after_queue = (betaln(*(counts + law)) - betaln(*law) for law in (_AFTER_RANK, _AFTER_QUEUE))
    red_s = ahead.seconds.quantile(0.9) if len(ahead) >= FEWEST_STOPS else USUAL_LONG_WAIT_S
    outlasts = 3 * max(np.log(within.seconds.quantile(0.9) / red_s), 0)
    # Where nobody at all is held further on, a vehicle that is not says little.
    return float(np.clip(after_rank - after_queue, -3, None) + outlasts + behind)


def _obey_the_signal(stops: pd.DataFrame) -> bool:
    """Where the queue reaches a rank, taxis pull out with it on green. But unlike it, they let earlier greens go."""
    rhythm = rhythm_of((stops.start_s + stops.seconds).to_numpy(), fix_interval_s=1.0)
    if (beat := rhythm.beat()) is None or rhythm.coherence(beat) <= MOST_COHERENCE:
        return False
    cycle_s = max(cycle_at(place) for place in relatives(beat) if rhythm.coherence(place) > MOST_COHERENCE)
    return bool((stops.seconds > cycle_s).mean() <= MOST_THROUGH_GREEN)
