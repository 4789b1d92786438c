"""What really happened before each signal, from SUMO's one-second positions. The pipeline never reads it."""

import gzip
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from defusedxml.ElementTree import parse

from wcl_pipeline.simulation.scenario import Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE
from wcl_pipeline.simulation.trackers import POSITIONS_FILE, STOPS_FILE

TRUTH_FOLDER = "truth"
LONGEST_M = 200


class Truth:
    """Summed by month, as the days are driven in `folder`."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self.folder, self.approaches = folder, _signalled_edges(scenario, folder / NETWORK_FILE)
        self.dwell: list[pd.DataFrame] = []
        self.passes: list[pd.DataFrame] = []

    def add(self, month: str) -> None:
        """The day that has just been driven."""
        rows = pd.read_parquet(self.folder / POSITIONS_FILE).sort_values(["vehicle_id", "timestep_time"])
        rows = rows[~_is_parked(rows, self.folder / STOPS_FILE)]
        rows = rows.assign(month=month, edge_id=rows.vehicle_lane.str.rpartition("_")[0])
        following = rows.groupby("vehicle_id").edge_id.shift(-1)
        is_approach = rows.edge_id.isin(self.approaches.index)
        self.passes.append(
            rows.loc[is_approach & following.notna() & (following != rows.edge_id), ["month", "edge_id"]]
        )
        rows = rows[is_approach]
        metre = (rows.edge_id.map(self.approaches.length_m) - rows.vehicle_pos).clip(lower=0).astype(int)
        self.dwell.append(rows[["month", "edge_id"]].assign(metre=metre)[metre < LONGEST_M])

    def write(self, folder: Path) -> None:
        folder.mkdir()
        _counted(self.passes, "passes").join(self.approaches, on="edge_id").to_csv(
            folder / "approaches.csv", index=False, lineterminator="\n"
        )
        _counted(self.dwell, "seconds").to_csv(folder / "dwell.csv.xz", index=False, lineterminator="\n")


def _counted(days: Sequence[pd.DataFrame], name: str) -> pd.DataFrame:
    return pd.concat(days).value_counts().sort_index().rename(name).reset_index()


def _is_parked(rows: pd.DataFrame, stops: Path) -> np.ndarray:
    """SUMO goes on reporting the lane of a vehicle that waits at the kerb beside it."""
    parked, time_s = np.zeros(len(rows), bool), rows.timestep_time.to_numpy(float)
    own = rows.groupby("vehicle_id").indices
    for stop in parse(stops).iter("stopinfo"):
        at = own[stop.get("id")]
        parked[at[slice(*np.searchsorted(time_s[at], [float(stop.get("started")), float(stop.get("ended"))]))]] = True
    return parked


def _signalled_edges(scenario: Scenario, network: Path) -> pd.DataFrame:
    with gzip.open(network) as file:
        edges = [edge for edge in parse(file).iter("edge") if edge.get("function") is None]
    rows = {}
    for edge in edges:
        if cycle_s := scenario.junctions[edge.get("to")].cycle_s:
            lanes = edge.findall("lane")
            ends = np.array([[xy.split(",") for xy in lane.get("shape").split()[-2:]] for lane in lanes], float)
            before, line = ends.mean(axis=0)
            lon, lat = scenario.projection.to_degrees(*line)
            rows[edge.get("id")] = {
                "stop_lon": round(float(lon), 7),
                "stop_lat": round(float(lat), 7),
                "bearing_deg": round(np.degrees(np.arctan2(*(line - before))) % 360, 1),
                "lanes": len(lanes),
                "length_m": float(lanes[0].get("length")),
                "cycle_s": cycle_s,
            }
    return pd.DataFrame.from_dict(rows, orient="index")
