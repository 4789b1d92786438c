"""The matcher from end to end: it allocates the arrays and runs the kernels in turn."""

from dataclasses import dataclass

import numpy as np

from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.matching.candidates import CANDIDATE, MOST_CANDIDATES
from wcl_pipeline.matching.index import RoadIndex, build_index
from wcl_pipeline.matching.motion import KNOT, KNOTS_PER_FIX, Scratch, follow_trips
from wcl_pipeline.matching.places import PLACE, Fixes, gather_places
from wcl_pipeline.matching.routes import LEG, TRIP, trace_routes
from wcl_pipeline.matching.routing import Router, new_router
from wcl_pipeline.matching.stops import SIGHTING
from wcl_pipeline.matching.traces import TRACE, cut_traces
from wcl_pipeline.matching.viterbi import decode
from wcl_pipeline.network.graph import RoadNetwork


@dataclass(frozen=True)
class Match:
    """`status`, `edge` (-1 where unmatched) and `offset_m` have an entry for each fix."""

    status: np.ndarray
    edge: np.ndarray
    offset_m: np.ndarray
    places: np.ndarray
    trips: np.ndarray
    legs: np.ndarray
    knots: np.ndarray

    def traces(self, start_s: float = -np.inf, end_s: float = np.inf) -> np.ndarray:
        traces = np.empty(len(self.legs) + 1, TRACE)
        return traces[: cut_traces(self.trips, self.legs, self.knots, start_s, end_s, traces)]


class Matcher:
    """One map's index, and the routers that threads borrow in turn, each with the paths that it has found."""

    def __init__(self, network: RoadNetwork, settings: MatchingSettings) -> None:
        self.index, self.settings = build_index(network, settings.radius_m), settings
        self._idle: list[Router] = []

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_idle": []}

    def match(self, fixes: Fixes) -> Match:
        """Match any number of vehicles. It releases the GIL, so threads can each match a shard."""
        try:
            router = self._idle.pop()
        except IndexError:
            router = new_router(self.index)
        found = _match(self.index, router, fixes, self.settings)
        self._idle.append(router)
        return found


def _match(index: RoadIndex, router: Router, fixes: Fixes, settings: MatchingSettings) -> Match:
    error_m, max_gap_s = float(settings.gps_error_m), float(settings.max_gap_s)
    places = np.empty(len(fixes.x) + 1, PLACE)
    places = places[: gather_places(fixes, 2 * error_m, max_gap_s, places)]

    longest = _longest_run(np.flatnonzero(places["after_silence"]), len(places))
    lattice, alive = np.empty((longest, MOST_CANDIDATES), CANDIDATE), np.empty(longest, np.int64)
    decode(index, router, places, error_m, max_gap_s, lattice, alive)

    trips = _trips(fixes, places)
    legs = np.empty(2 * len(places) + 64, LEG)
    while not trace_routes(index, router, places, trips, legs):
        legs = np.empty(4 * len(legs), LEG)

    longest = _longest_run(places["first_fix"][trips["first_place"]], len(fixes.x))
    rooms = (np.empty(longest, kind) for kind in (np.int64, np.float64, np.int64, np.bool_, SIGHTING))
    scratch = Scratch._make([*rooms, np.empty(2 * longest, SIGHTING)])
    knots = np.empty(KNOTS_PER_FIX * len(fixes.x) + 1, KNOT)
    edge, offset_m = np.full(len(fixes.x), -1, np.int32), np.full(len(fixes.x), np.nan, np.float32)
    follow_trips(index, fixes, places, trips, legs, float(settings.max_wait_s), scratch, knots, edge, offset_m)

    status = np.repeat(places["status"], places["fixes"])
    legs, knots = legs[: trips["end_leg"].max(initial=0)], knots[: trips["end_knot"].max(initial=0)]
    return Match(status, edge, offset_m, places, trips, legs, knots)


def _longest_run(starts: np.ndarray, end: int) -> int:
    return int(np.diff(starts, append=end).max(initial=0))


def _trips(fixes: Fixes, places: np.ndarray) -> np.ndarray:
    starts = np.flatnonzero(places["starts_trip"])
    trips = np.zeros(len(starts), TRIP)
    trips["first_place"], trips["end_place"] = starts, np.append(starts, len(places))[1:]
    trips["vehicle"] = fixes.vehicle[places["first_fix"][starts]]
    return trips
