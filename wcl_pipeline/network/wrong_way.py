"""One-way streets that a fleet plainly drives both ways, as where the map lacks a contraflow lane or is out of date.

A matcher that obeys the map would take each such drive round the block, and invent distance and passes.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.notices import Notice

FIXES_LOOKED_AT = 100_000  # of a day: a street that they miss carries too little of the driving to matter
FEWEST_STEPS = 6
_STREETS_NAMED = 5
_STEP_M = (25, 400)  # shorter steps have no direction, and longer ones may have turned corners
_SHORTEST_STEP_S, _LONGEST_STEP_S = 5, 60
_FASTEST_MPS = 40
_SPACING_M = 12
_HEADING_M = 40  # a heading that is 30 degrees off counts as 21 m of distance
_ON_M = 16
_EXPLAINED_M = 45
_WORTH_MENDING = 0.003  # of all steps: the matcher's index has to be made again
_LEAST_SHARE = 0.1  # of the steps along the edge, either way


class WrongWays:
    """Points along every road, each with its heading, among which a step between two fixes finds its like."""

    def __init__(self, network: RoadNetwork) -> None:
        self.network = network
        vertex_edge = np.repeat(np.arange(len(network.length_m)), np.diff(network.shape_start))
        starts = np.flatnonzero((np.diff(vertex_edge) == 0) & np.diff(network.shape_xy, axis=0).any(axis=1))
        tails, steps = network.shape_xy[starts], network.shape_xy[starts + 1] - network.shape_xy[starts]
        counts = np.ceil(np.hypot(*steps.T) / _SPACING_M).astype(np.int64)
        side = np.repeat(np.arange(len(starts)), counts)
        share = (np.arange(len(side)) - (np.cumsum(counts) - counts)[side] + 0.5) / counts[side]
        self.edge = vertex_edge[starts[side]]
        points = _with_heading(tails[side] + share[:, None] * steps[side], steps[side])
        self.tree = KDTree(points, balanced_tree=False, compact_nodes=False)

    def find(self, vehicle: np.ndarray, time_s: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """The edges that are driven backwards. Fixes are in order of vehicle and time.

        A step shows it if its whole line lies on roads that run against it, and none that runs with it is near.
        """
        apart = np.diff(time_s // _SHORTEST_STEP_S, prepend=np.nan) != 0
        vehicle, time_s, xy = vehicle[apart], time_s[apart], xy[apart]
        steps, seconds = np.diff(xy, axis=0), np.diff(time_s)
        length_m = np.hypot(*steps.T)
        usable = (np.diff(vehicle) == 0) & (length_m >= _STEP_M[0]) & (length_m <= _STEP_M[1])
        usable &= (seconds <= _LONGEST_STEP_S) & (length_m <= _FASTEST_MPS * seconds)
        tails, steps = xy[:-1][usable], steps[usable]
        along = self._edge_at(tails + steps / 2, steps, _EXPLAINED_M)
        tails, steps = tails[along < 0], steps[along < 0]
        against = self._edge_at(tails + steps / 2, -steps, _ON_M)
        for share in (0, 0.25, 0.75, 1):
            on_road = np.flatnonzero(against >= 0)
            off = self._edge_at(tails[on_road] + share * steps[on_road], -steps[on_road], _ON_M) < 0
            against[on_road[off]] = -1
        edges = len(self.network.length_m)
        wrong, right = (np.bincount(found[found >= 0], minlength=edges) for found in (against, along))
        return self._whole_stretches(wrong, right)

    def _edge_at(self, xy: np.ndarray, steps: np.ndarray, within_m: float) -> np.ndarray:
        """The nearest edge that heads the way of each step, or -1."""
        apart_m, point = self.tree.query(_with_heading(xy, steps), distance_upper_bound=within_m)
        return np.where(np.isfinite(apart_m), self.edge[np.minimum(point, len(self.edge) - 1)], -1)

    def _whole_stretches(self, wrong: np.ndarray, right: np.ndarray) -> np.ndarray:
        """A short edge may hold no step's middle, so those between two that are driven backwards are taken too."""
        network = self.network
        seen = (wrong > 0) & (wrong >= _LEAST_SHARE * (wrong + right))
        streets = _names(network, np.flatnonzero(seen))
        seen[seen] = pd.Series(wrong[seen]).groupby(streets).transform("sum").to_numpy() >= FEWEST_STEPS
        seen &= wrong[seen].sum() >= _WORTH_MENDING * right.sum()
        between = np.isin(network.edge_from, network.edge_to[seen]) & np.isin(network.edge_to, network.edge_from[seen])
        between &= np.isin(network.streets, network.streets[seen]) if seen.any() else False
        return np.flatnonzero(seen | between)


