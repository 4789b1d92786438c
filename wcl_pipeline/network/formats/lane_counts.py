"""What OpenStreetMap's tags say about a road's lanes: how many run each way, and which a vehicle may use."""

import re
from functools import lru_cache

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.network.formats.access import ACCESS_KEYS, SERVICE_KEYS, Tags, Use, has_opposite_busway, use_of

MAX_LANES = 12
MAIN_ROADS = {"motorway", "trunk", "primary", "secondary"}
_OPPOSITE = {"forward": "backward", "backward": "forward"}
_LANE_KEYS = ("turn", *SERVICE_KEYS, "motorcar", "motor_vehicle", "vehicle", "access")


@lru_cache(maxsize=1024)
def count_of(text: str | None) -> int | None:
    """The smallest of the counts in a value such as `2;3`: those lanes run the whole length."""
    counts = [int(float(number)) for number in re.findall(r"-?[0-9]{1,6}(?:\.[0-9]+)?", text)] if text else []
    return min((count for count in counts if 1 <= count <= 2 * MAX_LANES), default=None)


def plain_lanes(tags: Tags, direction: str, two_way: bool) -> tuple[int, bool]:
    """Lanes in one direction, whoever they are for, by the counts alone; and whether that is an assumption."""
    lanes, total = count_of(tags.get(f"lanes:{direction}")), count_of(tags.get("lanes"))
    if lanes is None and total is not None:
        lanes = total
        if two_way:
            total -= count_of(tags.get("lanes:both_ways")) or 0
            other = count_of(tags.get(f"lanes:{_OPPOSITE[direction]}"))
            lanes = total - other if other else total // 2
    if lanes is None and (arrows := tags.get(f"turn:lanes:{direction}" if two_way else "turn:lanes")):
        lanes = arrows.count("|") + 1
    if lanes is None:
        wide = tags["highway"] in MAIN_ROADS and not (two_way and tags["highway"] == "secondary")
        return (2 if wide else 1), True
    return min(max(lanes, 1), MAX_LANES), False


def usable_lanes(tags: Tags, vehicle: Vehicle, direction: str, two_way: bool) -> tuple[int, bool]:
    """Those of a direction's lanes that this vehicle may use, at least one; and whether that is an assumption."""
    lanes, assumed = plain_lanes(tags, direction, two_way)
    listed = _lane_lists(tags, direction, two_way)
    if count_of(tags.get(f"lanes:{direction}")) is None:
        if total := count_of(tags.get("lanes")):
            lanes = _share_of(total, tags, direction, two_way) or lanes
        elif listed:
            lanes, assumed = _width(listed), False
    if listed.keys() - {"turn"}:
        # A list may also hold cycle lanes, which `lanes` does not count.
        barred = sum(not _is_open(listed, place, vehicle) for place in range(_width(listed)))
        lanes -= max(barred - max(_width(listed) - lanes, 0), 0)
    elif not assumed:
        lanes -= _reserved_for_others(tags, vehicle, direction, two_way)
    return min(max(lanes, 1), MAX_LANES), assumed


def contraflow_lanes(tags: Tags, direction: str) -> int:
    """Lanes that the tags count against a one-way street's traffic; 0 if they count none."""
    names = (f"lanes:{direction}", *(f"lanes:{key}:{direction}" for key in SERVICE_KEYS))
    return min(next(filter(None, (count_of(tags.get(name)) for name in names)), 0), MAX_LANES)


def _share_of(total: int, tags: Tags, direction: str, two_way: bool) -> int | None:
    """This direction's part of `lanes`, where other tags tell it."""
    opposite = _OPPOSITE[direction]
    total -= count_of(tags.get("lanes:both_ways")) or 0
    if not two_way:
        return max(total - (contraflow_lanes(tags, opposite) or has_opposite_busway(tags)), 1)
    if f"lanes:{opposite}" in tags:
        return None
    ours, theirs = (_width(_lane_lists(tags, side, two_way)) for side in (direction, opposite))
    return ours if 0 < ours < total else total - theirs if 0 < theirs < total else None


def _lane_lists(tags: Tags, direction: str, two_way: bool) -> dict[str, list[str]]:
    """The tags that have a value for each lane, such as `bus:lanes=yes|designated`."""
    values = {
        key: tags.get(f"{key}:lanes:{direction}") or (None if two_way else tags.get(f"{key}:lanes"))
        for key in _LANE_KEYS
    }
    return {key: [lane.strip() for lane in value.split("|")] for key, value in values.items() if value}


def _width(listed: dict[str, list[str]]) -> int:
    return max(map(len, listed.values()), default=0)


def _is_open(listed: dict[str, list[str]], place: int, vehicle: Vehicle) -> bool:
    lane = {key: values[place] for key, values in listed.items() if place < len(values) and values[place]}
    if value := next((lane[key] for key in ACCESS_KEYS[vehicle] if key in lane), None):
        return use_of(value, vehicle) != Use.CLOSED
    return all(lane.get(key) != "designated" for key in SERVICE_KEYS)


def _reserved_for_others(tags: Tags, vehicle: Vehicle, direction: str, two_way: bool) -> int:
    reserved = {
        key: count_of(tags.get(f"lanes:{key}:{direction}"))
        or (count_of(tags.get(f"lanes:{key}")) or 0) // (2 if two_way else 1)
        for key in SERVICE_KEYS
    }
    # On a two-way street, left and right do not say which direction has the lane.
    sides = ("busway", "busway:both") if two_way else ("busway", "busway:both", "busway:left", "busway:right")
    if not any(reserved.values()) and any(tags.get(side) == "lane" for side in sides):
        reserved["bus"] = 1
    return max(reserved.values()) - max(reserved.get(key, 0) for key in ACCESS_KEYS[vehicle])
