"""Supply curves: the daily energy of one lane against its length, read in both directions."""

from bisect import insort
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

# Free lengths bend only at lengths this far apart. A finer grid would let the optimiser pick each curve's noise.
KNOT_RATIO = 1.5
FEW_POINTS = 12
# A knot is left out where the line between its neighbours passes within this share of it.
KNOT_TOLERANCE = 0.02
# How far a steadied curve may lie above and below its straight pieces. The cheapest lanes end at its peaks.
PEAK_TOLERANCE, HOLLOW_TOLERANCE = 0.015, 0.05


class Curves:
    """Straight between the given points, and level beyond the last. An approach with no curve gives nothing."""

    def __init__(self, rows: pd.DataFrame, column: str = "energy_kwh") -> None:
        rows = rows.sort_values("length_m", kind="stable")
        lengths, energies = rows.length_m.to_numpy(float), rows[column].to_numpy(float)
        self._points = {name: (lengths[at], energies[at]) for name, at in rows.groupby("approach_id").indices.items()}

    def energy_kwh(self, approach_ids: Iterable[str], lengths_m: Iterable[float]) -> np.ndarray:
        pairs = zip(approach_ids, lengths_m, strict=True)
        return np.array([np.interp(length, *self._curve(name)) for name, length in pairs], dtype=float)

    def shortest_m(self, approach_id: str, energy_kwh: float, low_m: float, high_m: float) -> float:
        """The shortest length in the range that gives this energy."""
        grid, values = self._curve(approach_id)
        lengths = np.r_[low_m, grid[(grid > low_m) & (grid < high_m)], high_m]
        energies = np.interp(lengths, grid, values)
        wanted = min(energy_kwh, energies.max())
        first = int(np.argmax(energies >= wanted * (1 - 1e-12)))
        if first == 0:
            return low_m
        return float(np.interp(wanted, energies[first - 1 : first + 1], lengths[first - 1 : first + 1]))

    def knots_m(self, approach_id: str, low_m: float, high_m: float) -> list[float]:
        """Lengths from `low_m` to `high_m` between which the curve is taken as straight."""
        return self._without_straights(approach_id, _ladder_m(low_m, high_m), KNOT_TOLERANCE)

    def bends_m(self, approach_id: str, low_m: float, high_m: float) -> list[float]:
        """Knots for a steadied curve: its own points where it has few, and else those where it bends most."""
        grid, values = self._curve(approach_id)
        lengths = np.r_[low_m, grid[(grid > low_m) & (grid < high_m)], high_m]
        if len(lengths) <= FEW_POINTS + 2:
            return self._without_straights(approach_id, lengths, 1e-9)
        energies, kept = np.interp(lengths, grid, values), [0, len(lengths) - 1]
        while True:
            above = (energies - np.interp(lengths, lengths[kept], energies[kept])) / np.maximum(energies, 1e-9)
            strays = np.maximum(above / PEAK_TOLERANCE, -above / HOLLOW_TOLERANCE)
            if strays.max() <= 1:
                return lengths[kept].tolist()
            insort(kept, int(strays.argmax()))

    def _without_straights(self, approach_id: str, lengths: np.ndarray, tolerance: float) -> list[float]:
        energies = np.interp(lengths, *self._curve(approach_id))
        kept = [0]
        for middle, end in pairwise(range(1, len(lengths))):
            ends, between = [kept[-1], end], slice(kept[-1] + 1, end)
            line = np.interp(lengths[between], lengths[ends], energies[ends])
            if np.any(np.abs(line - energies[between]) > tolerance * energies[between]):
                kept.append(middle)
        return [*lengths[kept], lengths[-1]]

    def _curve(self, approach_id: str) -> tuple[np.ndarray, np.ndarray]:
        return self._points.get(approach_id, (np.zeros(1), np.zeros(1)))


def _ladder_m(low_m: float, high_m: float) -> np.ndarray:
    steps = int(np.ceil(np.log(high_m / low_m) / np.log(KNOT_RATIO) - 0.5))
    return np.r_[low_m * KNOT_RATIO ** np.arange(max(steps, 1)), high_m]


def chord_curves(candidates: pd.DataFrame) -> Curves:
    """Each chord as a curve: from zero up to its start, and level after its end."""
    ends = [candidates.assign(length_m=candidates[end]) for end in ("min_length_m", "max_length_m")]
    points = pd.concat(ends).eval("energy_kwh = slope_kwh_per_m * length_m + intercept_kwh")
    return Curves(pd.concat([candidates.assign(length_m=0.0, energy_kwh=0.0), points]))
