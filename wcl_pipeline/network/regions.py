"""Regions: reading their polygons, settling overlaps, and cutting the roads at their borders.

A frame of regions has `region` and `geometry` (in degrees). Its shapes do not overlap, and a point on a border
belongs to the earlier row.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network import antimeridian
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.polygons import limit_overlaps, read_polygons
from wcl_pipeline.notices import Notice

OUTSIDE = "(outside)"
WHOLE_CITY = "city"
MAX_REGIONS = 5000
_NAME_FIELDS = ("name", "region", "name_en", "district", "zone", "label")
_MARGIN_M = 200
_SLIVER = 1e-3  # of a region's area: neighbours' borders seldom agree exactly


def whole_city(network: RoadNetwork) -> pd.DataFrame:
    shapes = antimeridian.split(network.projection.shapes_to_degrees([outline(network)]))
    return pd.DataFrame({"region": [WHOLE_CITY], "geometry": shapes})


def outline(network: RoadNetwork) -> shapely.Polygon:
    """A convex shape, in metres, with every road well inside it."""
    hull = shapely.convex_hull(shapely.linestrings(network.shape_xy))
    return shapely.segmentize(hull.buffer(_MARGIN_M, quad_segs=2), 1000)


def read_regions(path: Path, name_field: str | None) -> tuple[pd.DataFrame, list[Notice]]:
    """The regions and the warnings. Polygons of one name are one region; where regions overlap, the smaller wins."""
    layer, source, warnings = read_polygons(path), path.name, []
    if skipped := layer.attrs["skipped"]:
        warnings.append(
            Notice("features-left-out", f"{source}: {skipped:,} features have no readable polygon, and were left out.")
        )
    names, shapes = _names(layer, name_field, source, warnings), layer.geometry.to_numpy().copy()
    if repaired := layer.attrs["repaired"]:
        warnings.append(
            Notice(
                "polygons-repaired",
                f"{source}: {len(repaired):,} polygons were invalid, and were repaired: {_some(names.loc[repaired])}.",
            )
        )
    if names.nunique() > MAX_REGIONS:
        raise InputError(f"{source}: it has over {MAX_REGIONS:,} regions. Set regions.name_field to a coarser field.")
    limit_overlaps(shapes, source)
    joined = pd.Series(shapes, names.to_numpy()).groupby(level=0).agg(lambda parts: _area_of(shapely.union_all(parts)))
    regions = pd.DataFrame({"region": joined.index, "geometry": joined.to_numpy()})
    whole = shapely.area(regions.geometry.to_numpy())
    regions["geometry"] = _without_overlaps(regions.geometry.to_numpy())
    left = shapely.area(regions.geometry.to_numpy())
    if len(cut := regions.region[left < whole * (1 - _SLIVER)]):
        warnings.append(
            Notice(
                "regions-overlap",
                f"{source}: regions overlap, and the smaller keeps the shared ground. Cut back: {_some(cut)}.",
            )
        )
    if not left.any():
        raise InputError(f"{source}: none of its polygons has an area. Draw them again.")
    if len(empty := regions.region[left == 0]):
        warnings.append(
            Notice(
                "features-left-out",
                f"{source}: these regions have no ground of their own, and were left out: {_some(empty)}.",
            )
        )
    return regions[left > 0].reset_index(drop=True), warnings


def _some(names: pd.Series) -> str:
    return ", ".join(names.iloc[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _names(layer: pd.DataFrame, name_field: str | None, source: str, warnings: list[Notice]) -> pd.Series:
    from wcl_pipeline.files.layers import texts, with_full_names

    layer = with_full_names(layer, [name_field.strip().lower()] if name_field else [])
    fields = [field for field in layer if field != "geometry"]
    numbered = "region_" + pd.Series(layer.index + 1, layer.index).astype(str)
    if name_field is not None and name_field.strip().lower() not in fields:
        raise InputError(
            f"{source}: it has no field {name_field!r}. "
            f"Set regions.name_field to one of: {', '.join(fields) or 'none'}."
        )
    named = [field for field in (*_NAME_FIELDS, *(f for f in fields if "name" in f)) if field in fields]
    distinct = [f for f in fields if layer[f].dtype == "str" and layer[f].nunique() == len(layer)]
    field = name_field.strip().lower() if name_field else next(iter(named + distinct), None)
    if field is None:
        warnings.append(
            Notice(
                "region-names-guessed",
                f"{source}: no field holds names, so the regions are numbered. Set regions.name_field.",
            )
        )
        return numbered
    if name_field is None and field not in ("region", "name"):
        warnings.append(
            Notice(
                "region-names-guessed",
                f"{source}: the regions are named by the field {field!r}. Set regions.name_field to change it.",
            )
        )
    names = texts(layer[field]).str.normalize("NFC")
    if (names == OUTSIDE).any():
        raise InputError(f"{source}: the name {OUTSIDE} is kept for roads in no region. Rename that region.")
    if unnamed := (names == "").sum():
        warnings.append(
            Notice(
                "region-names-guessed",
                f"{source}: {unnamed:,} polygons have no {field!r}, and are named by their place in the file.",
            )
        )
    return names.mask(names == "", numbered)


def _area_of(shape: shapely.Geometry) -> shapely.Geometry:
    """The shape without the stray lines and points that overlays leave."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def _without_overlaps(shapes: np.ndarray) -> np.ndarray:
    rank = np.argsort(np.argsort(shapely.area(shapes), kind="stable"))
    tree, settled = shapely.STRtree(shapes), shapes.copy()
    for row, shape in enumerate(shapes):
        near = tree.query(shape, predicate="intersects")
        if len(smaller := near[rank[near] < rank[row]]):
            settled[row] = _area_of(shape.difference(shapely.union_all(shapes[smaller])))
    return settled


