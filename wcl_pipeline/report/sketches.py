"""The two drawings of a site, as SVG paths. A chart library would take a tenth of a second for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.ticker import MaxNLocator

from wcl_pipeline.estimation.scale import STOP_PAST_M
from wcl_pipeline.planning.curves import Curves

PLAN_SIZE = 300
STRETCH_M = 4  # of a bar of standing time
LANE_WIDTH_M = 3.2
_LEAST_SPAN_M = 120
# The profile's frame: its left and right, and the top and foot of each panel.
_LEFT, _RIGHT = 44, 410
_STANDING, _CURVE = (76, 166), (204, 294)


@dataclass(frozen=True)
class Streets:
    """All in metres."""

    roads: shapely.STRtree
    approaches: pd.Series

    def around(self, site: Any, lane: shapely.LineString, places: pd.DataFrame) -> dict[str, Any]:
        """The lane among its streets, north up."""
        points = shapely.get_coordinates(lane)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        span_m = max(1.5 * site.length_m + 40, _LEAST_SPAN_M)
        scale = PLAN_SIZE / span_m
        frame = (*(middle - span_m / 2), *(middle + span_m / 2))

        def placed(shape: Any) -> np.ndarray:
            return (shapely.get_coordinates(shape) - middle) * [scale, -scale] + PLAN_SIZE / 2

        near = self.roads.geometries[np.sort(self.roads.query(shapely.box(*frame)))]
        road, bar_m = self.approaches[site.approach_id], _ticks(span_m / 2.5, 2)[1]
        return {
            "roads": "".join(_path(placed(line)) for line in shapely.get_parts(shapely.clip_by_rect(near, *frame))),
            "approach": _path(placed(road)),
            "lane": _path(placed(lane)),
            "line": placed(lane)[-1].round(1),
            "lane_width": round(LANE_WIDTH_M * scale, 1),
            "places": placed(road.interpolate(np.maximum(road.length - places.position_m.to_numpy(), 0))).round(1),
            "bar_m": bar_m,
            "bar": round(bar_m * scale, 1),
        }


def profile(site: Any, standing: pd.DataFrame, curves: Curves, places: pd.DataFrame) -> dict[str, Any]:
    """Against the distance from the stop line: the lane, the fleet's standing, and the energy of each length."""
    room_m = max(site.room_m, site.length_m)
    far_m = STRETCH_M * np.ceil(min(max(2 * site.length_m, site.length_m + 40), room_m) / STRETCH_M)

    def across(metres: Any) -> Any:
        return np.interp(metres, [-STOP_PAST_M, far_m], [_LEFT, _RIGHT]).round(1)

    edges_m = np.arange(-STOP_PAST_M, far_m + 1, STRETCH_M)
    minutes = np.histogram(standing.position_m - site.line_m, edges_m, weights=standing.minutes_per_day)[0]
    lengths_m = np.unique(np.r_[np.arange(0, min(far_m, room_m), 2), site.length_m, min(far_m, room_m)])
    energy_kwh = site.lanes_equipped * curves.energy_kwh([site.approach_id] * len(lengths_m), lengths_m)
    bars, bar_ticks = _upward(np.r_[0, minutes.repeat(2), 0], _STANDING)
    curve, curve_ticks = _upward(np.r_[energy_kwh, site.energy_kwh_per_day], _CURVE)
    kerb_m = places.position_m.to_numpy()[:, None] - site.line_m + np.outer(places.length_m.clip(lower=4), [-0.5, 0.5])
    return {
        "left": _LEFT,
        "right": _RIGHT,
        "line": across(0),
        "end": across(site.length_m),
        "standing": _path(np.c_[across(edges_m).repeat(2), bars]),
        "curve": _path(np.c_[across(lengths_m), curve[:-1]]),
        "chosen": curve[-1],
        "levels": [*bar_ticks, *curve_ticks],
        "metres": [(metres, across(metres)) for metres in _ticks(far_m, 6) if metres <= far_m],
        "kerbs": [ends for ends in across(kerb_m) if ends[0] < ends[1]],
    }


def _ticks(most: float, count: int) -> np.ndarray:
    """Round values from 0 to `most` or beyond."""
    return np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(0, most if most > 0 else 1))


def _upward(values: np.ndarray, panel: tuple[int, int]) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """The height of each value in a panel, and each tick with its height."""
    ticks = _ticks(values.max(), 4)
    heights, levels = (np.interp(part, [0, ticks[-1]], panel[::-1]).round(1) for part in (values, ticks))
    return heights, list(zip(ticks, levels, strict=True))


def _path(points: np.ndarray) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())
