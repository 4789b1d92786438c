"""A day's demand for travel. It says where vehicles go; SUMO finds the routes and drives them."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import shapely
from defusedxml.ElementTree import parse

from wcl_pipeline.simulation.programs import run_program
from wcl_pipeline.simulation.scenario import HOUR_S, Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE

FLEET_TYPE = "taxi"
ROUTES_FILE = "routes.rou.xml"
KERB_STOP_S = (15, 45)
BREAK_S = (240, 600)
SHORTEST_FARE_M = 600
WARM_UP_S = 600  # other traffic fills the streets before the first taxi


@dataclass(frozen=True)
class Kerbs:
    """The edges, as places where a journey can end."""

    edge_ids: np.ndarray
    length_m: np.ndarray
    middle_xy: np.ndarray
    region: np.ndarray  # its place in Scenario.regions


def _read_kerbs(scenario: Scenario, network: Path) -> Kerbs:
    with gzip.open(network) as file:
        edges = [edge for edge in parse(file).iter("edge") if edge.get("function") is None]
    ends = np.array([[scenario.junctions[edge.get(end)].xy for end in ("from", "to")] for edge in edges])
    # A point nearer the start, as a border may cross the very middle.
    places = shapely.points(0.6 * ends[:, 0] + 0.4 * ends[:, 1])
    return Kerbs(
        edge_ids=np.array([edge.get("id") for edge in edges]),
        length_m=np.array([float(edge.find("lane").get("length")) for edge in edges]),
        middle_xy=ends.mean(axis=1),
        region=np.argmin([area.distance(places) for area in scenario.regions.values()], axis=0),
    )


class Day:
    """Draws one day's journeys. Each region is more or less popular today than usual."""

    def __init__(self, scenario: Scenario, kerbs: Kerbs, rng: np.random.Generator) -> None:
        self.scenario, self.fleet, self.kerbs, self.rng = scenario, scenario.fleet, kerbs, rng
        popularity = rng.lognormal(0, [scenario.daily_spread.get(name, 0) for name in scenario.regions])
        shares = popularity * [[period.shares[name] for name in scenario.regions] for period in scenario.periods]
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        self.period_starts_s = [period.start_s for period in scenario.periods]
        self.members = [np.flatnonzero(kerbs.region == region) for region in range(len(scenario.regions))]

    def _region_edges(self, time_s: float) -> np.ndarray:
        shares = self.shares[np.searchsorted(self.period_starts_s, time_s, side="right") - 1]
        return self.members[self.rng.choice(len(shares), p=shares)]

    def _origin(self, time_s: float) -> int:
        return int(self.rng.choice(self._region_edges(time_s)))

    def _destination(self, origin: int, time_s: float) -> tuple[int, float]:
        """An edge, and the distance to it along the axes."""
        edges = self._region_edges(time_s)
        distance_m = np.abs(self.kerbs.middle_xy[edges] - self.kerbs.middle_xy[origin]).sum(axis=1)
        weights = np.exp(-distance_m / self.fleet.reach_m) * (distance_m >= min(SHORTEST_FARE_M, distance_m.max()))
        chosen = self.rng.choice(len(edges), p=weights / weights.sum())
        return int(edges[chosen]), float(distance_m[chosen])

    def _fares(self, edge: int, time_s: float, leave_s: float) -> Iterator[tuple[int, float, float]]:
        """Each stop's edge, its least duration, and when the timetable has the taxi leave it."""
        misses = 0
        while misses < 20:  # towards the end of the shift only a short fare fits
            destination, distance_m = self._destination(edge, time_s)
            stop_s = self.rng.uniform(*(BREAK_S if self.rng.random() < self.fleet.break_share else KERB_STOP_S))
            done_s = time_s + distance_m / self.fleet.pace_mps + self.fleet.detour_s + stop_s
            if done_s > leave_s:
                misses += 1
                continue
            edge, time_s = destination, done_s
            yield edge, stop_s, time_s

    def _trip(self, name: str, kind: str, depart_s: float, origin: int, destination: int) -> Element:
        ends = {"from": self.kerbs.edge_ids[origin], "to": self.kerbs.edge_ids[destination]}
        return Element("trip", ends, id=name, type=kind, depart=f"{depart_s:.0f}", departLane="best")

    def taxi(self, number: int) -> Element:
        enter_s, leave_s = self.rng.uniform(*self.fleet.enter_s), self.rng.uniform(*self.fleet.leave_s)
        origin = self._origin(enter_s)
        fares = list(self._fares(origin, enter_s, leave_s))
        fares[-1] = (*fares[-1][:2], leave_s)
        trip = self._trip(taxi_name(number), FLEET_TYPE, enter_s, origin, fares[-1][0])
        for edge, stop_s, until_s in fares:
            position_m = self.kerbs.length_m[edge] * self.rng.uniform(*self.fleet.kerb_span)
            times = {"duration": f"{stop_s:.0f}", "until": f"{until_s:.0f}"}
            lane = f"{self.kerbs.edge_ids[edge]}_0"
            SubElement(trip, "stop", times, lane=lane, endPos=f"{position_m:.1f}", parking="true")
        trip.set("arrivalPos", f"{position_m + 5:.1f}")
        return trip

    def other_cars(self) -> Iterator[Element]:
        first_s, last_s = self.fleet.enter_s[0] - WARM_UP_S, self.fleet.leave_s[1]
        clock_s = np.clip([*self.period_starts_s, last_s], first_s, last_s)
        busy_s = np.r_[0, np.cumsum(np.diff(clock_s) * [period.traffic for period in self.scenario.periods])]
        count = round(self.scenario.other_cars_per_hour * busy_s[-1] / HOUR_S)
        for number, depart_s in enumerate(np.interp(self.rng.uniform(0, busy_s[-1], count), busy_s, clock_s)):
            origin = self._origin(first_s)
            trip = self._trip(f"car{number}", "car", depart_s, origin, self._destination(origin, depart_s)[0])
            trip.set("arrivalPos", "random")
            yield trip


