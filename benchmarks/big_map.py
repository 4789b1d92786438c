"""Time and memory to read a very large map, store it, and index it for matching.

    python benchmarks/big_map.py [--edges 500000] [--format pbf|geojson|gpkg]

The map is made here: a grid of bent two-way streets, with a signal at every ninth junction.
"""

import argparse
import json
import math
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import osmium
import pyogrio
import shapely

from wcl_pipeline.config import Config
from wcl_pipeline.matching.index import build_index
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.steps import maps
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

BLOCK_M = 150
BENDS = 3
GROUND = Projection(121.4, 31.2)


def make_map(folder: Path, edges: int, map_format: str) -> dict[str, str]:
    """Returns the `[network]` settings."""
    side = math.ceil(math.sqrt(edges / 4)) + 1
    random = np.random.default_rng(0)
    junction = np.arange(side * side).reshape(side, side)
    xy = np.column_stack(np.divmod(junction.ravel(), side)) * BLOCK_M + random.normal(0, 10, (side * side, 2))
    tails = np.r_[junction[:-1].ravel(), junction[:, :-1].ravel()]
    heads = np.r_[junction[1:].ravel(), junction[:, 1:].ravel()]
    shares = np.linspace(0, 1, BENDS + 2)[1:-1, None]
    bends = xy[tails, None] * (1 - shares) + xy[heads, None] * shares + random.normal(0, 2, (len(tails), BENDS, 2))
    ways = np.column_stack([tails, len(xy) + np.arange(len(tails) * BENDS).reshape(-1, BENDS), heads])
    degrees = np.column_stack(GROUND.to_degrees(*np.vstack([xy, *bends]).T)).round(7)
    signals, path = junction[::3, ::3].ravel(), folder / f"map.{map_format}"
    if map_format == "pbf":
        _write_osm(path, degrees, ways, set(signals.tolist()))
        return {"file": str(path)}
    ways, nodes = np.vstack([ways, ways[:, ::-1]]), folder / f"nodes.{map_format}"
    _write_gis(path, shapely.linestrings(degrees[ways]), u=ways[:, 0], v=ways[:, -1])
    highway = np.full(len(signals), "traffic_signals", object)
    _write_gis(nodes, shapely.points(degrees[signals]), osmid=signals, highway=highway)
    return {"file": str(path), "nodes": str(nodes)}


def _write_osm(path: Path, degrees: np.ndarray, ways: np.ndarray, signals: set[int]) -> None:
    with osmium.SimpleWriter(str(path)) as writer:
        for node, place in enumerate(degrees.tolist()):
            tags = {"highway": "traffic_signals"} if node in signals else {}
            writer.add_node(osmium.osm.mutable.Node(id=node + 1, location=tuple(place), tags=tags))
        for way, nodes in enumerate((ways + 1).tolist()):
            tags = {"highway": "secondary", "lanes": "4", "name": f"Street {way // 20}"}
            writer.add_way(osmium.osm.mutable.Way(id=way + 1, nodes=nodes, tags=tags))


def _write_gis(path: Path, shapes: np.ndarray, **columns: np.ndarray) -> None:
    fields, values, kind = list(columns), list(columns.values()), shapes[0].geom_type
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), values, fields, geometry_type=kind, crs="EPSG:4326")


def measure(folder: Path, network: dict[str, str]) -> dict[str, float]:
    config = Config.model_validate({"timezone": "UTC", "gps": {"files": "none"}, "network": network})
    store, started, started_cpu = Store(folder / "output"), time.perf_counter(), time.process_time()
    store.create()
    for step in (maps.road_network, maps.regions, maps.approaches):
        with store.staging() as staging:
            work = Work(config, store, None, staging)
            step(work)
            for table, figures in work.figures.items():
                store.publish(work.out(table), table, None, {"figures": figures})
    read_cpu_s = time.process_time() - started_cpu
    graph = maps.load_network(store)
    build_index(graph, config.matching.radius_m)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "edges": len(graph.length_m),
        "approaches": len(graph.block_m),
        "read_cpu_s": round(read_cpu_s, 1),
        "total_cpu_s": round(time.process_time() - started_cpu, 1),
        "wall_s": round(time.perf_counter() - started, 1),
        "peak_gb": round(peak_bytes / 1e9, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--edges", type=int, default=500_000)
    parser.add_argument("--format", choices=("pbf", "geojson", "gpkg"), default="pbf")
    options = parser.parse_args()
    # A process for each half, so that making the map does not count toward the peak.
    with (
        tempfile.TemporaryDirectory(prefix="wcl-bench-") as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        network = pool.submit(make_map, Path(folder), options.edges, options.format).result()
        print(json.dumps({"format": options.format} | pool.submit(measure, Path(folder), network).result()))


if __name__ == "__main__":
    main()
