"""Waits that no fix saw. Many trackers and servers send nothing while a vehicle stands."""

import numpy as np

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.gps.spacing import SPARSE_S
from wcl_pipeline.matching.index import RoadIndex
from wcl_pipeline.matching.routes import leg_end_m
from wcl_pipeline.matching.stops import CRUISE_MPS, MOVING, STANDING, seconds_from_rest

SILENT_INTERVALS = 1.5  # a gap of more than so many of the tracker's usual intervals is a silence
LONGEST_SILENCE_M = 300.0  # over a longer way, slow driving in a tunnel explains the time as well
SHORTEST_SPARE_S = 5.0
HEAD_M = 8.0  # from a junction back to the first vehicle that waits for it
QUEUE_M = 40.0
WITHIN_M = 60.0  # servers drop the fixes that are about this near to the last one kept


@kernel
def add_silent_waits(index: RoadIndex, route: np.ndarray, found: np.ndarray, seen: np.ndarray) -> int:
    """Copy `found` to `seen`, with the spare time of each silence as a wait, and return their number.

    A stop whose ends no fix saw has no speed.
    """
    usual_s, count = _usual_interval_s(found), 0
    for number in range(len(found)):
        seen[count] = found[number]
        count += 1
        if number + 1 == len(found):
            break
        here, after = seen[count - 1], found[number + 1]
        gap_s, distance_m = after["first_s"] - here["last_s"], after["route_m"] - here["route_m"]
        if gap_s <= SILENT_INTERVALS * usual_s or distance_m > LONGEST_SILENCE_M:
            continue
        wait_m = _where_it_stood(index, route, here, after, usual_s)
        from_s = here["last_s"] + seconds_from_rest(wait_m - here["route_m"], CRUISE_MPS)
        until_s = after["first_s"] - seconds_from_rest(after["route_m"] - wait_m, CRUISE_MPS)
        if until_s - from_s < SHORTEST_SPARE_S:
            continue
        if here["state"] == STANDING:
            here["last_s"], here["speed_mps"] = until_s - 0.01, np.nan
        elif after["state"] == STANDING:
            after["first_s"], after["speed_mps"] = from_s + 0.01, np.nan
        else:
            wait = seen[count]
            wait["route_m"], wait["first_s"], wait["last_s"] = wait_m, from_s + 0.01, until_s - 0.01
            wait["speed_mps"], wait["fixes"], wait["state"] = np.nan, 0, STANDING
            count += 1
    return count


@kernel
def _usual_interval_s(found: np.ndarray) -> float:
    """The mean time between fixes on the move. Infinite for a tracker that seldom reports: its gaps are no silences."""
    total_s, short, long = 0.0, 0, 0
    for number in range(1, len(found)):
        gap_s = found[number]["first_s"] - found[number - 1]["last_s"]
        if gap_s > SPARSE_S:
            long += 1
        elif found[number - 1]["state"] == MOVING:
            total_s, short = total_s + gap_s, short + 1
    return total_s / short if short > long else np.inf


@kernel
def _where_it_stood(index: RoadIndex, route: np.ndarray, here: np.void, after: np.void, usual_s: float) -> float:
    if here["state"] == STANDING or after["state"] == STANDING:
        return (here if here["state"] == STANDING else after)["route_m"]
    speed_mps = here["speed_mps"] if here["speed_mps"] >= 0 else CRUISE_MPS
    furthest_m = min(after["route_m"], here["route_m"] + max(WITHIN_M, speed_mps * usual_s))
    # The moment of the fix serves as a draw that is the same in every run.
    draw = (here["last_s"] * 0.6180339887) % 1
    for leg in route:
        if leg_end_m(leg) >= here["route_m"]:
            head_m = leg_end_m(leg) + index.edges[leg["edge"]]["signal_m"] - HEAD_M
            if head_m <= furthest_m + HEAD_M:
                # A queue fills from the line back, so places near its head are the likelier.
                queue_m = min(head_m - here["route_m"], QUEUE_M)
                return min(max(head_m - draw**2 * queue_m, here["route_m"]), after["route_m"])
            if leg_end_m(leg) > furthest_m:
                break
    return furthest_m - draw * (furthest_m - here["route_m"])
