"""Our matcher against fastmm on the same points, and on two threads against one.

    python -m benchmarks.matching [--study FOLDER]

Both start from projected points and a ready index, and end with arrays. If the study has `truth/routes.parquet`
(`vehicle_id`, `edge_id`) for its map, the routes of both are scored against it.
"""

import json
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.fleets import as_fixes, options_parser, read_study
from benchmarks.rival import Rival, mismatch
from wcl_pipeline.matching.matcher import Matcher
from wcl_pipeline.matching.places import Fixes
from wcl_pipeline.network.stored import load_network

SHARDS = 16
THREADED_POINTS = 5_000_000


def timed(action: Callable[[], Any], clock: Callable[[], float]) -> tuple[float, Any]:
    started = clock()
    result = action()
    return clock() - started, result


def shards_of(fixes: Fixes) -> list[Fixes]:
    cuts = np.searchsorted(fixes.vehicle, np.linspace(0, fixes.vehicle[-1] + 1, SHARDS + 1).round())
    return [Fixes(*(column[start:end] for column in fixes)) for start, end in pairwise(np.unique(cuts))]


def thread_gain(matcher: Matcher, shards: list[Fixes]) -> float:
    """The best of three rounds on each side."""

    def seconds(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return timed(lambda: sum(pool.map(lambda s: len(matcher.match(s).traces()), shards)), time.perf_counter)[0]

    one, two = np.min([(seconds(1), seconds(2)) for _ in range(3)], axis=0)
    return one / two


def main() -> None:
    study = options_parser(__doc__).parse_args().study
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        config, store, points = read_study(study, Path(scratch) / "output")
        network = load_network(store)
        fixes = as_fixes(points, network.projection)
        shards, rival = shards_of(fixes), Rival(network, Path(scratch) / "paths")
        Matcher(network, config.matching).match(shards[0]).traces()  # loads the compiled code
        # A new matcher knows no paths yet, so finding them is in its time. fastmm's are found beforehand.
        matcher = Matcher(network, config.matching)
        ours_s, traces = timed(lambda: np.concatenate([matcher.match(s).traces() for s in shards]), time.process_time)
        theirs_s, theirs = timed(lambda: rival.match(fixes), time.process_time)
    figures = {
        "points": len(points),
        "edges": len(network.length_m),
        "points_a_cpu_second": round(len(points) / ours_s),
        "fastmm_points_a_cpu_second": round(len(points) / theirs_s),
        "times_fastmm": round(theirs_s / ours_s, 1),
        "two_threads_over_one": round(thread_gain(matcher, shards * (THREADED_POINTS // len(points) + 1)), 2),
    }
    if (path := (study if study.is_dir() else study.parent) / "truth" / "routes.parquet").exists():
        routes = pd.read_parquet(path)
        vehicle = pd.Index(points.vehicle_id.unique()).get_indexer(routes.vehicle_id.astype(str))
        edge = pd.Index(network.edge_ids).get_indexer(routes.edge_id.astype(str))
        if (edge >= 0).mean() > 0.99:
            driven = pd.DataFrame({"vehicle": vehicle, "edge": edge})[edge >= 0]
            figures["mismatch"] = round(mismatch(traces["vehicle"], traces["edge"], driven, network.length_m), 4)
            figures["fastmm_mismatch"] = round(mismatch(*theirs, driven, network.length_m), 4)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
