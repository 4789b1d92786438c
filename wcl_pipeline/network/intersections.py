"""Gathering signal nodes into intersections as a driver sees them.

Nearness is measured along roads, so a flyover that shares no node with the junction below never joins it.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

from scipy.spatial import KDTree

from wcl_pipeline.network.road_map import turn_deg
from wcl_pipeline.network.topology import Topology

SIGNAL_REACH_M = 45  # a signal this far up an arm belongs to the junction
LONE_SIGNAL_M = 20  # but one signal alone must be this near to make a junction signalised
ONE_JUNCTION_M = 22  # junction nodes this near have no block between them
TANGLE_M = 40  # nor have forks, slip roads and carriageways this near
MEDIAN_M = 60  # the widest divided road
WIDEST_M = 90  # no intersection grows beyond this, so a dense grid cannot chain into one


@dataclass(frozen=True)
class Intersection:
    intersection_id: str
    nodes: frozenset[int]  # approaches end at these, and the links between them are inside
    signals: frozenset[int]  # on those nodes, or up their arms


def find_intersections(roads: Topology) -> list[Intersection]:
    signals = [node for node, kind in enumerate(roads.signal) if kind]
    anchors = {signal: _junction_of(roads, signal) for signal in signals}
    groups = _gather(roads, {junction for junction, _ in anchors.values()})
    members = defaultdict(list)
    for signal, (junction, _) in anchors.items():
        members[groups[junction]].append(signal)
    # A single signal well up one arm is a crossing near a side street, not a signalised junction.
    lone = [own[0] for own in members.values() if len(own) == 1 and anchors[own[0]][1] > LONE_SIGNAL_M]
    anchors |= {signal: (signal, 0.0) for signal in lone}
    anchors |= _exit_signals(roads, anchors)
    groups = _gather(roads, {junction for junction, _ in anchors.values()})

    members = defaultdict(list)
    for signal, (junction, _) in anchors.items():
        members[groups[junction]].append(signal)
    taken, found = set(groups), []
    for group in sorted(members, key=lambda group: _name(roads, group)):
        inside = _nodes_between(roads, group) - taken
        taken |= inside
        found.append(Intersection(_name(roads, group), group | inside, frozenset(members[group])))
    return _with_slip_roads(roads, found)


def _with_slip_roads(roads: Topology, found: list[Intersection]) -> list[Intersection]:
    """A signal on a one-way road that passes close by a junction, as a turning slip does, is part of it."""
    junctions = {
        node: at for at in found if any(roads.arms(n, minor=False) >= 3 for n in at.nodes) for node in at.nodes
    }
    joined = {at.intersection_id: at for at in found}
    for slip in found:
        node = min(slip.nodes)
        if len(slip.nodes) > 1 or node in junctions:
            continue
        if not all(roads.is_one_way(edge) and not roads.off_ground[edge] for edge in roads.edges_at(node)):
            continue
        around = roads.paths_from(node, 2 * MEDIAN_M, any_way=True)
        beside = (n for n in around if n in junctions and roads.apart_m([node], [n]) <= SIGNAL_REACH_M)
        if (other := next(beside, None)) is None:
            continue
        main = joined[junctions[other].intersection_id]
        # A signal in line with the junction, before or after it, has a queue of its own.
        before = not main.nodes.isdisjoint(roads.paths_from(node, WIDEST_M))
        if not before and not any(node in roads.paths_from(start, WIDEST_M) for start in main.nodes):
            del joined[slip.intersection_id]
            joined[main.intersection_id] = replace(main, nodes=main.nodes | {node}, signals=main.signals | slip.signals)
    return list(joined.values())


def _name(roads: Topology, group: frozenset[int]) -> str:
    return min((roads.node_ids[node] for node in group), key=lambda name: (len(name), name))


def _is_merge(roads: Topology, node: int) -> bool:
    """One-way roads that only join: a signal on one of them does not stop the others."""
    onward = [edge for edge in roads.leaving[node] if not roads.minor[edge]]
    if len(onward) != 1 or not all(roads.is_one_way(edge) for edge in roads.edges_at(node) if not roads.minor[edge]):
        return False
    return all(turn_deg(roads.end_deg[edge], roads.start_deg[onward[0]]) < 60 for edge in roads.arriving[node])


def _is_fork(roads: Topology, node: int) -> bool:
    """A road that only divides or joins, with no traffic across it."""
    axes = [roads.end_deg[edge] for edge in roads.arriving[node] if not roads.minor[edge]]
    axes += [roads.start_deg[edge] for edge in roads.leaving[node] if not roads.minor[edge]]
    return all(not 50 < turn_deg(first, second) < 130 for first, second in product(axes, axes))


def _junction_of(roads: Topology, signal: int) -> tuple[int, float]:
    """The junction that a signal guards and the distance to it; the signal's own node if there is none."""
    if roads.arms(signal, minor=False) >= 3:
        return signal, 0.0
    # A signal that faces one way guards what lies beyond it.
    faced = [edge for edge in roads.arriving[signal] if roads.faces_signal[edge]] or roads.arriving[signal]
    ahead = [
        (node, distance_m)
        for node, (distance_m, path) in roads.paths_from(signal, SIGNAL_REACH_M).items()
        if not path or not faced or any(not roads.is_reverse(edge, path[0]) for edge in faced)
    ]
    for minor, reach_m in ((False, SIGNAL_REACH_M), (True, LONE_SIGNAL_M)):
        for node, distance_m in ahead:
            if distance_m <= reach_m and roads.arms(node, minor=minor) >= 3:
                return (signal, 0.0) if _is_merge(roads, node) else (node, distance_m)
    return signal, 0.0


