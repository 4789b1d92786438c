"""Data for the benchmarks: a study's clean points, and copies of its fleet under new ids with fresh noise."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from wcl_pipeline.config import Config, load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.matching.places import Fixes
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.storage.store import Store

TOWN = Path(__file__).parents[1] / "tests" / "town"
NOISE_M = 2.0
METRES_A_DEGREE = 111_200
DAY = "2025-06-02"


def options_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--study", type=Path, default=TOWN, help="a wcl.toml or its folder")
    return parser


def read_study(study: Path, scratch: Path) -> tuple[Config, Store, pd.DataFrame]:
    config = load_config(study / "wcl.toml" if study.is_dir() else study)
    store = update(config, scratch, until="gps_points")
    days = [store.read("gps_points", day).assign(day=day) for day in store.keys("gps_points")]
    return config, store, pd.concat(days).sort_values(["vehicle_id", "time"], ignore_index=True)


def as_fixes(points: pd.DataFrame, projection: Projection) -> Fixes:
    return Fixes(
        pd.factorize(points.vehicle_id)[0].astype(np.int32),
        np.array((points.time - pd.Timestamp(0, tz="UTC")).dt.total_seconds()),
        *projection.to_metres(points.lon, points.lat),
        np.array(points.speed_mps, np.float32),
    )


def write_day(points: pd.DataFrame, timezone: str, rows: int, path: Path) -> None:
    """One day of exactly so many rows, as a fleet's server logs them: in order of time, all vehicles mixed.

    Each vehicle-day of the study is a vehicle of its own, at its own time of day.
    """
    local = points.time.dt.tz_convert(timezone).dt.tz_localize(None)
    seconds = (local - local.dt.normalize()).dt.total_seconds().to_numpy().astype(np.int64)
    vehicle = pd.factorize(points.vehicle_id + points.day)[0]
    vehicles, (whole, rest) = vehicle.max() + 1, divmod(rows, len(points))
    order, random = np.argsort(seconds, kind="stable"), np.random.default_rng(0)
    names = pa.array([f"V{number:06d}" for number in range(vehicles * (whole + 1))])
    lon, lat, speed_kmh = points.lon.to_numpy(), points.lat.to_numpy(), points.speed_mps.to_numpy() * 3.6
    with path.open("wb") as file:
        for number, part in enumerate(np.array_split(order, rows // 10**6 + 1)):
            copies = whole + (part < rest)
            row = np.repeat(part, copies)
            copy = np.arange(len(row)) - np.repeat(np.cumsum(copies) - copies, copies)
            east, north = random.normal(0, NOISE_M / METRES_A_DEGREE, (2, len(row)))
            table = {
                "vehicle_id": names.take(copy * vehicles + vehicle[row]),
                "time": np.datetime64(DAY, "s") + seconds[row],
                "lon": (lon[row] + east / np.cos(np.radians(lat[row]))).round(6),
                "lat": (lat[row] + north).round(6),
                "speed_kmh": pa.array(speed_kmh[row].round(), from_pandas=True),
            }
            options = pyarrow.csv.WriteOptions(include_header=number == 0, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(table), file, options)
