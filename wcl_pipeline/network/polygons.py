"""Reading a user's polygons, within limits that keep their repair and overlay quick."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network import antimeridian

MAX_VERTICES = 2_000_000
MAX_SELF_CROSSINGS = 10_000
MAX_BORDER_CROSSINGS = 200_000
MAX_NEIGHBOURS = 50_000
_NEAR_SIDES = 20_000_000  # pairs whose boxes meet; each side of a plain border has two
_PAIRS_AT_ONCE = 100_000
_LARGEST_BATCH = 256


def read_polygons(path: Path) -> pd.DataFrame:
    """A layer of valid polygons within longitudes -180 to 180. `attrs["repaired"]` lists the rows that were invalid."""
    from wcl_pipeline.files.layers import read_layer  # GDAL is slow to import, and most importers draw no polygon

    layer = read_layer(path, "polygons", MAX_VERTICES)
    shapes = antimeridian.joined(layer.geometry.to_numpy())
    invalid = ~shapely.is_valid(shapes)
    if _crossings(shapes[invalid], MAX_SELF_CROSSINGS, own=True) > MAX_SELF_CROSSINGS:
        raise InputError(
            f"{path.name}: its outlines cross themselves more than the limit of {MAX_SELF_CROSSINGS:,} times, as when "
            "points are joined in no order. Draw them again, with each polygon's points in order round its border."
        )
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    layer = layer.assign(geometry=antimeridian.split(shapes))
    layer.attrs["repaired"] = layer.index[invalid].tolist()
    return layer


def limit_overlaps(shapes: np.ndarray, source: str) -> None:
    """Regions are cut from one another, which takes time for each pair that meets and each crossing of borders."""
    cure = "Regions should lie side by side: dissolve or simplify them, or use regions.clusters."
    neighbours = 0
    for first, second in _near_pairs(shapes):
        shapely.prepare(shapes[first])
        neighbours += int(shapely.intersects(shapes[first], shapes[second]).sum())
        if neighbours > MAX_NEIGHBOURS:
            raise InputError(
                f"{source}: more than the limit of {MAX_NEIGHBOURS:,} pairs of its polygons touch or overlap. {cure}"
            )
    if neighbours and _crossings(shapes, MAX_BORDER_CROSSINGS, own=False) > MAX_BORDER_CROSSINGS:
        raise InputError(f"{source}: its borders cross more than the limit of {MAX_BORDER_CROSSINGS:,} times. {cure}")


def _near_pairs(shapes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each pair of shapes whose boxes meet, a batch at a time so that a caller can give up early."""
    tree, start, count = shapely.STRtree(shapes), 0, 1
    while start < len(shapes):
        first, second = tree.query(shapes[start : start + count])
        first += start
        yield first[first < second], second[first < second]
        start += count
        count = max(min(2 * count, _LARGEST_BATCH, count * _PAIRS_AT_ONCE // max(len(first), 1)), 1)


def _crossings(shapes: np.ndarray, enough: int, *, own: bool) -> float:
    """How often outlines cross, each its `own` or all one another. The count stops once it is past `enough`."""
    parts, shape_of_part = shapely.get_parts(shapes, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(np.diff(ring) == 0)
    owner, points = shape_of_part[part_of_ring[ring[starts]]], corners[:, 0] + 1j * corners[:, 1]
    tail, head = points[starts], points[starts + 1]

    def straddles(side: np.ndarray, other: np.ndarray) -> np.ndarray:
        along = np.conj(head[side] - tail[side])
        return ((tail[other] - tail[side]) * along).imag * ((head[other] - tail[side]) * along).imag < 0

    crossings = near = 0
    for first, second in _near_pairs(shapely.linestrings(np.stack([corners[starts], corners[starts + 1]], axis=1))):
        counted = (owner[first] == owner[second]) == own
        crossings += int((counted & straddles(first, second) & straddles(second, first)).sum())
        near += len(first)
        if crossings > enough or near > _NEAR_SIDES:
            return np.inf
    return crossings
