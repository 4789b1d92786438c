"""The chance that each stop was at the kerb, by a mixture of its possible causes, fitted by expectation-maximisation.

Each cause has a rate on each approach, which starts from the city's, and its own pattern of place, duration and other
stops nearby. A stop is judged by what the other stops show, so that an odd one cannot vouch for itself.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

QUEUE_REACHES_M = np.array([8.0, 20.0, 50.0, 150.0])  # queues of these mean lengths, each thinning from its head back
KERB_MEDIAN_S, KERB_SPREAD = 45.0, 0.9  # a log-normal law, wide enough for a bus, a fare or a delivery
HESITATION_MEDIAN_S, HESITATION_SPREAD = 7.0, 0.7  # for a pedestrian, a turn or a side street
ROUNDS = 20

_QUEUES = len(QUEUE_REACHES_M)
_HESITATION, _KERB = _QUEUES, _QUEUES + 1
_DURATIONS_S = np.array([1e-9, 8, 14, 22, 32, 45, 62, 85, 115, 150, 200, np.inf])
_USUAL_WAITS = np.array([12, 12, 14, 14, 14, 13, 10, 6, 3, 1.5, 0.5]) / 100
_USUAL_RATES = np.array([0.15, 0.15, 0.05, 0.02, 0.02, 0.01])  # stops a pass, by cause
_KERB_COMPANY = np.array([0.45, 0.4, 0.1, 0.05])  # by the number of other stops nearby: often one, at the line
# Each prior, as the stops that it weighs as. Queues differ more from street to street than kerbside stops do.
_RATE_WEIGHT = np.array([[0.2]] * (_QUEUES + 1) + [[1.0]])
_WAITS_WEIGHT, _CITY_WEIGHT = 4.0, 20.0
_BLOCK_M = 200.0  # the length that rates along a whole approach are given for


def kerbside_chances(stops: pd.DataFrame, sites: pd.DataFrame, ranks: pd.DataFrame) -> np.ndarray:
    """`stops.approach` and the index of `ranks` number the `sites`, which have `head_m`, `block_m` and `passes`."""
    approach, count = stops.approach.to_numpy(), len(sites)
    duration = np.searchsorted(_DURATIONS_S[1:], stops.seconds.to_numpy())
    company = np.minimum(stops.stops_nearby.to_numpy(), len(_KERB_COMPANY) - 1)
    shape, exposure = _shapes(stops, sites, duration, company)
    rank = _Rank(stops, ranks, count)

    causes = _normalised(shape * _USUAL_RATES[:, None] * _queue_part(_USUAL_WAITS[duration])) * (1 - rank.chances)
    for _ in range(ROUNDS):
        totals = np.array([np.bincount(approach, cause, count) for cause in causes])
        city = (totals.sum(axis=1) + 1) / (exposure.sum(axis=1) + 1 / _USUAL_RATES)
        rates = (totals[:, approach] - causes + _RATE_WEIGHT) / (exposure + _RATE_WEIGHT / city[:, None])[:, approach]
        odds = shape * rates * sites.passes.to_numpy()[approach]
        odds[:_QUEUES] *= _wait_shares(approach, duration, causes[:_QUEUES].sum(axis=0), count)
        for queue in range(_QUEUES):
            seen = np.bincount(company, causes[queue], len(_KERB_COMPANY)) + 1
            odds[queue] *= (seen / seen.sum())[company]
        at_rank = rank.density() * _KERB_COMPANY[company]
        total = odds.sum(axis=0) + at_rank
        causes, rank.chances = odds / total, at_rank / total
    return causes[_KERB] + rank.chances


def _normalised(odds: np.ndarray) -> np.ndarray:
    return odds / odds.sum(axis=0)


def _queue_part(shares: np.ndarray) -> np.ndarray:
    return np.where(np.arange(_KERB + 1)[:, None] < _QUEUES, shares, 1.0)


def _lasting(duration: np.ndarray, median_s: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    """The chance of a class of duration under a log-normal law."""
    shorter, longer = (ndtr(np.log(_DURATIONS_S[duration + end] / median_s) / spread) for end in (0, 1))
    return longer - shorter


def _shapes(
    stops: pd.DataFrame, sites: pd.DataFrame, duration: np.ndarray, company: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The fixed part of each cause's density at each stop, and each approach's exposure to each cause, in passes."""
    head_m, block_m = sites.head_m.to_numpy(), sites.block_m.to_numpy()
    behind_m = np.maximum(stops.position_m.to_numpy() - head_m[stops.approach], 0)
    # On a street that jams, even a lone long stop is mostly the jam's.
    each = pd.Series(company >= 2).groupby(stops.approach.to_numpy())
    calm = np.interp(each.transform("sum") / (each.transform("size") + _CITY_WEIGHT), (0.25, 0.5), (1, 0.1))
    reach_m = QUEUE_REACHES_M[:, None]
    shape = np.vstack(
        [
            np.exp(-behind_m / reach_m) / reach_m,
            _lasting(duration, HESITATION_MEDIAN_S, HESITATION_SPREAD) / len(_KERB_COMPANY) / _BLOCK_M,
            _lasting(duration, KERB_MEDIAN_S, KERB_SPREAD) * _KERB_COMPANY[company] * calm / _BLOCK_M,
        ]
    )
    within = 1 - np.exp(-np.maximum(block_m - head_m, reach_m.min()) / reach_m)
    return shape, np.vstack([within, block_m / _BLOCK_M, block_m / _BLOCK_M]) * sites.passes.to_numpy()


