"""SUMO's exact positions as a GPS tracker would report them, a batch at a time."""

import gzip
import lzma
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from wcl_pipeline.simulation.journeys import taxi_name
from wcl_pipeline.simulation.scenario import Scenario

POSITIONS_FILE = "positions.parquet"
STOPS_FILE = "stops.xml"
FIX_INTERVAL_S = 10
BATCH_ROWS = 500_000
JITTER_M, DRIFT_M = 3.0, 4.0  # standard deviations on each axis
DRIFT_PERIODS_S = (90, 900)
REFLECTED_SHARE, REFLECTION_M = 0.003, 40.0
LOST_SHARE = 0.01
SPEED_ERROR_KMH = 1.0
_WAVES = 4


def position_options(scenario: Scenario) -> dict[str, object]:
    """The options with which SUMO writes what `Trackers` and `Truth` read."""
    return {
        "fcd-output": POSITIONS_FILE,
        "fcd-output.attributes": "id,x,y,speed,lane,pos",
        "fcd-output.skip-empty": "true",
        "stop-output": STOPS_FILE,
        "device.fcd.probability": 0,
        "device.fcd.period": 1 if scenario.staggered_fixes else FIX_INTERVAL_S,
    }


class Trackers:
    """The fleet's trackers on one day. Drift is a sum of slow waves, so no state passes between batches."""

    def __init__(self, scenario: Scenario, day: date, rng: np.random.Generator) -> None:
        self.scenario, self.day, self.rng = scenario, day, rng
        vehicles = scenario.fleet.vehicles
        self.names = pa.array([taxi_name(number) for number in range(vehicles)])
        self.clock_s = rng.integers(FIX_INTERVAL_S if scenario.staggered_fixes else 1, size=vehicles)
        self.wave_rate = 2 * np.pi / rng.uniform(*DRIFT_PERIODS_S, (vehicles, 2, _WAVES))
        self.wave_phase = rng.uniform(0, 2 * np.pi, (vehicles, 2, _WAVES))

    def _error_m(self, vehicle: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        waves = np.sin(self.wave_rate[vehicle] * time_s[:, None, None] + self.wave_phase[vehicle])
        jitter_m = np.where(self.rng.random(len(vehicle)) < REFLECTED_SHARE, REFLECTION_M, JITTER_M)
        drift_m = DRIFT_M * np.sqrt(2 / _WAVES) * waves.sum(axis=2)
        return drift_m + jitter_m[:, None] * self.rng.normal(size=(len(vehicle), 2))

    def fixes(self, positions: pa.RecordBatch) -> pa.Table:
        vehicle = pc.index_in(positions["vehicle_id"], self.names).to_numpy()
        time_s = positions["timestep_time"].to_numpy().astype(np.int64)
        rows = np.flatnonzero(time_s % FIX_INTERVAL_S == self.clock_s[vehicle])
        rows = rows[self.rng.random(len(rows)) >= LOST_SHARE]
        rows = rows[np.argsort(vehicle[rows], kind="stable")]  # a vehicle's fixes compress best side by side
        x, y, speed_mps = (positions[f"vehicle_{name}"].to_numpy()[rows] for name in ("x", "y", "speed"))
        error_m = self._error_m(vehicle[rows], time_s[rows])
        lon, lat = self.scenario.projection.to_degrees(x + error_m[:, 0], y + error_m[:, 1])
        speed_kmh = 3.6 * speed_mps + (speed_mps > 0) * self.rng.normal(0, SPEED_ERROR_KMH, len(rows))
        return pa.table(
            {
                "vehicle_id": self.names.take(vehicle[rows]),
                "time": np.datetime64(self.day, "s") + time_s[rows].astype("timedelta64[s]"),
                "lon": lon.round(5),
                "lat": lat.round(5),
                "speed_kmh": speed_kmh.clip(0).round().astype(np.int16),
            }
        )

    def write(self, positions: Path, path: Path) -> int:
        """Write the day's GPS file, in local time, and count its rows."""
        rows = 0
        plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        with (
            lzma.LZMAFile(path, "wb") if path.suffix == ".xz" else gzip.GzipFile(path, "wb", 6, mtime=0) as file,
            pq.ParquetFile(positions) as source,
        ):
            file.write(b"vehicle_id,time,lon,lat,speed_kmh\n")
            for batch in source.iter_batches(BATCH_ROWS, use_threads=False):
                fixes, text = self.fixes(batch), pa.BufferOutputStream()
                pyarrow.csv.write_csv(fixes, text, plain)
                file.write(text.getvalue())
                rows += len(fixes)
        return rows
