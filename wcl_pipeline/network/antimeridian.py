"""Shapes that lie across longitude 180, where degrees leap from 180 to -180."""

import numpy as np
import shapely
from shapely.affinity import translate

_FAR_SIDE_DEG = 90


def is_astride(lon: np.ndarray) -> bool:
    """Whether these longitudes lie on both sides of 180, and nowhere near Greenwich."""
    return bool(len(lon) and lon.min() < 0 < lon.max() and (np.abs(lon) > _FAR_SIDE_DEG).all())


def unwrapped(shapes: np.ndarray) -> np.ndarray:
    """With western longitudes counted on past 180, so that the shapes do not leap."""
    return shapely.transform(shapes, lambda points: points + np.where(points[:, :1] < 0, (360, 0), 0))


def joined(shapes: np.ndarray) -> np.ndarray:
    """The shapes, with those that leap unwrapped."""
    west, _, east, _ = shapely.bounds(shapes).T
    wide = np.flatnonzero(east - west > 180)
    leaping = [row for row in wide if is_astride(shapely.get_coordinates(shapes[row])[:, 0])]
    shapes = shapes.copy()
    shapes[leaping] = unwrapped(shapes[leaping])
    return shapes


def split(shapes: np.ndarray) -> np.ndarray:
    """Valid shapes with every longitude from -180 to 180, in two parts where they cross, as GeoJSON asks."""
    shapes = joined(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((east > 180) | (west < -180)):
        parts = [
            translate(shapes[row].intersection(shapely.box(shift - 180, -90, shift + 180, 90)), -shift)
            for shift in (-360, 0, 360)
        ]
        dimension = shapely.get_dimensions(shapes[row])
        shapes[row] = shapely.union_all([p for p in shapely.get_parts(parts) if shapely.get_dimensions(p) == dimension])
    return shapes