def taxi_name(number: int) -> str:
    return f"{FLEET_TYPE}{number + 1:02d}"


def write_vehicle_types(path: Path, fleet_parameters: dict[str, str]) -> None:
    """Cars take the paper's 7 m in a queue and, as in a city, do not keep to the kerbside lane."""
    types = Element("additional")
    driving = {"length": "4.5", "minGap": "2.5", "lcKeepRight": "0"}
    SubElement(types, "vType", driving, id="car")
    fleet = SubElement(types, "vType", driving, id=FLEET_TYPE, emissionClass="Energy/unknown")
    for key, value in fleet_parameters.items():
        SubElement(fleet, "param", key=key, value=value)
    path.write_bytes(tostring(types))


def write_routes(scenario: Scenario, folder: Path, rng: np.random.Generator) -> None:
    """Draw a day's journeys on the network in `folder`, and have duarouter route them."""
    day = Day(scenario, _read_kerbs(scenario, folder / NETWORK_FILE), rng)
    taxis = (day.taxi(number) for number in range(scenario.fleet.vehicles))
    trips = [(int(trip.attrib["depart"]), tostring(trip)) for kind in (taxis, day.other_cars()) for trip in kind]
    (folder / "trips.xml").write_bytes(b"\n".join([b"<routes>", *(text for _, text in sorted(trips)), b"</routes>"]))
    write_vehicle_types(folder / "plain_types.xml", {})
    options: dict[str, object] = {
        "net-file": NETWORK_FILE,
        "additional-files": "plain_types.xml",
        "route-files": "trips.xml",
        "output-file": ROUTES_FILE,
        "vtype-output": "NUL",
        "alternatives-output": "NUL",
        "routing-algorithm": "astar",
        "weights.random-factor": 1.3,  # or every driver would pick the same one of a grid's equal routes
        "seed": rng.integers(2**31),
        "no-step-log": "true",
    }
    run_program("duarouter", folder, options)
