"""A signal's cycle, from the rhythm of the moments at which its queues start to move.

The periodogram is summed over blocks of a few hours, since a signal keeps its phase for a while but not for a month.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.fft import rfft
from scipy.special import gammaincc, ndtr

SHORTEST_S, LONGEST_S = 30.0, 240.0
BLOCK_S = 3 * 3600
SAME_GREEN_S = 25.0
FALSE_ALARM = 0.001  # the chance that random departures are given a cycle
SOON_S = 1200  # a signal that varies still keeps its beat for about this long
LEAST_COHERENCE = 0.12  # an actuated signal has a faint echo of its neighbours' cycle

_SIZE = 2**17
_FREQUENCIES = np.fft.rfftfreq(_SIZE)
_BAND = np.flatnonzero((_FREQUENCIES >= 1 / (LONGEST_S + 2)) & (_FREQUENCIES <= 1 / (SHORTEST_S - 0.5)))
_TRIALS = 3 * BLOCK_S * (1 / SHORTEST_S - 1 / LONGEST_S)


@dataclass(frozen=True)
class Rhythm:
    """Over all pairs of greens in one block: the summed cosine of their lag at each frequency, and their counts."""

    cosines: np.ndarray
    pairs: float
    triples: float
    lags: np.ndarray  # the pairs at each whole second of lag

    def __add__(self, other: "Rhythm") -> "Rhythm":
        return Rhythm(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def chance(self, place: int) -> float:
        """That random times score as high at one frequency, by a gamma law with their variance and skew."""
        if not self.pairs:
            return 1.0
        score = self.cosines[place] / np.sqrt(self.pairs / 2)
        skew = 12 * self.triples / (2 * self.pairs) ** 1.5
        if skew < 0.01:
            return float(ndtr(-score))
        shape = 4 / skew**2
        return float(gammaincc(shape, max(shape + score * np.sqrt(shape), 0)))

    def coherence(self, place: int) -> float:
        """1 if every green starts on the beat, and 0 if they start at random."""
        return float(np.clip(self.cosines[place] / max(self.pairs, 1), 0, 1))

    def beat(self) -> int | None:
        """The place of the cycle among the frequencies, if one stands out."""
        place = int(self.cosines.argmax())
        if self.chance(place) * _TRIALS > FALSE_ALARM or self.coherence(place) < LEAST_COHERENCE:
            return None
        return place

    def fading(self, place: int) -> tuple[float, float]:
        """How much less coherent greens are when far apart than when near, as a share, and its standard error."""
        lags_s = np.flatnonzero(self.lags)
        cosines, soon = np.cos(2 * np.pi * lags_s / cycle_at(place)), lags_s <= SOON_S
        if soon.all() or not soon.any():
            return 0.0, np.inf
        means, variances = [], []
        for part in (soon, ~soon):
            pairs = self.lags[lags_s[part]]
            means.append(np.average(cosines[part], weights=pairs))
            variances.append(
                (np.average((cosines[part] - means[-1]) ** 2, weights=pairs) + 1 / pairs.sum()) / pairs.sum()
            )
        near = max(means[0], LEAST_COHERENCE)
        return float(1 - means[1] / near), float(np.sqrt(sum(variances)) / near)


def relatives(place: int) -> set[int]:
    """A beat, and the cycles that it may stand for: sharp departures beat as hard at a half or a third of theirs."""
    places = (round(_BAND[place] * ratio) - _BAND[0] for ratio in (1, 1 / 2, 1 / 3, 1 / 4, 2, 3))
    return {int(other) for other in places if 0 <= other < len(_BAND)}


def cycle_at(place: int) -> float:
    return float(1 / _FREQUENCIES[_BAND[place]])


def rhythm_of(greens_s: np.ndarray, fix_interval_s: float) -> Rhythm:
    greens_s = np.sort(greens_s)
    greens_s = greens_s[np.diff(greens_s, prepend=-np.inf) > SAME_GREEN_S]
    block = greens_s // BLOCK_S
    sizes = np.unique(block, return_counts=True)[1].astype(float)
    lags = np.zeros(BLOCK_S + 1)
    for apart in range(1, int(sizes.max(initial=0))):
        lags_s = (greens_s[apart:] - greens_s[:-apart])[block[apart:] == block[:-apart]]
        np.add.at(lags, np.rint(lags_s).astype(int), 1)
    cosines = rfft(lags, _SIZE).real[_BAND] if lags.any() else np.zeros(len(_BAND))
    # Trackers that report in step have a beat of their own.
    beats = _FREQUENCIES[_BAND] * fix_interval_s
    cosines[(np.abs(beats - np.rint(beats)) < 3 * fix_interval_s / BLOCK_S) & (beats > 0.5)] = 0
    return Rhythm(cosines, lags.sum(), float((sizes * (sizes - 1) * (sizes - 2)).sum() / 6), lags)
