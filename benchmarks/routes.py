"""Route mismatch on real tracks whose routes people labelled, thinned to a fix every 10 s, beside fastmm's.

    python -m benchmarks.routes FOLDER

FOLDER holds `seattle` (Newson and Krumm, 2009) and `kubicka` (Kubicka et al., 2015; a folder for each track).
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.rival import Rival, mismatch
from wcl_pipeline.config import MatchingSettings, NetworkSettings
from wcl_pipeline.matching.matcher import Matcher
from wcl_pipeline.matching.places import Fixes
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.loading import network_of_lines, read_network

EVERY_S = 10


@dataclass(frozen=True)
class Track:
    network: RoadNetwork
    fixes: Fixes
    driven: pd.DataFrame

    @property
    def length_m(self) -> float:
        return self.network.length_m[self.driven.edge].sum()

    def ours(self) -> float:
        traces = Matcher(self.network, MatchingSettings()).match(self.fixes).traces()
        return mismatch(traces["vehicle"], traces["edge"], self.driven, self.network.length_m)

    def fastmm(self) -> float:
        with tempfile.TemporaryDirectory(prefix="wcl-bench-") as cache:
            return mismatch(*Rival(self.network, Path(cache)).match(self.fixes), self.driven, self.network.length_m)


def _track(network: RoadNetwork, points: pd.DataFrame, edge_ids: pd.Series) -> Track:
    points = points.groupby((points.time_s - points.time_s.iloc[0]) // EVERY_S).first()
    x, y = network.projection.to_metres(points.lon, points.lat)
    no_speeds = np.full(len(x), np.nan, np.float32)
    fixes = Fixes(np.zeros(len(x), np.int32), np.array(points.time_s, float), x, y, no_speeds)
    edge = pd.Index(network.edge_ids).get_indexer(edge_ids)
    return Track(network, fixes, pd.DataFrame({"vehicle": 0, "edge": edge[edge >= 0]}))


def seattle(folder: Path) -> Track:
    network = read_network(NetworkSettings(file=folder / "road_network_utile.shp")).network
    names = ["date", "time", "lat", "lon"]
    points = pd.read_csv(folder / "gps_data.txt", sep="\t", usecols=range(4), header=0, names=names)
    route = pd.read_csv(folder / "ground_truth_route.txt", sep="\t", header=0, names=["edge", "forward"], dtype=str)
    points["time_s"] = pd.to_timedelta(points.time).dt.total_seconds()
    return _track(network, points, route.edge + np.where(route.forward == "1", "", "r"))


def kubicka(folder: Path) -> Track:
    def read(kind: str, *names: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{folder.name}.{kind}.gz", sep="\t", names=list(names))

    nodes, arcs = read("nodes", "lon", "lat").to_numpy(), read("arcs", "u", "v")
    lines = arcs.assign(id=arcs.index, oneway=True, geometry=shapely.linestrings(nodes[arcs.to_numpy()]))
    points = read("track", "lon", "lat", "time_s")
    return _track(network_of_lines(lines).network, points, read("route", "arc").arc.astype(str))


def main() -> None:
    data = Path(sys.argv[1])
    tracks = {"seattle": seattle(data / "seattle")}
    tracks |= {f"kubicka {folder.name}": kubicka(folder) for folder in sorted((data / "kubicka").iterdir())}
    rows = {name: {"km": t.length_m / 1000, "ours": t.ours(), "fastmm": t.fastmm()} for name, t in tracks.items()}
    table = pd.DataFrame(rows).T
    pooled = table.drop("seattle")
    table.loc["kubicka, all"] = [pooled.km.sum(), *np.average(pooled[["ours", "fastmm"]], weights=pooled.km, axis=0)]
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
