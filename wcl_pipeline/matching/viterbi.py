"""The hidden Markov model: the likeliest edge of each place, with outliers skipped and trips cut where none fits."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.matching.candidates import find_candidates
from wcl_pipeline.matching.index import RoadIndex
from wcl_pipeline.matching.places import ISOLATED, MATCHED, OFF_MAP
from wcl_pipeline.matching.routing import Router
from wcl_pipeline.matching.transitions import BEAM, link

SKIP_COST = 8.0
MOST_SKIPPED_FIXES = 2
MOST_SKIPPED_S = 30.0


@kernel
def decode(
    index: RoadIndex,
    router: Router,
    places: np.ndarray,
    error_m: float,
    max_gap_s: float,
    lattice: np.ndarray,
    alive: np.ndarray,
) -> None:
    """Match the places. The lattice has a row for each place of the longest stretch without a silence."""
    first = 0
    for end in range(1, len(places) + 1):
        if end == len(places) or places[end]["after_silence"]:
            while first < end:
                first += _decode_trip(index, router, places[first:end], error_m, max_gap_s, lattice, alive)


@kernel
def _decode_trip(
    index: RoadIndex,
    router: Router,
    places: np.ndarray,
    error_m: float,
    max_gap_s: float,
    lattice: np.ndarray,
    alive: np.ndarray,
) -> int:
    """Match from the first place for as long as a route goes on, and return the number of places dealt with."""
    last, before_last = np.int64(-1), np.int64(-1)
    for now in range(len(places)):
        if now and not _can_bridge(places, last, now, max_gap_s):
            break
        place = places[now]
        found = lattice[now][: find_candidates(index, place["x"], place["y"], error_m, lattice[now])]
        if len(found) == 0:
            place["status"] = OFF_MAP
            if now == 0:
                return 1
            continue
        if now == 0:
            for candidate in found:
                candidate["score"], candidate["parent_place"] = candidate["cost"], -1
        else:
            link(index, router, places, last, now, lattice[last][: alive[last]], found, 0.0)
            if before_last >= 0 and _can_bridge(places, before_last, now, max_gap_s):
                skip_cost = SKIP_COST * min(places[last]["fixes"], 2)
                if _best_score(found) > lattice[before_last, 0]["score"] + skip_cost:
                    parents = lattice[before_last][: alive[before_last]]
                    link(index, router, places, before_last, now, parents, found, skip_cost)
        alive[now] = _prune(found)
        if alive[now]:
            last, before_last = now, last
    _trace_back(places, lattice, last)
    return last + 1


@kernel
def _can_bridge(places: np.ndarray, origin: int, goal: int, max_gap_s: float) -> bool:
    """Whether the fixes between two places are few enough to be errors, and not a visit to an unmapped road."""
    skipped = places[goal]["first_fix"] - places[origin]["first_fix"] - places[origin]["fixes"]
    seconds = places[goal]["arrive_s"] - places[origin]["leave_s"]
    return seconds <= max_gap_s and (skipped <= MOST_SKIPPED_FIXES or seconds <= MOST_SKIPPED_S)


@kernel
def _best_score(candidates: np.ndarray) -> float:
    best = np.inf
    for candidate in candidates:
        best = min(best, candidate["score"])
    return best


@kernel
def _prune(candidates: np.ndarray) -> int:
    """Move the candidates within the beam to the front, best first, and return their number."""
    worst = _best_score(candidates) + BEAM
    count = 0
    for number in range(len(candidates)):
        mover = candidates[number]
        if mover["score"] < worst:
            score, edge, offset_m = mover["score"], mover["edge"], mover["offset_m"]
            parent_place, parent = mover["parent_place"], mover["parent"]
            slot = count
            while slot and candidates[slot - 1]["score"] > score:
                candidates[slot] = candidates[slot - 1]
                slot -= 1
            kept = candidates[slot]
            kept["score"], kept["edge"], kept["offset_m"] = score, edge, offset_m
            kept["parent_place"], kept["parent"] = parent_place, parent
            count += 1
    return count


@kernel
def _trace_back(places: np.ndarray, lattice: np.ndarray, last: int) -> None:
    if last == 0 and places[0]["fixes"] == 1:
        places[0]["status"] = ISOLATED
        return
    number = 0
    while last >= 0:
        candidate, place = lattice[last, number], places[last]
        place["status"], place["edge"], place["offset_m"] = MATCHED, candidate["edge"], candidate["offset_m"]
        last, number = candidate["parent_place"], candidate["parent"]
    places[0]["starts_trip"] = True
