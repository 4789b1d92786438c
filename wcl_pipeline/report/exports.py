"""A layout's sites as files for spreadsheets and GIS."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from wcl_pipeline.planning.results.sites import PUBLISHED_COLUMNS

EVIDENCE_COLUMNS = [
    "built",
    "passes",
    "top_vehicle_share",
    "measured_kwh_per_day",
    "low_kwh_per_day",
    "high_kwh_per_day",
    "peak_hour",
    "peak_kw",
    "full_queue_kw",
    "rating_kw",
    "lane_cost_per_kwh",
    "build_order",
    "doubtful_share",
    "visit",
]
STAGE_COLUMNS = ["running_cost", "running_kwh_per_day", "running_demand_share", "running_saving_per_year"]
BUILD_ORDER_COLUMNS = [
    *("build_order", "stage", "approach_id", "intersection_id", "street", "region", "built"),
    *("cost", "energy_kwh_per_day", "lane_cost_per_kwh", "rating_kw", *STAGE_COLUMNS),
]
_DEGREE_DECIMALS = 7  # a centimetre


def rounded(rows: pd.DataFrame) -> pd.DataFrame:
    degrees = ("stop_lon", "stop_lat", "lon", "lat")
    return rows.round({name: _DEGREE_DECIMALS if name in degrees else 4 for name in rows.select_dtypes(float)})


def write_geojson(sites: pd.DataFrame, path: Path) -> None:
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {
                "type": "LineString",
                "coordinates": shapely.get_coordinates(line).round(_DEGREE_DECIMALS).tolist(),
            },
        }
        for properties, line in zip(rounded(sites[PUBLISHED_COLUMNS]).to_dict("records"), sites.geometry, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def write_geopackage(layers: Mapping[str, pd.DataFrame], month: str, path: Path) -> None:
    # GDAL would stamp the file with the time of writing, and equal plans should be equal files.
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": f"{month}-01T00:00:00.000Z"})
    try:
        for layer, sites in layers.items():
            columns = [name for name in (*PUBLISHED_COLUMNS, *EVIDENCE_COLUMNS) if name in sites]
            table = pa.Table.from_pandas(rounded(sites[columns]), preserve_index=False)
            lines = pa.array(shapely.to_wkb(sites.geometry.to_numpy(object)), pa.binary())
            pyogrio.write_arrow(
                table.append_column("geometry", lines),
                path,
                layer=layer,
                driver="GPKG",
                geometry_name="geometry",
                geometry_type="LineString",
                crs="EPSG:4326",
                dataset_options={"VERSION": "1.3"},
            )
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": None})
