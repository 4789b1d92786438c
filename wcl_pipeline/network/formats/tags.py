"""From OpenStreetMap's tags to the road that a fleet has, and to signals.

Users' lists and pruned days hold edge and approach ids, so ids rest on the *plain* map: the roads, directions, lane
counts and signals that the simplest tags give, for any vehicle at any hour. Finer tags then open or close parts of it.
"""

from functools import lru_cache
from typing import NamedTuple

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.network.formats import access, lane_counts
from wcl_pipeline.network.formats.access import ACCESS_KEYS, NO, SERVICE_KEYS, Tags, Use
from wcl_pipeline.network.formats.lane_counts import MAIN_ROADS, count_of
from wcl_pipeline.network.road_map import CROSSING_SIGNAL, NO_SIGNAL, TRAFFIC_SIGNAL

_LINKS = {f"{kind}_link" for kind in (*MAIN_ROADS, "tertiary")}
_STREETS = {*MAIN_ROADS, *_LINKS, "tertiary", "unclassified", "residential", "road"}
_GRADES = {"tertiary": 1, "secondary": 2, "primary": 3, "trunk": 4, "motorway": 4}
HIGHWAYS = _STREETS | access.SLOW_ROADS | access.BUSWAYS | access.CLOSED_UNLESS_TAGGED

_LEVEL_KEYS = ("bridge", "tunnel", "layer")
_ROAD_KEYS = {
    *("highway", "area", "service", "junction", "oneway", "lanes", "turn", "busway", *_LEVEL_KEYS),
    *(key for keys in ACCESS_KEYS.values() for key in keys),
}
_NEVER_RED = {
    *("blinker", "blink_mode", "no", "emergency", "bridge", "level_crossing"),
    *("bus_priority", "tram_priority", "train_priority"),
}
_NOT_ON_PLAIN_MAP = {"blinker", "emergency", "continuous_green"}


class Side(NamedTuple):
    """One direction of a road."""

    lanes: int = 0  # that the fleet may use
    avoided: bool = True  # open to the fleet, but no way through for it
    plain_lanes: int = 0  # 0 if this direction is not on the plain map
    minor: bool = True  # on the plain map


class Road(NamedTuple):
    street: str = ""
    forward: Side = Side()  # as the way is drawn
    backward: Side = Side()
    lanes_assumed: bool = False
    lanes_unclear: bool = False
    part_time: bool = False
    off_ground: bool = False
    grade: int = 0  # higher for a bigger class of road


@lru_cache(maxsize=4096)
def is_road_key(key: str) -> bool:
    return key.partition(":")[0] in _ROAD_KEYS


def road_of(tags: Tags, vehicle: Vehicle | None = None) -> Road | None:
    """The road that these tags describe; None if it is neither on the plain map nor open to the fleet."""
    road = _unnamed_road(tuple(tag for tag in tags.items() if is_road_key(tag[0])), vehicle)
    return road and Road(tags.get("name") or tags.get("ref", ""), *road[1:])


def signal_of(tags: Tags) -> int:
    """Whether a node stops traffic with a red light day in, day out, and whether that is for people on foot only."""
    kind = _marked_signal(tags)
    return NO_SIGNAL if kind and _NEVER_RED.issuperset(tags.get("traffic_signals", "").split(";")) else kind


def is_plain_signal(tags: Tags) -> bool:
    """Whether the plain map cuts its roads at this node."""
    return tags.get("traffic_signals") not in _NOT_ON_PLAIN_MAP and _marked_signal(tags) != NO_SIGNAL


def _marked_signal(tags: Tags) -> int:
    if "traffic_signals" in tags.get("highway", ""):
        return TRAFFIC_SIGNAL
    signalled = tags.get("crossing") in ("traffic_signals", "pelican", "toucan")
    return CROSSING_SIGNAL if signalled or tags.get("crossing:signals") == "yes" else NO_SIGNAL


@lru_cache(maxsize=2**14)
def _unnamed_road(pairs: tuple[tuple[str, str], ...], vehicle: Vehicle | None) -> Road | None:
    tags = {key: value.strip().lower() for key, value in pairs}
    highway = tags.get("highway", "")
    if highway not in HIGHWAYS or tags.get("area") == "yes" or tags.get("service") == "emergency_access":
        return None
    sides, assumed, part_time = zip(*(_side(tags, vehicle, way) for way in ("forward", "backward")), strict=True)
    if not any(side.lanes or side.plain_lanes for side in sides):
        return None
    return Road(
        forward=sides[0],
        backward=sides[1],
        lanes_assumed=any(assumed),
        lanes_unclear="lanes" in tags and str(count_of(tags["lanes"])) != tags["lanes"],
        part_time=any(part_time),
        off_ground=any(tags.get(key, "no") not in (*NO, "building_passage") for key in _LEVEL_KEYS),
        grade=_GRADES.get(highway, 0),
    )


def _side(tags: Tags, vehicle: Vehicle | None, direction: str) -> tuple[Side, bool, bool]:
    """Also whether its lanes are assumed, and whether it is open only at times."""
    plain = _plain_side(tags, direction)
    rights = {each: access.access_of(tags, each, direction) for each in ([vehicle] if vehicle else ACCESS_KEYS)}
    users = [each for each, right in rights.items() if right.use]
    if not users:
        return plain, False, False
    directions = access.plain_directions(tags)
    if direction in directions:
        counted = [each for each in users if each != "bus"] or users
        lanes, assumed = max(lane_counts.usable_lanes(tags, each, direction, len(directions) == 2) for each in counted)
    else:
        lanes, assumed = lane_counts.contraflow_lanes(tags, direction) or 1, False
    side = plain._replace(lanes=lanes, avoided=rights[vehicle or "car"].use != Use.THROUGH)
    return side, assumed, all(rights[each].part_time for each in users)


def _plain_side(tags: Tags, direction: str) -> Side:
    closed = tags["highway"] in access.CLOSED_UNLESS_TAGGED
    car, taxi, bus = (
        next((tags[key] for key in keys[: -1 if closed else None] if key in tags), "no" if closed else "yes")
        for keys in ACCESS_KEYS.values()
    )
    if {car, taxi, bus} <= access.BARRED:
        return Side()
    directions = access.plain_directions(tags)
    if direction not in directions:
        exempt = any(tags.get(f"oneway:{key}") == "no" for key in SERVICE_KEYS)
        return Side(plain_lanes=int(exempt or access.has_opposite_busway(tags)))
    minor = tags["highway"] not in _STREETS or car in {*access.BARRED, *access.NO_THROUGH_TRAFFIC, *SERVICE_KEYS}
    return Side(plain_lanes=lane_counts.plain_lanes(tags, direction, len(directions) == 2)[0], minor=minor)
