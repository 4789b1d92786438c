"""Regions drawn from the traffic itself, for a study that has no polygons."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from wcl_pipeline.errors import InputError
from wcl_pipeline.network import antimeridian
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.regions import outline

PAPER_NAMES = ("downtown", "residential", "industrial")
_CELL_M = 100
_ON_MAP_M = 200
_MOVING_MPS = 0.5  # a rank or a depot is not congestion
_NEIGHBOURS = 25
_SPEED_WEIGHT = 0.5  # against position, each in its own standard deviations


def cluster_centres(network: RoadNetwork, points: pd.DataFrame, count: int) -> pd.DataFrame:
    """`lon`, `lat` and mean `speed_mps` of each region, slowest first. A region is the ground nearest its centre."""
    cells = _cells(network, points)
    if len(cells) < count:
        raise InputError(
            f"regions.clusters = {count}: the fleet drove in only {len(cells)} places on the map. "
            "Ask for fewer regions, or add GPS files."
        )
    xy, fixes, speed_sums = cells[["x", "y"]].to_numpy(), cells.fixes.to_numpy(), cells.speed_sum.to_numpy()
    near = KDTree(xy).query(xy, min(_NEIGHBOURS, len(xy)))[1].reshape(len(xy), -1)
    speed_mps = speed_sums[near].sum(axis=1) / fixes[near].sum(axis=1)
    spread_m = max(np.sqrt(xy.var(axis=0).sum()), _CELL_M)
    features = np.column_stack([xy / spread_m, _SPEED_WEIGHT * speed_mps / max(speed_mps.std(), 1)])
    with threadpool_limits(1):  # the order of threads would change the sums
        model = KMeans(count, n_init=10, random_state=0).fit(features, sample_weight=fixes)
    centres = model.cluster_centers_[:, :2] * spread_m
    totals = cells.groupby(KDTree(centres).query(xy)[1])[["speed_sum", "fixes"]].sum()
    lon, lat = network.projection.to_degrees(*centres[totals.index].T)
    found = pd.DataFrame({"lon": lon.round(6), "lat": lat.round(6), "speed_mps": totals.speed_sum / totals.fixes})
    return found.round({"speed_mps": 3}).sort_values(["speed_mps", "lon", "lat"], ignore_index=True)


def cluster_regions(network: RoadNetwork, centres: pd.DataFrame) -> pd.DataFrame:
    """Regions that cover the whole map. Three take the paper's names, and with them its consumption."""
    ground = outline(network)
    sites = shapely.multipoints(np.column_stack(network.projection.to_metres(centres.lon, centres.lat)))
    shapes = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=ground, ordered=True))
    shapes = shapely.intersection(shapes, ground) if len(centres) > 1 else np.array([ground])
    digits = len(str(len(centres)))
    names = PAPER_NAMES if len(centres) == 3 else [f"region_{rank + 1:0{digits}}" for rank in range(len(centres))]
    regions = pd.DataFrame(
        {"region": names, "geometry": antimeridian.split(network.projection.shapes_to_degrees(shapes))}
    )
    return regions[shapely.area(shapes) > 0].reset_index(drop=True)


def _cells(network: RoadNetwork, points: pd.DataFrame) -> pd.DataFrame:
    moving = points[points.speed_mps >= _MOVING_MPS].sort_values(["lon", "lat", "speed_mps"])
    x, y = (np.round(axis / _CELL_M) * _CELL_M for axis in network.projection.to_metres(moving.lon, moving.lat))
    fixes = pd.DataFrame({"x": x, "y": y, "speed_mps": moving.speed_mps.to_numpy(float)})[np.isfinite(x + y)]
    cells = fixes.groupby(["x", "y"], as_index=False).speed_mps.agg(fixes="size", speed_sum="sum")
    near = shapely.STRtree(network.lines()).query(shapely.points(cells.x, cells.y), "dwithin", _ON_MAP_M)[0]
    return cells.iloc[np.unique(near)].reset_index(drop=True)
