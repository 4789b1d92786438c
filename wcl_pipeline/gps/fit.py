"""Whether GPS lies on the map's roads, and if not, which other reading of it would."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import systems
from wcl_pipeline.gps.columns import angles
from wcl_pipeline.gps.motion import longitude_range
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.notices import Notice

NEAR_M = 15
_ON_MAP_M = 100
_SAMPLE_POINTS = 4_000
_FILES_JUDGED_ALONE = 40


@dataclass(frozen=True)
class Reading:
    """A way to take a file's coordinates."""

    system: str
    swapped: bool = False  # against the way that they were read

    def apply(self, points: np.ndarray, read_as: str) -> np.ndarray:
        if self == Reading(read_as):
            return points
        with np.errstate(all="ignore"):
            x, y = systems.from_wgs84(points[:, 0], points[:, 1], read_as)
            return np.column_stack(systems.to_wgs84(*((y, x) if self.swapped else (x, y)), self.system))


@dataclass
class Roads:
    network: RoadNetwork

    @cached_property
    def bounds(self) -> np.ndarray:
        """West, south, east and north, with some room around."""
        low, high = self.network.shape_xy.min(axis=0) - _ON_MAP_M, self.network.shape_xy.max(axis=0) + _ON_MAP_M
        x, y = np.meshgrid(*np.linspace(low, high, 3).T)
        lon, lat = self.network.projection.to_degrees(x.ravel(), y.ravel())
        west, east = longitude_range(lon)
        return np.array([west, lat.min(), east, lat.max()])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        edges = np.repeat(np.arange(len(self.network.edge_ids)), np.diff(self.network.shape_start))
        return shapely.STRtree(shapely.linestrings(self.network.shape_xy, indices=edges))

    def inside(self, points: np.ndarray) -> np.ndarray:
        west, south, east, north = self.bounds
        lon, lat = points.T
        with np.errstate(invalid="ignore"):
            between = ((lon - west) % 360 <= (east - west) % 360) & (np.abs(lon) <= 180)
        return between & (lat >= south) & (lat <= north)

    def within(self, points: np.ndarray, distance_m: float) -> np.ndarray:
        near, inside = np.full(len(points), False), np.flatnonzero(self.inside(points))
        if len(inside):
            x, y = self.network.projection.to_metres(points[inside, 0], points[inside, 1])
            near[inside[self._tree.query(shapely.points(x, y), "dwithin", distance_m)[0]]] = True
        return near

    def count_within(self, points: np.ndarray, distance_m: float) -> int:
        return int(self.within(points, distance_m).sum())


@dataclass(frozen=True)
class Misfit:
    """A reading under which clearly more points lie on roads."""

    better: Reading
    share: float
    better_share: float

    def evidence(self, read_as: str) -> str:
        ways = ["with lon and lat swapped"] if self.better.swapped else []
        if self.better.system != read_as:
            ways.append("as plain WGS-84" if self.better.system == systems.WGS84 else f"as {self.better.system}")
        return (
            f"{self.share:.0%} of the points lie within {NEAR_M} m of a road, but {self.better_share:.0%} would "
            f"{' and '.join(ways)}."
        )

    def explain(self, read_as: str, swap_axes: bool) -> str:
        cures = []
        if self.better.swapped:
            cures.append("remove gps.swap_axes" if swap_axes else "set gps.swap_axes = true (or correct gps.columns)")
        if self.better.system != read_as:
            plain = self.better.system == systems.WGS84
            cures.append("remove gps.crs" if plain else f'set gps.crs = "{self.better.system}"')
        cure = " and ".join(cures)
        return f"{self.evidence(read_as)} {cure[0].upper()}{cure[1:]}."


def find_misfit(points: np.ndarray, read_as: str, roads: Roads) -> Misfit | None:
    points = _thinned(points)
    if not len(points):
        return None
    others = (systems.WGS84, *systems.OFFSET_SYSTEMS) if systems.in_degrees(read_as) else ()
    readings = [Reading(system, swapped) for swapped in (False, True) for system in dict.fromkeys((read_as, *others))]
    placed = [reading.apply(points, read_as) for reading in readings]
    own = roads.count_within(points, NEAR_M)
    if own > 0.8 * len(points):
        return None
    near = [own] + [roads.count_within(candidate, NEAR_M) for candidate in placed[1:]]
    best = int(np.argmax(near))
    # A wrong offset still lands near some street, so the gain must be both large and beyond chance.
    clear = near[best] >= 1.3 * own and near[best] - own > 4 * np.sqrt(near[best] + own)
    if readings[best].swapped and near[best] and not roads.inside(points).any():
        clear = True
    elif near[best] < 0.4 * roads.count_within(placed[best], _ON_MAP_M):
        clear = False
    return Misfit(readings[best], own / len(points), near[best] / len(points)) if clear else None