def _wait_shares(approach: np.ndarray, duration: np.ndarray, queued: np.ndarray, count: int) -> np.ndarray:
    """For each stop, the share of the other waits in its approach's queue that last about as long."""
    waits = np.bincount(approach * len(_USUAL_WAITS) + duration, queued, count * len(_USUAL_WAITS)).reshape(count, -1)
    city = (waits.sum(axis=0) + _CITY_WEIGHT * _USUAL_WAITS) / (waits.sum() + _CITY_WEIGHT)
    alike = waits[approach, duration] - queued + _WAITS_WEIGHT * city[duration]
    return alike / (waits.sum(axis=1)[approach] - queued + _WAITS_WEIGHT)


class _Rank:
    """The ranks' part of the mixture: on each approach that has one, a normal law of place and of log duration."""

    def __init__(self, stops: pd.DataFrame, ranks: pd.DataFrame, count: int) -> None:
        own = ranks.reindex(stops.approach)
        self.rows, self.count = np.flatnonzero(own.near_m.notna()), count
        self.approach, self.position_m, self.seconds = (
            stops[name].to_numpy()[self.rows] for name in ("approach", "position_m", "seconds")
        )
        position_m, seconds = stops.position_m.to_numpy(), stops.seconds.to_numpy()
        self.chances = (
            1.0 * ((position_m >= own.near_m) & (position_m <= own.far_m) & (seconds > own.longer_than_s)).to_numpy()
        )

    def density(self) -> np.ndarray:
        weights = self.chances[self.rows]
        stops = np.bincount(self.approach, weights, self.count)[self.approach] + 1e-9

        def spread(values: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
            mean = np.bincount(self.approach, weights * values, self.count)[self.approach] / stops
            variance = np.bincount(self.approach, weights * (values - mean) ** 2, self.count)[self.approach] / stops
            return mean, np.sqrt(np.maximum(variance, least**2))

        middle_m, width_m = spread(self.position_m, 4.0)
        log_s, log_spread = spread(np.log(np.maximum(self.seconds, 1)), 0.25)
        place = np.exp(-0.5 * ((self.position_m - middle_m) / width_m) ** 2) / (width_m * np.sqrt(2 * np.pi))
        density = np.zeros(len(self.chances))
        duration = np.searchsorted(_DURATIONS_S[1:], self.seconds)
        density[self.rows] = stops * place * _lasting(duration, np.exp(log_s), log_spread)
        return density
