"""OpenStreetMap's turn restrictions: which bind the fleet, and the turns that they ban."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.network.formats.access import ACCESS_KEYS, Tags
from wcl_pipeline.network.road_map import RoadMap

_MODES = ("psv", "taxi", "bus", "motorcar", "motor_vehicle")
RELATION_TYPES = ("restriction", *(f"restriction:{mode}" for mode in _MODES))
_HOURS_KEYS = {"hour_on", "hour_off", "day_on", "day_off", "date_on", "date_off", "time", "opening_hours"}


class Restriction(NamedTuple):
    kind: str  # empty if it holds only at certain times
    from_ways: list[int]
    via_nodes: list[int]
    to_ways: list[int]


def restriction_of(tags: Tags, members: list[tuple[str, str, int]], vehicle: Vehicle | None) -> Restriction | None:
    """None if the relation does not bind the fleet. A member is its role, the initial of its type, and its id."""
    modes = ACCESS_KEYS[vehicle or "car"][:-1]
    excepted = {mode.strip() for mode in tags.get("except", "").split(";")}
    if not excepted.isdisjoint(modes if vehicle else _MODES):
        return None
    keys = [*(f"restriction:{mode}" for mode in modes), "restriction"]
    kind = next((tags[key] for key in keys if tags.get(key)), "")
    conditions = [tags[f"{key}:conditional"] for key in keys if f"{key}:conditional" in tags]
    if tags.get("type") not in keys or kind == "none" or not (kind or conditions):
        return None
    timed = not _HOURS_KEYS.isdisjoint(tags) or any(rule.startswith("none") for rule in conditions)
    ids = defaultdict(list)
    for role, member_type, member_id in members:
        ids[role, member_type].append(member_id)
    return Restriction("" if timed else kind, ids["from", "w"], ids["via", "n"], ids["to", "w"])


def banned_turns(road_map: RoadMap, restrictions: list[Restriction]) -> tuple[np.ndarray, int]:
    """The turns, and the number of restrictions on this map's roads that could not be expressed as turns."""
    edges = road_map.edges
    way_of, node_ids = edges.way_id.to_numpy(), road_map.nodes.node_id.to_numpy().astype(np.int64)
    tails, heads = node_ids[edges.from_node], node_ids[edges.to_node]
    vias = [node for restriction in restrictions for node in restriction.via_nodes]
    arriving: dict[int | None, list[int]] = defaultdict(list)
    leaving: dict[int | None, list[int]] = defaultdict(list)
    for ends, at_node in ((heads, arriving), (tails, leaving)):
        for edge in np.flatnonzero(np.isin(ends, vias)).tolist():
            at_node[ends[edge]].append(edge)

    known_ways, unapplied = set(way_of.tolist()), 0
    banned: set[tuple[int, int]] = set()
    for kind, from_ways, via_nodes, to_ways in restrictions:
        if known_ways.isdisjoint(from_ways) or known_ways.isdisjoint(to_ways):
            continue  # the turn is not on this map
        via = via_nodes[0] if len(via_nodes) == 1 else None
        entries = [edge for edge in arriving[via] if way_of[edge] in from_ways]
        exits = [edge for edge in leaving[via] if way_of[edge] in to_ways]
        # A two-way road that runs on through the node leaves it open which of its halves is meant.
        clear = 0 < len(entries) <= len(from_ways) and 0 < len(exits) <= len(to_ways)
        if not clear or not kind.startswith(("no_", "only_")):
            unapplied += 1
        elif not kind.endswith("_on_red"):
            barred = exits if kind.startswith("no_") else [edge for edge in leaving[via] if edge not in exits]
            banned.update((entry, edge) for entry in entries for edge in barred)
    return np.array(sorted(banned), np.int32).reshape(-1, 2), unapplied
