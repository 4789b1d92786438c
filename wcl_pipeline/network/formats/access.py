"""What OpenStreetMap's tags say about who may drive a road, which way, and when."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from wcl_pipeline.config.network import Vehicle

Tags = Mapping[str, str]

# From the most specific key to the least; the first that is present decides.
ACCESS_KEYS: dict[Vehicle, tuple[str, ...]] = {
    "car": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "taxi": ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access"),
    "bus": ("bus", "psv", "motor_vehicle", "vehicle", "access"),
}
SERVICE_KEYS = ("bus", "psv", "taxi")
YES, NO = ("yes", "true", "1"), ("no", "false", "0")
BUSWAYS = {"busway", "bus_guideway"}
SLOW_ROADS = {"service", "living_street"}
CLOSED_UNLESS_TAGGED = {"pedestrian", "track"}
BARRED = {"no", "agricultural", "forestry", "emergency", "military"}
NO_THROUGH_TRAFFIC = {"private", "destination", "customers", "delivery", "permit", "residents"}
_OPEN = ("yes", "designated", "permissive")
_MOST_OF_THE_DAY_H = 12


class Use(IntEnum):
    CLOSED = 0
    LOCAL = 1  # open, but no way through: the matcher prefers other roads
    THROUGH = 2


class Access(NamedTuple):
    use: Use
    part_time: bool = False


def access_of(tags: Tags, vehicle: Vehicle, direction: str) -> Access:
    """How this vehicle may use a road "forward", as it is drawn, or "backward"."""
    own_keys = [key for key in ACCESS_KEYS[vehicle] if key in SERVICE_KEYS]
    if direction not in plain_directions(tags) and _has_contraflow(tags, own_keys, direction):
        return _permitted(tags, vehicle, None)
    permitted = _permitted(tags, vehicle, direction)
    oneway_keys = [*(f"oneway:{key}" for key in ACCESS_KEYS[vehicle][:-1]), "oneway"]
    if direction in _directions(tags, next((tags[key] for key in oneway_keys if key in tags), "")):
        return permitted
    rules = [rule for key in oneway_keys for rule in _conditions(tags, key)]
    at_times = max((use for value, use in rules if direction in _directions(tags, value)), default=Use.CLOSED)
    return Access(min(permitted.use, at_times), part_time=bool(permitted.use and at_times))


def plain_directions(tags: Tags) -> tuple[str, ...]:
    """The ways that traffic runs, before any exception for a vehicle or an hour."""
    return _directions(tags, tags.get("oneway:motor_vehicle") or tags.get("oneway", ""))


def use_of(value: str, vehicle: Vehicle) -> Use:
    """The meaning of an access value, or of the most open in a list such as `agricultural;delivery`."""

    def meaning(word: str) -> Use:
        if word in SERVICE_KEYS:
            return Use.THROUGH if word in ACCESS_KEYS[vehicle] else Use.CLOSED
        return Use.CLOSED if word in BARRED else Use.LOCAL if word in NO_THROUGH_TRAFFIC else Use.THROUGH

    return max(meaning(word.strip()) for word in value.split(";"))


def has_opposite_busway(tags: Tags) -> bool:
    return any(tags.get(key) == "opposite_lane" for key in ("busway", "busway:left", "busway:right"))


def _directions(tags: Tags, oneway: str) -> tuple[str, ...]:
    if oneway in ("-1", "reverse"):
        return ("backward",)
    implied = tags["highway"] in ("motorway", "motorway_link") or tags.get("junction") in ("roundabout", "circular")
    one_way = oneway in YES or (implied and oneway not in (*NO, "reversible", "alternating"))
    return ("forward",) if one_way else ("forward", "backward")


def _has_contraflow(tags: Tags, own_keys: list[str], direction: str) -> bool:
    for key in own_keys:
        if f"oneway:{key}" in tags:
            return tags[f"oneway:{key}"] in NO
        if tags.get(f"{key}:{direction}") in _OPEN or tags.get(f"lanes:{key}:{direction}", "0") not in NO:
            return True
        if "designated" in tags.get(f"{key}:lanes:{direction}", ""):
            return True
    return "bus" in own_keys and has_opposite_busway(tags)


def _permitted(tags: Tags, vehicle: Vehicle, direction: str | None) -> Access:
    highway = tags["highway"]
    closed = highway in CLOSED_UNLESS_TAGGED or (highway in BUSWAYS and vehicle != "bus")
    keys = ACCESS_KEYS[vehicle][: -1 if closed else None]  # access=yes on a pedestrian street speaks of people on foot
    slow = highway in SLOW_ROADS or closed
    use, at_times = Use.CLOSED if closed else Use.THROUGH, Use.CLOSED
    for name in (name for key in keys for name in (f"{key}:{direction}", key)):
        # Hours for deliveries do not open a road to a fleet that carries people.
        opened = (min(use_of(value, vehicle), most) for value, most in _conditions(tags, name) if value != "delivery")
        at_times = max([at_times, *opened])
        if name in tags:
            use = use_of(tags[name], vehicle)
            slow = slow and not name.startswith(SERVICE_KEYS)
            break
    return Access(min(use or at_times, Use.LOCAL if slow else Use.THROUGH), part_time=bool(at_times and not use))


def _conditions(tags: Tags, key: str) -> list[tuple[str, Use]]:
    """Each value of `yes @ (05:00-23:00)` and the like, with THROUGH if it holds for most of a day, else LOCAL."""
    rules = []
    for value, condition in re.findall(r"(-?\w{1,30})\s*@\s*(\([^)]*|[^;]*)", tags.get(f"{key}:conditional", "")):
        spans = re.findall(r"(\d\d?):\d\d\s*-\s*(\d\d?):\d\d", condition)
        hours = sum((int(end) - int(start) - 1) % 24 + 1 for start, end in spans if start != end)
        rules.append((value, Use.THROUGH if hours >= _MOST_OF_THE_DAY_H else Use.LOCAL))
    return rules
