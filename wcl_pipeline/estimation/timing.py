"""Each approach's cycle and red time: from the user's table, the network, the traces, or else the default."""

import operator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from wcl_pipeline.config import SupplySettings
from wcl_pipeline.estimation.cycles import BLOCK_S, LEAST_COHERENCE, Rhythm, cycle_at, relatives, rhythm_of
from wcl_pipeline.estimation.phases import FEWEST_GREENS, Passes, at_line, fit_of, must_wait, red_s

FEWEST_STOPS = 8
AMPLE_STOPS, AMPLE_PAIRS = 40, 100  # so many stops, and pairs of them within hours, would show a fixed cycle
AGREES = 0.01
AGREEING_FIT, SURE_FIT = 5.0, 20.0  # log-likelihoods
SAME_CYCLE_S = 2.0
MOST_FADING = 0.07
WHOLE_WITHIN_S = 0.25
LEAST_CONFIDENCE = 0.5
SUREST = 0.99  # a few signals change their plan, or belong to another junction than the map has it
ON_ITS_OWN = 0.6  # an arm with another cycle than its intersection often only echoes the signal before it
TEMPER = 5.0  # passes are not independent, so their evidence is divided by this

_VISIT_COLUMNS = ["time_s", "longest_stop_m", "stop_start_s", "stop_end_s", "turn_deg"]
_COLUMNS = {"approach_id": "str", "cycle_s": float, "red_s": float, "source": "str", "confidence": float, "note": "str"}
_VARIABLE = "variable: the signal keeps to no fixed cycle, as when it is actuated"
_TOO_FEW = "too few stops to find a cycle"


class Arm(NamedTuple):
    passes: Passes
    rhythm: Rhythm


def choose_timings(
    sites: pd.DataFrame, visits: pd.DataFrame, table: pd.DataFrame | None, supply: SupplySettings
) -> pd.DataFrame:
    """`sites` has each approach's `intersection_id`, `line_m`, `network_cycle_s` and `network_red_s`."""
    given = {} if table is None else {row.approach_id: (row.cycle_s, row.red_s) for row in table.itertuples()}
    places = visits.groupby("approach_id").indices
    columns, gaps_s = visits[_VISIT_COLUMNS].to_numpy(float), visits.gap_s.to_numpy(float)
    default = (supply.default_red_s + supply.default_green_s, supply.default_red_s, "default", np.nan)
    rows = []
    for _, arms in sites.groupby("intersection_id"):
        known = {
            name: (*given[name], "table") if name in given else (cycle, red, "network")
            for name, cycle, red in zip(arms.approach_id, arms.network_cycle_s, arms.network_red_s, strict=True)
            if name in given or (cycle > 0 and red >= 0)
        }
        rows += [(name, *timing, np.nan, "") for name, timing in known.items()]
        if len(known) == len(arms):
            continue
        seen = {}
        for name, line_m in zip(arms.approach_id, arms.line_m, strict=True):
            own = places.get(name, [])
            passes, interval_s = at_line(columns[own], line_m), float(np.median(gaps_s[own])) if len(own) else 1.0
            seen[name] = Arm(passes, rhythm_of(passes.green_s[passes.held], interval_s))
        for name, found in zip(seen, _estimate(list(seen.values())), strict=True):
            if name not in known:
                timing = (*default, found) if isinstance(found, str) else (*found[:2], "estimated", *found[2:])
                rows.append((name, *timing))
    timings = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS).sort_values("approach_id", ignore_index=True)
    return timings.assign(variable=timings.note == _VARIABLE)


def _estimate(arms: list[Arm]) -> list[tuple[float, float, float, str] | str]:
    """For each arm of an intersection: cycle, red, confidence and a note, or why there are none."""
    together = reduce(operator.add, (arm.rhythm for arm in arms))
    beats = [rhythm.beat() for rhythm in (together, *(arm.rhythm for arm in arms))]
    places: list[int] = []
    for beat in beats:
        for place in sorted(relatives(beat)) if beat is not None else ():
            if all(abs(cycle_at(place) - cycle_at(other)) > SAME_CYCLE_S for other in places):
                places.append(place)
    ample = any(arm.passes.held.sum() >= AMPLE_STOPS and arm.rhythm.pairs >= AMPLE_PAIRS for arm in arms)
    if not places:
        return [_VARIABLE if ample else _TOO_FEW] * len(arms)
    fits = np.array([[fit_of(arm.passes, cycle_at(place)) for place in places] for arm in arms])
    # An arm may have a signal of its own, or none, so it can count only so much against the others' cycle.
    fits = np.maximum(fits, -AGREEING_FIT)
    shared = fits.sum(axis=0)
    if _varies(together, places[shared.argmax()], ample):
        return [_VARIABLE] * len(arms)
    return [_timing_of(arm, places, own, shared) for arm, own in zip(arms, fits, strict=True)]


def _varies(rhythm: Rhythm, place: int, ample: bool) -> bool:
    """An actuated signal drifts off its beat. Or, if it is seldom called on, its mean cycle is no whole second."""
    fading, error = rhythm.fading(place)
    cycle_s = cycle_at(place)
    is_odd = abs(cycle_s - round(cycle_s)) > max(WHOLE_WITHIN_S, cycle_s**2 / (3 * BLOCK_S))
    return fading > MOST_FADING + 2 * error or (ample and is_odd and np.isfinite(error))


def _timing_of(
    arm: Arm, places: list[int], own: np.ndarray, shared: np.ndarray
) -> tuple[float, float, float, str] | str:
    """The intersection's cycle serves an arm that keeps to it. `own` and `shared` say how well each place fits."""
    best, stops = shared.argmax(), arm.passes.held.sum()
    place, is_vouched_for = places[best], shared[best] - own[best] >= SURE_FIT
    if stops < (FEWEST_GREENS if is_vouched_for else FEWEST_STOPS) or not arm.rhythm.pairs:
        return _TOO_FEW
    keeps_to_it = arm.rhythm.chance(place) < AGREES and arm.rhythm.coherence(place) >= LEAST_COHERENCE
    # No cycle at all is one more candidate, with a fit of 0.
    if keeps_to_it or (is_vouched_for and own[best] >= AGREEING_FIT):
        confidence = softmax(np.r_[shared, 0] / TEMPER)[:-1].max()
    elif arm.rhythm.beat() is not None:
        place, confidence = places[own.argmax()], softmax(np.r_[own, 0] / TEMPER)[:-1].max() * ON_ITS_OWN
    else:
        confidence = 0.0
    if confidence < LEAST_CONFIDENCE:
        return "no cycle stands out: the signal may be actuated, or the stops too few"
    cycle_s = cycle_at(place)
    waiting = must_wait(arm.passes, cycle_s)
    note = "" if (waiting.movement[waiting.held] == 0).any() else "only turns were seen, which may go on red"
    return round(cycle_s, 1), round(red_s(waiting, cycle_s), 1), round(SUREST * confidence, 3), note
