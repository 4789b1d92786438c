"""One big day from CSV to checked daily tables, against DuckDB reading that CSV and writing it as sorted Parquet.

    python -m benchmarks.day [--study FOLDER] [--millions 11 112] [--cluster]

Each side is a new process, timed whole in CPU time. The pipeline's side is `wcl run`, with Dagster, the contracts
and the reading of the map. The monthly steps are then timed on the same day. Give it 120 MB of disk a million points.
With --cluster, the day is also run on two Dask workers on this machine, for the share of CPU time that stays with wcl.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.fleets import DAY, options_parser, read_study, write_day
from wcl_pipeline.config import Config
from wcl_pipeline.steps.catalog import steps_of
from wcl_pipeline.storage.store import Store

RUN = ("-m", "wcl_pipeline.cli", "run", "wcl.toml")
DAILY = (*RUN, "--until", steps_of("daily")[-1].name)
SORT = """
import duckdb, sys
duckdb.connect().read_csv(sys.argv[1]).order("vehicle_id, time").write_parquet(sys.argv[2])
"""


class Cost(NamedTuple):
    cpu_s: float
    clock_s: float
    peak_gb: float


def run(folder: Path, *arguments: str | Path) -> Cost:
    started = time.perf_counter()
    with (folder / "log.txt").open("w+") as log:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - started, peak_gb)


def write_config(config: Config, rows: int, path: Path) -> None:
    """The study's map and regions. The fleet is scaled back to one that its streets can hold."""
    lines = [f'timezone = "{config.timezone}"', 'gps.files = "day.csv"', f"demand.fleet_scale = {min(1, 1e6 / rows)}"]
    for table in ("network", "regions"):
        settings = getattr(config, table).model_dump(mode="json", exclude_defaults=True)
        lines += [f"{table}.{key} = {json.dumps(value)}" for key, value in settings.items()]
    path.write_text("\n".join(lines), encoding="utf-8")


def measure(config: Config, points: pd.DataFrame, rows: int, folder: Path) -> dict[str, object]:
    write_day(points, config.timezone, rows, folder / "day.csv")
    write_config(config, rows, folder / "wcl.toml")
    bare = run(folder, "-c", SORT, "day.csv", "sorted.parquet")
    (folder / "sorted.parquet").unlink()
    daily = run(folder, *DAILY)
    store = Store(folder / "wcl_output")
    disk_mb = sum(path.stat().st_size for path in store.root.rglob("*") if path.is_file()) / 1e6
    monthly = run(folder, *RUN)
    steps = [(step.name, key) for grain, key in (("once", None), ("daily", DAY)) for step in steps_of(grain)]
    return {
        "points": rows,
        "duckdb_s": round(bare.cpu_s, 1),
        "daily_s": round(daily.cpu_s, 1),
        "times_duckdb": round(daily.cpu_s / bare.cpu_s, 2),
        "by_the_clock": round(daily.clock_s / bare.clock_s, 2),
        "peak_gb": round(daily.peak_gb, 2),
        "monthly_s": round(monthly.cpu_s, 1),
        "monthly_times_duckdb": round(monthly.cpu_s / bare.cpu_s, 2),
        "monthly_peak_gb": round(monthly.peak_gb, 2),
        "disk_mb_a_million": round(disk_mb / rows * 1e6, 1),
        "step_clock_s": {name: round((store.record(name, key) or {})["seconds"], 1) for name, key in steps},
    }


def two_workers() -> Any:
    from distributed import Client

    return Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, memory_limit=0)


def on_cluster(client: Any, folder: Path) -> dict[str, object]:
    """The scheduler is in this process, and is not counted."""
    before_s = sum(client.run(time.process_time).values())
    own = run(folder, *DAILY, "--output", "clustered", "--set", f"cluster.address={client.scheduler.address}")
    workers_s = sum(client.run(time.process_time).values()) - before_s
    return {
        "wcl_s": round(own.cpu_s, 1),
        "workers_s": round(workers_s, 1),
        "share_with_wcl": round(own.cpu_s / (own.cpu_s + workers_s), 3),
    }


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[11], help="the points in the day")
    parser.add_argument("--cluster", action="store_true", help="also run each day on Dask")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        config, _, points = read_study(options.study, Path(scratch))
    first_s = None
    with two_workers() if options.cluster else nullcontext() as client:
        # The first, small day is not reported: it leaves numba's compiled code on disk, as any earlier run does.
        for number, rows in enumerate([min(len(points), 10**5), *(round(m * 1e6) for m in options.millions)]):
            with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
                figures = measure(config, points, rows, Path(scratch))
                figures |= on_cluster(client, Path(scratch)) if client else {}
            if number:
                first_s = first_s or figures["daily_s"]
                print(json.dumps(figures | {"times_the_first": round(figures["daily_s"] / first_s, 2)}), flush=True)


if __name__ == "__main__":
    main()
