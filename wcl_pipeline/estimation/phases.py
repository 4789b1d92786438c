"""One approach's passes folded on a cycle: how well that cycle explains them, and how much of it is red."""

from typing import NamedTuple

import numpy as np

from wcl_pipeline.estimation.scale import SHORTEST_WAIT_S, STOP_PAST_M

WAVE_MPS = 6.0  # how fast the start of motion runs back along a queue
QUEUE_M = 60.0  # stops further back say little about the signal
ARRIVING_MPS = 10.0
PHASE_WINDOW_S = 3600.0
LOST_S = 3.0  # drivers cross on yellow, which counts as red
EARLY_S = 8.0  # a vehicle that only slowed for the last of the red seems to cross a little before the green
TURN_DEG = 45.0
FEWEST_GREENS = 3
MOST_ON_RED = 0.15  # of a movement that must wait, the share that seems to cross on red
GREEN_ERROR_S = 3.5
STRAYS = 0.2  # the share of passes that keep to no cycle: they give way, turn on red or are misread
MOST_GREENS = 25  # platoons repeat themselves, so more greens than this add no certainty
USUAL_RED, RED_SPREAD = 0.57, 0.13  # as shares of the cycle


class Passes(NamedTuple):
    """One approach's passes, as times at its stop line."""

    green_s: np.ndarray  # when its queue started to move, or NaN for a vehicle that never stood
    arrive_s: np.ndarray  # when it crossed, or would have had it not been held
    movement: np.ndarray  # -1 to the left, 0 straight on, 1 to the right

    @property
    def held(self) -> np.ndarray:
        return ~np.isnan(self.green_s)

    def where(self, chosen: np.ndarray) -> "Passes":
        return Passes(*(column[chosen] for column in self))


def at_line(visits: np.ndarray, line_m: float) -> Passes:
    """From rows of `time_s`, `longest_stop_m`, `stop_start_s`, `stop_end_s` and `turn_deg`."""
    time_s, stop_m, start_s, end_s, turn_deg = visits.T
    behind_m, free = np.maximum(stop_m - line_m, 0), np.isnan(stop_m)
    queued = (behind_m < QUEUE_M) & (stop_m > line_m - STOP_PAST_M) & (end_s - start_s >= SHORTEST_WAIT_S)
    arrive_s = np.where(free, time_s - line_m / ARRIVING_MPS, start_s + behind_m / ARRIVING_MPS)
    movement = (turn_deg > TURN_DEG).astype(int) - (turn_deg < -TURN_DEG)
    return Passes(end_s - behind_m / WAVE_MPS, arrive_s, movement).where(queued | free)


def _into_cycle_s(times_s: np.ndarray, greens_s: np.ndarray, cycle_s: float, own: bool = False) -> np.ndarray:
    """The time since the green began, by the greens nearby, and NaN with none. With `own`, each time is one of them."""
    greens_s = np.sort(greens_s)
    turned = np.r_[0, np.cumsum(np.exp(2j * np.pi * greens_s / cycle_s))]
    first, end = (np.searchsorted(greens_s, times_s + side * PHASE_WINDOW_S) for side in (-1, 1))
    pointer = turned[end] - turned[first] - own * np.exp(2j * np.pi * times_s / cycle_s)
    start_s = np.angle(pointer) / (2 * np.pi) * cycle_s
    return np.where(end - first > own, (times_s - start_s + EARLY_S) % cycle_s - EARLY_S, np.nan)


def _known(values: np.ndarray) -> np.ndarray:
    return np.sort(values[~np.isnan(values)])


def fit_of(passes: Passes, cycle_s: float) -> float:
    """The log-likelihood of a cycle, against none: queues leave as the green begins, and others cross within it."""
    greens_s = passes.green_s[passes.held]
    late_s = _known(_into_cycle_s(greens_s, greens_s, cycle_s, own=True))
    free_s = _known(_into_cycle_s(passes.arrive_s[~passes.held], greens_s, cycle_s))
    on_beat = cycle_s * np.exp(-0.5 * (late_s / GREEN_ERROR_S) ** 2) / (GREEN_ERROR_S * np.sqrt(2 * np.pi))
    ends_s = np.arange(5, cycle_s - EARLY_S)
    in_green = np.searchsorted(free_s, ends_s)
    waits_s = np.sort(greens_s - passes.arrive_s[passes.held])
    on_red = len(free_s) - in_green + len(waits_s) - np.searchsorted(waits_s, cycle_s - ends_s + EARLY_S)
    crossing = in_green * np.log(STRAYS + (1 - STRAYS) * cycle_s / (ends_s + EARLY_S)) + on_red * np.log(STRAYS)
    fit = np.log(STRAYS + (1 - STRAYS) * on_beat).sum() + np.logaddexp.reduce(crossing) - np.log(len(ends_s))
    return float(fit * min(1, MOST_GREENS / max(len(greens_s), 1)))


def must_wait(passes: Passes, cycle_s: float) -> Passes:
    """Those who go straight on, or else the turn with the longest red, and any turn that keeps to the same red."""
    each = {movement: passes.where(passes.movement == movement) for movement in (0, -1, 1)}
    reds_s = {movement: red_s(own, cycle_s) for movement, own in each.items() if own.held.sum() >= FEWEST_GREENS}
    if not reds_s:
        return passes
    lead = 0 if 0 in reds_s else max(reds_s, key=reds_s.__getitem__)
    crossed_s = np.fmax(passes.green_s, passes.arrive_s)
    on_red = (
        _into_cycle_s(crossed_s, each[lead].green_s[each[lead].held], cycle_s) > cycle_s - reds_s[lead] + 2 * LOST_S
    )
    kept = [
        movement
        for movement in each
        if on_red[passes.movement == movement].sum() <= MOST_ON_RED * len(each[movement].held)
    ]
    return passes.where(np.isin(passes.movement, [lead, *kept]))


def red_s(passes: Passes, cycle_s: float) -> float:
    """The red starts at the point of the cycle that best parts the vehicles that got through from those held."""
    into_s = _into_cycle_s(passes.arrive_s, passes.green_s[passes.held], cycle_s)
    # Whoever is held from the very start of a green is behind a queue that has not cleared.
    free_s, held_s = _known(into_s[~passes.held]), _known(into_s[passes.held & (into_s > 0)])
    ends_s = np.arange(5, cycle_s - 2 * EARLY_S + LOST_S)
    wrong = len(free_s) - np.searchsorted(free_s, ends_s) + np.searchsorted(held_s, ends_s)
    reds_s = cycle_s - ends_s + LOST_S
    misfit = wrong * min(1, 4 * MOST_GREENS / len(into_s)) + 0.5 * ((reds_s / cycle_s - USUAL_RED) / RED_SPREAD) ** 2
    return float(np.clip(np.average(reds_s, weights=np.exp(misfit.min() - misfit)), 5, cycle_s - 5))
