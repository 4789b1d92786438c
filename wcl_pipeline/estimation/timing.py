"""Each approach's cycle and red time: from the user's table, the network, the traces, or else the default."""

import operator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcl_pipeline.config import SupplySettings
from wcl_pipeline.estimation.cycles import LEAST_COHERENCE, Rhythm, cycle_at, is_harmonic, rhythm_of
from wcl_pipeline.estimation.scale import SHORTEST_WAIT_S

WAVE_MPS = 6.0  # how fast the start of motion runs back along a queue
QUEUE_M = 60.0  # stops further back say little about the signal
ARRIVING_MPS = 10.0
PHASE_WINDOW_S = 1800.0
LOST_S = 4.0  # drivers cross on yellow, which counts as red
EARLY_S = 8.0  # a vehicle that only slowed for the last of the red seems to cross a little before the green
FEWEST_STOPS = 8
AGREES = 0.01

_COLUMNS = {"approach_id": "str", "cycle_s": float, "red_s": float, "source": "str", "confidence": float, "note": "str"}


class Passes(NamedTuple):
    """One approach's passes, as times at its stop line."""

    greens_s: np.ndarray  # when the queue started to move, for each vehicle that stood in it
    held_s: np.ndarray  # when those vehicles would have crossed
    free_s: np.ndarray  # when the vehicles that never stood crossed
    fix_interval_s: float


def choose_timings(
    sites: pd.DataFrame, visits: pd.DataFrame, table: pd.DataFrame | None, supply: SupplySettings
) -> pd.DataFrame:
    """`sites` has each approach's `intersection_id`, `line_m`, `network_cycle_s` and `network_red_s`."""
    given = {} if table is None else {row.approach_id: (row.cycle_s, row.red_s) for row in table.itertuples()}
    places = visits.groupby("approach_id").indices
    columns = visits[["time_s", "longest_stop_m", "stop_start_s", "stop_end_s", "gap_s"]].to_numpy(float)
    default = (supply.default_red_s + supply.default_green_s, supply.default_red_s, "default", np.nan)
    rows = []
    for _, arms in sites.groupby("intersection_id"):
        known = {
            arm.approach_id: (*given[arm.approach_id], "table")
            if arm.approach_id in given
            else (arm.network_cycle_s, arm.network_red_s, "network")
            for arm in arms.itertuples()
            if arm.approach_id in given or (arm.network_cycle_s > 0 and arm.network_red_s >= 0)
        }
        rows += [(name, *timing, np.nan, "") for name, timing in known.items()]
        if len(known) == len(arms):
            continue
        lines_m = dict(zip(arms.approach_id, arms.line_m, strict=True))
        passes = {name: _at_line(columns[places.get(name, [])], line_m) for name, line_m in lines_m.items()}
        rhythms = {name: rhythm_of(seen.greens_s, seen.fix_interval_s) for name, seen in passes.items()}
        shared = _cycle(list(passes.values()), list(rhythms.values()))
        for name in (name for name in lines_m if name not in known):
            found = _estimate(passes[name], rhythms[name], shared)
            rows.append(
                (name, *default, found) if isinstance(found, str) else (name, *found[:2], "estimated", found[2], "")
            )
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS).sort_values("approach_id", ignore_index=True)


def _at_line(visits: np.ndarray, line_m: float) -> Passes:
    time_s, stop_m, start_s, end_s, gap_s = visits.T
    behind_m = np.maximum(stop_m - line_m, 0)
    queued = (behind_m < QUEUE_M) & (end_s - start_s >= SHORTEST_WAIT_S)
    return Passes(
        (end_s - behind_m / WAVE_MPS)[queued],
        (start_s + behind_m / ARRIVING_MPS)[queued],
        time_s[np.isnan(stop_m)] - line_m / ARRIVING_MPS,
        float(np.median(gap_s)) if len(gap_s) else 1.0,
    )


def _estimate(passes: Passes, rhythm: Rhythm, shared: int | None) -> tuple[float, float, float] | str:
    """Cycle, red and confidence, or why there are none. The intersection's cycle serves an arm that keeps to it."""
    if len(passes.greens_s) < FEWEST_STOPS or not rhythm.pairs:
        return "too few stops to find a cycle"
    beat = rhythm.beat()
    if beat is None and shared is not None and rhythm.chance(shared) < AGREES:
        beat = shared if rhythm.coherence(shared) >= LEAST_COHERENCE else None
    if beat is None:
        return "no cycle stands out: the signal may be actuated, or the stops too few"
    place = shared if shared is not None and is_harmonic(beat, shared) else _cycle([passes], [rhythm])
    cycle_s = cycle_at(beat if place is None else place)
    return round(cycle_s, 1), round(_red_s(passes, cycle_s), 1), round(np.sqrt(rhythm.coherence(beat)), 3)


def _cycle(arms: list[Passes], rhythms: list[Rhythm]) -> int | None:
    """Departures find the beat. All crossings, which fill the green, then say how many beats make a cycle."""
    departures = reduce(operator.add, rhythms)
    beat = departures.beat()
    if beat is None:
        return None
    crossings = [rhythm_of(np.r_[arm.greens_s + LOST_S, arm.free_s], arm.fix_interval_s) for arm in arms]
    return min(departures.fundamental(beat), reduce(operator.add, crossings).fundamental(beat))


def _red_s(passes: Passes, cycle_s: float) -> float:
    """The red starts at the point of the cycle that best parts the vehicles that got through from those held."""
    greens_s = np.sort(passes.greens_s)
    turned = np.r_[0, np.cumsum(np.exp(2j * np.pi * greens_s / cycle_s))]

    def into_cycle_s(times_s: np.ndarray) -> np.ndarray:
        first, end = (np.searchsorted(greens_s, times_s + side * PHASE_WINDOW_S) for side in (-1, 1))
        start_s = np.angle(turned[end] - turned[first]) / (2 * np.pi) * cycle_s
        return np.sort(((times_s - start_s + EARLY_S) % cycle_s - EARLY_S)[end > first])

    free_s, held_s = into_cycle_s(passes.free_s), into_cycle_s(passes.held_s)
    ends_s = np.arange(5, cycle_s - EARLY_S)
    wrong = len(free_s) - np.searchsorted(free_s, ends_s) + np.searchsorted(held_s, ends_s)
    weights = np.exp(wrong.min() - wrong)
    return float(np.clip(cycle_s - np.average(ends_s, weights=weights) + LOST_S, 5, cycle_s - 5))
