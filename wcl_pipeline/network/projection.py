"""Between degrees and the study's own flat metres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Proj


@dataclass(frozen=True)
class Projection:
    """A transverse Mercator projection centred on the map, so that its scale is 1 and its y axis points north."""

    centre_lon: float
    centre_lat: float

    def _proj(self) -> Proj:
        return Proj(proj="tmerc", lon_0=self.centre_lon, lat_0=self.centre_lat, ellps="WGS84")

    def to_metres(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._proj()(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float))

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._proj()(np.asarray(x, dtype=float), np.asarray(y, dtype=float), inverse=True)

    def shapes_to_metres(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda points: np.column_stack(self.to_metres(*points.T)))

    def shapes_to_degrees(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda points: np.column_stack(self.to_degrees(*points.T)))
