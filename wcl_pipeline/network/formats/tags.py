"""What OpenStreetMap's tags say about a road: who may drive it, which way, and in how many lanes."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from wcl_pipeline.network.road_map import CROSSING_SIGNAL, NO_SIGNAL, TRAFFIC_SIGNAL

Tags = Mapping[str, str]

MAX_LANES = 12
_MAIN = {"motorway", "trunk", "primary", "secondary"}
_STREETS = {*_MAIN, "tertiary", "unclassified", "residential", "road"} | {f"{c}_link" for c in (*_MAIN, "tertiary")}
_GRADES = {"tertiary": 1, "secondary": 2, "primary": 3, "trunk": 4, "motorway": 4}
_MINOR = {"service", "living_street", "busway", "bus_guideway"}
_CLOSED_UNLESS_TAGGED = {"pedestrian", "track"}
NOT_FOR_CARS = {
    *("footway", "path", "cycleway", "steps", "bridleway", "corridor", "platform", "elevator", "raceway", "escape"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "rest_area", "services", "bus_stop"),
}
HIGHWAYS = _STREETS | _MINOR | _CLOSED_UNLESS_TAGGED

# From the most specific tag to the least; the first that is present decides.
_CAR = ("motorcar", "motor_vehicle", "vehicle", "access")
_TAXI = ("taxi", "psv", *_CAR)
_BUS = ("bus", "psv", "motor_vehicle", "vehicle", "access")
_BARRED = {"no", "agricultural", "forestry", "emergency", "military"}
_NO_THROUGH_TRAFFIC = {"private", "destination", "customers", "delivery", "permit", "residents", "psv", "bus", "taxi"}
_NEVER_RED = {"blinker", "emergency", "continuous_green"}
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0")


class Road(NamedTuple):
    """A way's lanes in the direction that it is drawn, and against it. No lanes means no traffic."""

    street: str
    forward_lanes: int
    backward_lanes: int
    forward_minor: bool
    backward_minor: bool
    lanes_assumed: bool
    lanes_unclear: bool
    off_ground: bool
    grade: int = 0  # higher for a bigger class of road


def road_of(tags: Tags) -> Road | None:
    """The road that these tags describe, or None if no car, taxi or bus may use it."""
    highway = tags.get("highway", "")
    if highway not in HIGHWAYS or tags.get("area") == "yes" or tags.get("service") == "emergency_access":
        return None
    car, taxi, bus = (_access(tags, keys, highway in _CLOSED_UNLESS_TAGGED) for keys in (_CAR, _TAXI, _BUS))
    if {car, taxi, bus} <= _BARRED:
        return None
    minor = highway not in _STREETS or car in _BARRED or car in _NO_THROUGH_TRAFFIC
    forward, backward = _directions(tags)
    ahead, assumed = _lanes(tags, "forward", "backward", forward and backward)
    behind, assumed_behind = _lanes(tags, "backward", "forward", forward and backward)
    contraflow_lanes = int(_has_contraflow(tags))
    return Road(
        street=tags.get("name") or tags.get("ref", ""),
        forward_lanes=ahead if forward else contraflow_lanes,
        backward_lanes=behind if backward else contraflow_lanes,
        forward_minor=minor or not forward,
        backward_minor=minor or not backward,
        lanes_assumed=(forward and assumed) or (backward and assumed_behind),
        lanes_unclear="lanes" in tags and str(_count(tags["lanes"])) != tags["lanes"].strip(),
        off_ground=any(tags.get(key, "no") not in (*_NO, "building_passage") for key in ("bridge", "tunnel", "layer")),
        grade=_GRADES.get(highway, 0),
    )


def signal_of(tags: Tags) -> int:
    """Whether a node stops traffic with a red light, and whether that is for people on foot only."""
    if tags.get("traffic_signals") in _NEVER_RED:
        return NO_SIGNAL
    if "traffic_signals" in tags.get("highway", ""):
        return TRAFFIC_SIGNAL
    signalled = tags.get("crossing") in ("traffic_signals", "pelican", "toucan")
    return CROSSING_SIGNAL if signalled or tags.get("crossing:signals") == "yes" else NO_SIGNAL


def _access(tags: Tags, keys: tuple[str, ...], closed: bool) -> str:
    if closed:  # access=yes on a pedestrian street speaks of people on foot
        return next((tags[key] for key in keys[:-1] if key in tags), "no")
    return next((tags[key] for key in keys if key in tags), "yes")


def _directions(tags: Tags) -> tuple[bool, bool]:
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway")
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway in (*_NO, "reversible", "alternating"):
        return True, True
    implied = tags["highway"] in ("motorway", "motorway_link") or tags.get("junction") in ("roundabout", "circular")
    return True, not (oneway in _YES or implied)


def _has_contraflow(tags: Tags) -> bool:
    exempt = any(tags.get(key) == "no" for key in ("oneway:psv", "oneway:bus", "oneway:taxi"))
    return exempt or any(tags.get(key) == "opposite_lane" for key in ("busway", "busway:left", "busway:right"))


@lru_cache(maxsize=1024)
def _count(text: str | None) -> int | None:
    """The smallest of the counts in a value such as `2;3`: those lanes run the whole length."""
    counts = [int(float(number)) for number in re.findall(r"-?[0-9]{1,6}(?:\.[0-9]+)?", text)] if text else []
    return min((count for count in counts if 1 <= count <= 2 * MAX_LANES), default=None)


def _lanes(tags: Tags, direction: str, opposite: str, two_way: bool) -> tuple[int, bool]:
    """Lanes in one direction, and whether that is an assumption."""
    lanes, total = _count(tags.get(f"lanes:{direction}")), _count(tags.get("lanes"))
    if lanes is None and total is not None:
        lanes = total
        if two_way:
            total -= _count(tags.get("lanes:both_ways")) or 0
            other = _count(tags.get(f"lanes:{opposite}"))
            lanes = total - other if other else total // 2
    if lanes is None and (arrows := tags.get(f"turn:lanes:{direction}" if two_way else "turn:lanes")):
        lanes = arrows.count("|") + 1
    if lanes is None:
        wide = tags["highway"] in _MAIN and not (two_way and tags["highway"] == "secondary")
        return (2 if wide else 1), True
    return min(max(lanes, 1), MAX_LANES), False
