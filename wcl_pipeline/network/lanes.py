"""Where a charging lane lies on its approach."""

import shapely
from shapely.ops import substring

from wcl_pipeline.network.projection import Projection

_SHORTEST_M = 0.01


def lane_line(geometry_wkb: bytes, line_m: float, length_m: float, projection: Projection) -> shapely.LineString:
    """The lane in degrees. It runs with the traffic and ends `line_m` upstream of the approach's junction.

    It never starts before the approach does. A stop line past the junction carries the road straight on.
    """
    road = projection.shapes_to_metres(shapely.from_wkb(geometry_wkb))
    end_m = max(road.length - line_m, _SHORTEST_M)
    if line_m < 0:
        points = shapely.get_coordinates(road)
        onward = points[-1] - shapely.get_coordinates(road.interpolate(max(road.length - 5, 0)))[0]
        road = shapely.LineString([*points, points[-1] - line_m * onward / max(abs(complex(*onward)), _SHORTEST_M)])
    return projection.shapes_to_degrees(substring(road, max(end_m - max(length_m, _SHORTEST_M), 0), end_m))