def _exit_signals(roads: Topology, anchors: dict[int, tuple[int, float]]) -> dict[int, tuple[int, float]]:
    """Signals on the crossings just after a junction are part of it: leaving traffic has green there."""
    junctions = {node for node, _ in anchors.values() if roads.arms(node, minor=False) >= 3}
    moved: dict[int, tuple[int, float]] = {}
    for junction in sorted(junctions, key=roads.node_ids.__getitem__):
        for node, (distance_m, path) in roads.paths_from(junction, SIGNAL_REACH_M).items():
            if node not in anchors or node in junctions or distance_m >= moved.get(node, (0, float("inf")))[1]:
                continue
            anchor, anchor_m = anchors[node]
            on_exit = roads.is_one_way(path[-1]) and not _is_fork(roads, junction)
            if on_exit and (anchor not in junctions or distance_m < anchor_m):
                moved[node] = junction, distance_m
    return moved


def _gather(roads: Topology, signalised: set[int]) -> dict[int, frozenset[int]]:
    """Each signalised node's group. The nearest pairs join first, while the group stays compact."""
    pairs = _crossing_pairs(roads, signalised)
    for node in signalised:
        for other, (distance_m, path) in roads.paths_from(node, MEDIAN_M, any_way=True).items():
            if path and _belong_together(roads, node, other, path, distance_m, other in signalised):
                pairs.append((distance_m, node, other))
    groups = {node: frozenset([node]) for node in signalised}
    for _, node, other in sorted(pairs, key=lambda p: (round(p[0], 2), roads.node_ids[p[1]], roads.node_ids[p[2]])):
        ours, theirs = groups[node], groups.get(other, frozenset([other]))
        if ours != theirs and roads.apart_m(ours, theirs) <= WIDEST_M:
            groups |= dict.fromkeys(ours | theirs, ours | theirs)
    return groups


def _crossing_pairs(roads: Topology, signalised: set[int]) -> list[tuple[float, int, int]]:
    """The halves of a pedestrian crossing over a divided road, which no road joins."""
    lone = sorted(node for node in signalised if roads.arms(node, minor=False) < 3)
    if not lone:
        return []

    def kinds(node: int) -> set[tuple[str, bool]]:
        return {(roads.street[e], roads.off_ground[e]) for e in roads.edges_at(node) if roads.is_one_way(e)}

    near = [(lone[first], lone[second]) for first, second in KDTree(roads.xy[lone]).query_pairs(TANGLE_M)]
    return [(roads.apart_m([node], [other]), node, other) for node, other in near if kinds(node) & kinds(other)]


def _belong_together(roads: Topology, node: int, other: int, path: list[int], distance_m: float, signal: bool) -> bool:
    """Whether `other`, with or without a signal, is part of the same intersection as the signalised `node`."""
    if not signal and (roads.arms(other, minor=False) < 3 or roads.arms(node) < 3):
        return False
    ours, theirs = _side_roads(roads, node, path[0]), _side_roads(roads, other, path[-1])
    our_names, their_names = ({roads.street[edge] for edge, _ in side} - {""} for side in (ours, theirs))
    other_street = bool(our_names and their_names) and our_names.isdisjoint(their_names)
    divided = any(
        roads.is_one_way(first) and roads.is_one_way(second) and turn_deg(first_deg, second_deg) > 145
        for (first, first_deg), (second, second_deg) in product(ours, theirs)
    )
    if not signal:
        return divided and distance_m <= (ONE_JUNCTION_M if other_street else TANGLE_M)
    if distance_m <= ONE_JUNCTION_M or (divided and not other_street):
        return True
    all_two_way = bool(ours and theirs) and not any(roads.is_one_way(edge) for edge, _ in ours + theirs)
    return distance_m <= TANGLE_M and not other_street and not all_two_way


def _side_roads(roads: Topology, node: int, link: int) -> list[tuple[int, float]]:
    """The edges that cross the line of a link at one of its ends, each with its direction of travel there."""

    def heading_deg(edge: int) -> float:
        return roads.start_deg[edge] if roads.tail[edge] == node else roads.end_deg[edge]

    sides = [(edge, heading_deg(edge)) for edge in roads.edges_at(node) if not roads.minor[edge]]
    return [(edge, side_deg) for edge, side_deg in sides if 35 < turn_deg(side_deg, heading_deg(link)) < 145]


def _nodes_between(roads: Topology, group: frozenset[int]) -> set[int]:
    """The nodes on the direct paths from one of a group's nodes to another."""
    between: set[int] = set()
    for node in group if len(group) > 1 else ():
        for other, (distance_m, path) in roads.paths_from(node, WIDEST_M).items():
            if other in group and distance_m <= 1.5 * roads.apart_m([node], [other]):
                between.update(roads.head[edge] for edge in path)
    return between
