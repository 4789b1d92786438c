"""One day's drive in SUMO, and the record by which a second drive is known to be the same."""

import hashlib
from pathlib import Path

import numpy as np
from defusedxml.ElementTree import iterparse, parse
from pydantic import BaseModel

from wcl_pipeline.simulation.journeys import FLEET_TYPE, ROUTES_FILE, WARM_UP_S, write_routes, write_vehicle_types
from wcl_pipeline.simulation.programs import run_program
from wcl_pipeline.simulation.scenario import Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE

TYPES_FILE = "types.xml"
_TRIP_FIELDS = ("id", "depart", "arrival", "routeLength", "waitingTime", "waitingCount", "stopTime", "timeLoss")


class Traffic(BaseModel):
    """What SUMO reports of a day."""

    vehicles: int
    teleports: int
    fleet_km: float
    fleet_hours: float
    fleet_parked_hours: float
    fleet_waiting_hours: float
    last_leaves_s: float
    fingerprint: str  # of every vehicle's times, distance and waits


def _read_traffic(folder: Path) -> Traffic:
    digest, vehicles, fleet = hashlib.sha256(), 0, []
    for _, trip in iterparse(folder / "tripinfo.xml"):
        if trip.tag == "tripinfo":
            vehicles += 1
            digest.update(" ".join(trip.get(name) for name in _TRIP_FIELDS).encode())
            if trip.get("vType") == FLEET_TYPE:
                names = ("routeLength", "duration", "stopTime", "waitingTime", "arrival")
                fleet.append([float(trip.get(name)) for name in names])
            trip.clear()
    length_m, duration_s, parked_s, waiting_s, arrival_s = np.array(fleet).T
    return Traffic(
        vehicles=vehicles,
        teleports=int(parse(folder / "statistics.xml").find("teleports").get("total")),
        fleet_km=round(length_m.sum() / 1000, 1),
        fleet_hours=round(duration_s.sum() / 3600, 1),
        fleet_parked_hours=round(parked_s.sum() / 3600, 1),
        fleet_waiting_hours=round(waiting_s.sum() / 3600, 1),
        last_leaves_s=arrival_s.max(),
        fingerprint=digest.hexdigest()[:16],
    )


def drive(
    scenario: Scenario,
    folder: Path,
    rng: np.random.Generator,
    fleet_parameters: dict[str, str],
    options: dict[str, object],
) -> Traffic:
    """Drive a day on the network in `folder`. The last two arguments add devices and outputs."""
    write_routes(scenario, folder, rng)
    write_vehicle_types(folder / TYPES_FILE, fleet_parameters)
    usual: dict[str, object] = {
        "net-file": NETWORK_FILE,
        "additional-files": TYPES_FILE,
        "route-files": ROUTES_FILE,
        "begin": scenario.fleet.enter_s[0] - WARM_UP_S,
        "seed": rng.integers(2**31),
        "tripinfo-output": "tripinfo.xml",
        "statistic-output": "statistics.xml",
        "no-step-log": "true",
    }
    run_program("sumo", folder, usual | options)
    return _read_traffic(folder)
