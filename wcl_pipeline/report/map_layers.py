"""What the page's map draws, packed small."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.report.results import Results
from wcl_pipeline.report.wording import amount, count, heading, percent, price, street_name

FEWEST_TRAVERSALS = 5
MOST_ROADS = 200_000  # about 6 MB
MOST_PLACES = 500
SPEED_BREAKS_KMH = (10, 20, 30, 45)
SPEED_COLOURS = ("#b2182b", "#ef7445", "#f2c14e", "#a3c98b", "#5aa897")
_STEP_DEG = 1e-5  # about a metre
_VIEW_MARGIN_DEG = 0.004


def map_layers(results: Results) -> dict[str, Any]:
    roads = _distinct_roads(results.roads)
    shown = roads.head(MOST_ROADS)
    band = np.digitize(shown.speed_mps * 3.6, SPEED_BREAKS_KMH)
    lines, known = shown.geometry.to_numpy(), shown.speed_mps.notna().to_numpy()
    lanes = results.sites.geometry.to_numpy(object)
    west, south, east, north = shapely.total_bounds(lanes if len(lanes) else lines).tolist()
    margin = _VIEW_MARGIN_DEG
    return {
        "step": _STEP_DEG,
        "bounds": [[south - margin, west - margin], [north + margin, east + margin]],
        "credit": "Roads © OpenStreetMap contributors" if results.figures["road_network"]["format"] == "osm" else "",
        "roadsLeftOut": len(roads) - len(shown),
        "quiet": _packed(lines[~known]),
        "speeds": [
            {"colour": colour, "lines": _packed(lines[known & (band == number)])}
            for number, colour in enumerate(SPEED_COLOURS)
        ],
        "regions": _regions(results.regions, shapely.box(*shapely.total_bounds(lines))),
        "sites": [
            _site(site, _plan_facts(site)) | {"number": site.build_order, "visit": site.visit}
            for site in results.sites.itertuples()
        ],
        "kerbside": [_place(place) for place in results.kerbside.nlargest(MOST_PLACES, "pad_kwh_per_day").itertuples()],
        "maxflow": [_site(site, {}) for site in results.maxflow.itertuples()],
    }


def _distinct_roads(roads: pd.DataFrame) -> pd.DataFrame:
    """A two-way street once, at its slower speed. Roads with a speed come first and minor ones last."""
    shapes = shapely.normalize(shapely.simplify(roads.geometry.to_numpy(), _STEP_DEG, preserve_topology=False))
    roads = roads.assign(geometry=shapes, shape=shapely.to_wkb(shapes))
    return roads.sort_values(["speed_mps", "minor"], kind="stable").drop_duplicates("shape")


def _packed(lines: np.ndarray) -> list[list[int]]:
    """Each line as whole steps of latitude and longitude, each point measured from the one before, across lines."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    steps = np.diff(np.round(points[:, ::-1] / _STEP_DEG).astype(np.int64), axis=0, prepend=0)
    return [line.ravel().tolist() for line in np.split(steps, np.flatnonzero(np.diff(owner)) + 1) if len(line)]


def _regions(regions: pd.DataFrame, mapped: shapely.Polygon) -> list[dict[str, Any]]:
    """Those that touch the map, each named at a point that is on it."""
    drawn = []
    for name, shape in zip(regions.region, regions.geometry, strict=True):
        if len(regions) > 1 and (visible := shape.intersection(mapped)).area > 0:
            label = visible.centroid if visible.contains(visible.centroid) else visible.representative_point()
            rings = shapely.get_rings(shapely.get_parts(shape.simplify(5 * _STEP_DEG)))
            drawn.append({"name": name, "label": [round(label.y, 5), round(label.x, 5)], "lines": _packed(rings)})
    return drawn


def _site(site: Any, more: dict[str, str]) -> dict[str, Any]:
    return {
        "title": f"{street_name(site.street)}, heading {heading(site.bearing_deg)}",
        "line": shapely.get_coordinates(site.geometry)[:, ::-1].round(6).tolist(),
        "energy": round(site.energy_kwh_per_day, 3),
        "facts": list(
            {
                "Region": site.region,
                "Lanes": f"{site.lanes_equipped} of {site.lanes}, {amount(site.length_m)} m each",
                "Energy": f"{amount(site.energy_kwh_per_day)} kWh a day",
                "Cost": amount(site.cost) if site.cost else "Already built",
                **more,
                "Approach": site.approach_id,
            }.items()
        ),
    }


def _place(place: Any) -> dict[str, Any]:
    return {
        "title": f"At the kerb: {street_name(place.street)}",
        "at": [round(place.lat, 6), round(place.lon, 6)],
        "energy": round(place.pad_kwh_per_day, 3),
        "facts": [
            ("Stops", f"{amount(place.stops_per_day)} a day, of {amount(place.mean_stop_s)} s"),
            ("Pads would offer", f"{amount(place.pad_kwh_per_day)} kWh a day"),
            ("Kerb", f"{amount(place.length_m)} m, {amount(place.position_m)} m before the junction"),
            ("Approach", place.approach_id),
        ],
    }


def _plan_facts(site: Any) -> dict[str, str]:
    interval = f"{amount(site.low_kwh_per_day)} to {amount(site.high_kwh_per_day)} kWh"
    return {
        "Likely range": "Unknown" if pd.isna(site.low_kwh_per_day) else interval,
        "Evidence": count(site.passes, "pass", "passes"),
        "To build": f"number {site.build_order:,}, at {price(site.lane_cost_per_kwh)} a kWh",
        "Supply needed": f"{amount(site.rating_kw)} kW",
        "Busiest hour": f"{amount(site.peak_kw)} kW, from {site.peak_hour:02d}:00",
        "In doubt": percent(site.doubtful_share) + (": visit first" if site.visit else ""),
    }
