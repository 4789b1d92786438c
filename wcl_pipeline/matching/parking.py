"""Which stops are no wait in traffic: parking, frozen trackers and taxi ranks."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.estimation.scale import STOP_PAST_M
from wcl_pipeline.matching.index import RoadIndex
from wcl_pipeline.matching.routes import leg_end_m
from wcl_pipeline.matching.stops import FASTEST_DEPARTURE_MPS, MOVING, PARKED

STEP_M = 60.0  # stops that are closer together are steps of one shuffle
FEWEST_STEPS = 4
LONGEST_RANK_M = 100.0
AT_SIGNAL_M = 30.0
JAM_PATIENCE = 3  # in a jam, a vehicle may stand for this many of the longest ordinary waits


@kernel
def mark_parking(index: RoadIndex, route: np.ndarray, seen: np.ndarray, max_wait_s: float) -> None:
    first, last, stops = np.int64(0), np.int64(0), np.int64(0)
    for number in range(len(seen) + 1):
        if number < len(seen) and seen[number]["state"] == MOVING:
            continue
        if stops and (number == len(seen) or seen[number]["route_m"] - seen[last]["route_m"] > STEP_M):
            _judge_shuffle(index, route, seen[first : last + 1], stops, max_wait_s)
            stops = 0
        first, last, stops = first if stops else number, number, stops + 1
    for number in range(len(seen) - 1):
        here, after = seen[number], seen[number + 1]
        # A vehicle that turns up too far away to have started from rest was moving while its tracker froze.
        reach_m = FASTEST_DEPARTURE_MPS * (after["first_s"] - here["last_s"]) + STEP_M
        if here["state"] != MOVING and after["route_m"] - here["route_m"] > reach_m:
            here["state"] = PARKED
    # Nothing says how long the stop that begins or ends a trip lasted.
    for number in (0, len(seen) - 1):
        if seen[number]["state"] != MOVING:
            seen[number]["state"] = PARKED


@kernel
def _judge_shuffle(index: RoadIndex, route: np.ndarray, seen: np.ndarray, stops: int, max_wait_s: float) -> None:
    """Vehicles creep both in a jam and at a rank. A jam is longer than a rank, or leads right up to a signal."""
    span_m, waiting_s = seen[-1]["route_m"] - seen[0]["route_m"], 0.0
    for here in seen:
        if here["last_s"] - here["first_s"] <= max_wait_s:
            waiting_s += here["last_s"] - here["first_s"]
    jam = stops >= FEWEST_STEPS and (span_m > LONGEST_RANK_M or _at_signal(index, route, seen[-1]["route_m"]))
    rank = not jam and waiting_s > 2 * max_wait_s
    for here in seen:
        too_long = here["last_s"] - here["first_s"] > max_wait_s * (JAM_PATIENCE if jam else 1)
        if here["state"] != MOVING and (rank or too_long):
            here["state"] = PARKED


@kernel
def _at_signal(index: RoadIndex, route: np.ndarray, route_m: float) -> bool:
    for leg in route:
        if leg_end_m(leg) > route_m + AT_SIGNAL_M:
            break
        if leg_end_m(leg) > route_m - STOP_PAST_M and index.edges[leg["edge"]]["signal_m"] == 0:
            return True
    return False