class BothWays:
    """A network to match on, in which some edges have a reversed copy; and the way back to the map's own edges."""

    def __init__(self, network: RoadNetwork, edges: Sequence[int]) -> None:
        self.edges, self.first_copy = np.array(edges, np.intp), len(network.length_m)
        self.network = _with_reversed(network, self.edges) if len(edges) else network

    def on_the_map(self, edge: np.ndarray, along_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same places, as an edge of the map and the distance from its start."""
        if len(copies := np.flatnonzero(edge >= self.first_copy)):
            edge, along_m = edge.copy(), along_m.copy()
            edge[copies] = self.edges[edge[copies] - self.first_copy]
            along_m[copies] = np.maximum(self.network.length_m[edge[copies]] - along_m[copies], 0)
        return edge, along_m

    def turn_traces(self, traces: np.ndarray) -> np.ndarray:
        """Puts the traces of the copies on the map's edges, and returns the metres driven on each copy."""
        copies = np.flatnonzero(traces["edge"] >= self.first_copy)
        edge, from_m, length_m = (traces[name][copies] for name in ("edge", "from_m", "length_m"))
        traces["edge"][copies], traces["from_m"][copies] = self.on_the_map(edge, from_m + length_m)
        traces["end_wait_s"][copies] = 0  # it was at the edge's start
        return np.bincount(edge - self.first_copy, length_m, len(self.edges))


def _with_reversed(network: RoadNetwork, edges: np.ndarray) -> RoadNetwork:
    """The network with these edges once more at its end, turned round, under their own ids and in no approach."""
    lines = shapely.reverse(network.lines()[edges])
    ends = network.shape_start[-1] + np.cumsum(shapely.get_num_coordinates(lines))

    def extended(values: np.ndarray, more: np.ndarray | int) -> np.ndarray:
        return np.concatenate([values, np.broadcast_to(more, len(edges)).astype(values.dtype)])

    copied: dict[str, Any] = {
        name: extended(getattr(network, name), getattr(network, name)[edges])
        for name in ("edge_ids", "length_m", "streets", "lanes", "minor")
    }
    return replace(
        network,
        edge_from=extended(network.edge_from, network.edge_to[edges]),
        edge_to=extended(network.edge_to, network.edge_from[edges]),
        shape_start=extended(network.shape_start, ends),
        shape_xy=np.vstack([network.shape_xy, shapely.get_coordinates(lines)]),
        edge_approach=extended(network.edge_approach, -1),
        edge_end_m=extended(network.edge_end_m, 0),
        **copied,
    )


def km_by_street(network: RoadNetwork, edges: np.ndarray, metres: np.ndarray) -> dict[str, float]:
    km = (pd.Series(metres).groupby(_names(network, edges)).sum() / 1000).round(3)
    return km[km > 0].to_dict()


def about_wrong_ways(days: Iterable[Mapping[str, float]]) -> list[Notice]:
    """`days` are those of `km_by_street`."""
    km = sum(map(Counter, days), Counter[str]())
    if not km:
        return []
    named = ", ".join(f'"{street}"' for street, _ in km.most_common(_STREETS_NAMED))
    more = f" and {len(km) - _STREETS_NAMED:,} more" * (len(km) > _STREETS_NAMED)
    return [
        Notice(
            "driven-against-one-way",
            f"The fleet drove {km.total():,.0f} km against streets that the map has as one-way: {named}{more}. That "
            "counts as driven, but its queues can get no lane until you add the streets to network.two_way, or mend "
            "the map.",
        )
    ]


def _names(network: RoadNetwork, edges: np.ndarray) -> np.ndarray:
    return np.where(network.streets[edges] == "", network.edge_ids[edges], network.streets[edges])


def _with_heading(xy: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.hstack([xy, _HEADING_M * steps / np.hypot(*steps.T)[:, None]])