def check_fit(samples: Mapping[str, np.ndarray], read_as: str, swap_axes: bool, roads: Roads) -> list[Notice]:
    """Stop if the files, by name, do not fit the map. Returns warnings."""
    samples = {name: points for name, points in samples.items() if len(points)}
    if not samples:
        return []
    first = next(iter(samples))
    place = first if len(samples) == 1 else f"{first} and {len(samples) - 1:,} more"
    pooled = np.concatenate(list(samples.values()))
    if misfit := find_misfit(pooled, read_as, roads):
        raise InputError(f"{place}: {misfit.explain(read_as, swap_axes)}")
    if not roads.count_within(_thinned(pooled[roads.inside(pooled)]), _ON_MAP_M):
        lon, lat = np.quantile(pooled, 0.5, axis=0, method="nearest")
        west, south, east, north = roads.bounds
        raise InputError(
            f"{place}: the GPS misses the map. Its points lie around lon {lon:.3f}, lat {lat:.3f}, but the map covers "
            f"lon {west:.3f} to {east:.3f}, lat {south:.3f} to {north:.3f}. Set network.file to a map of that area, "
            "or correct gps.crs or gps.columns."
        )
    warnings = _check_each(samples, read_as, swap_axes, roads) if len(samples) > 1 else []
    if (share := roads.inside(pooled).mean()) < 0.5:
        warnings.append(
            Notice(
                "gps-outside-map",
                f"About {1 - share:.0%} of the GPS lies outside the map. Only driving on the map is planned for.",
            )
        )
    return warnings


def check_unit(name: str, points: np.ndarray, unit: str, roads: Roads) -> None:
    """Stop if points that were read in `unit` miss the map, but lie on its roads in another."""
    if roads.inside(points).any():
        return
    written = angles.from_degrees(_thinned(points), unit)
    for other, meaning in angles.MEANINGS.items():
        if roads.count_within(angles.to_degrees(written, other), _ON_MAP_M) > 0.2 * len(written):
            raise InputError(
                f"{name}: its positions miss the map as {angles.MEANINGS[unit]}, but fit it as {meaning}. "
                f'Set gps.coordinate_unit = "{other}".'
            )


def _check_each(samples: Mapping[str, np.ndarray], read_as: str, swap_axes: bool, roads: Roads) -> list[Notice]:
    """Files may come from different exports. One that lies on other streets than it drove would be believed."""
    warnings = []
    suspects = _suspects(list(samples.values()), roads)
    for place, (name, points) in enumerate(samples.items()):
        if place in suspects and (misfit := find_misfit(points[:: 1 + len(points) // 400], read_as, roads)):
            message = (
                f"{name}: {misfit.explain(read_as, swap_axes)} As the other files fit and settings hold for all, "
                "convert this one or leave it out instead."
            )
            if misfit.better.swapped or misfit.better_share > 2 * misfit.share:
                raise InputError(message)
            warnings.append(Notice("file-misfit", message))
    return warnings


def _suspects(samples: list[np.ndarray], roads: Roads) -> set[int]:
    """The files that miss the map unless swapped, and those whose points most often lie beside the roads, not on."""
    astray = np.array([not roads.inside(points).any() and roads.inside(points[:, ::-1]).any() for points in samples])
    most = max(8, _SAMPLE_POINTS // len(samples))
    few = [points[:: 1 + len(points) // most] for points in samples]
    pooled, files = np.concatenate(few), np.repeat(np.arange(len(few)), [len(points) for points in few])
    beside = np.bincount(files, roads.within(pooled, _ON_MAP_M) - 2.0 * roads.within(pooled, NEAR_M))
    return {*np.flatnonzero(astray).tolist(), *np.argsort(-beside, kind="stable")[:_FILES_JUDGED_ALONE].tolist()}


def _thinned(points: np.ndarray) -> np.ndarray:
    """One point to a cell of about 30 m, so that a taxi rank or a depot has one vote."""
    points = points[:: 1 + len(points) // (10 * _SAMPLE_POINTS)]
    cells = np.floor(points / 3e-4).astype(np.int64)
    points = points[np.sort(np.unique(cells[:, 0] * 2**21 + cells[:, 1], return_index=True)[1])]
    return points[:: 1 + len(points) // _SAMPLE_POINTS]