def region_at(regions: pd.DataFrame, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The name of the region at each point, or `OUTSIDE`."""
    region, point = shapely.STRtree(shapely.points(lon, lat)).query(regions.geometry.to_numpy(), predicate="intersects")
    row = np.full(len(lon), len(regions))
    np.minimum.at(row, point, region)
    return np.array([*regions.region, OUTSIDE], object)[row]


def regions_of_approaches(regions: pd.DataFrame, approaches: pd.DataFrame) -> np.ndarray:
    names = region_at(regions, approaches.stop_lon.to_numpy(), approaches.stop_lat.to_numpy())
    if (names == OUTSIDE).all():
        raise InputError("regions.file: no signal of the map is in any region. Draw regions that take in the signals.")
    return names


def require_roads(pieces: pd.DataFrame, source: str) -> None:
    """`pieces` are those of `cut_at_borders`."""
    if (pieces.region == OUTSIDE).all():
        raise InputError(
            f"{source}: none of its regions has a road of the map in it. "
            "Check that it is for this city, that its CRS is right, and that longitude comes before latitude."
        )


def cut_at_borders(network: RoadNetwork, regions: pd.DataFrame) -> pd.DataFrame:
    """`edge_id`, `from_m`, `to_m` and `region`: pieces that cover every edge exactly once."""
    edges = np.arange(len(network.length_m))
    vertex_edge = np.repeat(edges, np.diff(network.shape_start))
    degrees = np.column_stack(network.projection.to_degrees(*network.shape_xy.T))
    shapes = regions.geometry.to_numpy()
    if antimeridian.is_astride(degrees[:, 0]):
        degrees[:, 0] %= 360
        shapes = antimeridian.unwrapped(shapes)
    # One scale runs along all the edges in turn, with a metre between them, so that any place is one number.
    step_m = np.where(np.diff(vertex_edge) == 0, np.hypot(*np.diff(network.shape_xy, axis=0).T), 1)
    along_m = np.r_[0, np.cumsum(step_m)]
    start_m = along_m[network.shape_start[:-1]]

    vertex, share = _crossings(degrees, vertex_edge, shapes)
    crossed = vertex_edge[vertex]
    at_m = (along_m[vertex] + share * step_m[vertex] - start_m[crossed]).round(3)
    inner = at_m < network.length_m[crossed] - 1e-3
    pieces = pd.DataFrame({"edge": np.r_[edges, crossed[inner]], "from_m": np.r_[np.zeros(len(edges)), at_m[inner]]})
    pieces = pieces.drop_duplicates().sort_values(["edge", "from_m"])

    def ends_m(pieces: pd.DataFrame) -> np.ndarray:
        last = pieces.edge != pieces.edge.shift(-1)
        return np.where(last, network.length_m[pieces.edge], pieces.from_m.shift(-1))

    middle_m = start_m[pieces.edge] + (pieces.from_m.to_numpy() + ends_m(pieces)) / 2
    lon, lat = (np.interp(middle_m, along_m, axis) for axis in degrees.T)
    pieces["region"] = region_at(regions, np.where(lon > 180, lon - 360, lon), lat)
    pieces = pieces[(pieces.edge != pieces.edge.shift()) | (pieces.region != pieces.region.shift())]
    pieces = pieces.assign(edge_id=network.edge_ids[pieces.edge], to_m=ends_m(pieces))
    return pieces[["edge_id", "from_m", "to_m", "region"]].reset_index(drop=True)


def _crossings(degrees: np.ndarray, vertex_edge: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where roads meet borders: the vertex before each meeting, and the share of the way to the next."""
    rings = shapely.get_rings(shapely.get_parts(shapes))
    roads = shapely.STRtree(shapely.linestrings(degrees, indices=vertex_edge))
    touched = np.isin(vertex_edge, roads.query(rings, predicate="intersects")[1])
    vertices = np.flatnonzero(touched[:-1] & (np.diff(vertex_edge) == 0) & np.diff(degrees, axis=0).any(axis=1))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    steps, sides = _segments(degrees, vertices), _segments(corners, np.flatnonzero(np.diff(ring) == 0))
    step, side = shapely.STRtree(sides).query(steps, predicate="intersects")
    points, pair = shapely.get_coordinates(shapely.intersection(steps[step], sides[side]), return_index=True)
    return vertices[step[pair]], shapely.line_locate_point(steps[step[pair]], shapely.points(points), normalized=True)


def _segments(points: np.ndarray, first: np.ndarray) -> np.ndarray:
    return shapely.linestrings(np.stack([points[first], points[first + 1]], axis=1))
