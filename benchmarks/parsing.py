"""The same rows read from one file and from 20,000, and from a small fleet's file and a large one's, in CPU time.

    python -m benchmarks.parsing [--study FOLDER] [--files 20000] [--rows-a-file 20] [--millions 3]

The files are timed as `wcl run` to the last checked daily table and as `wcl inspect`, each in a new process.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.day import run, write_config
from benchmarks.fleets import DAY, options_parser, read_study, write_day
from wcl_pipeline.config import Config, GpsSettings
from wcl_pipeline.gps.cache import Cache
from wcl_pipeline.steps.catalog import steps_of

FLEETS = (1_300, 13_000, 130_000)


def tiny_files(config: Config, points: pd.DataFrame, files: int, rows: int, folder: Path) -> dict[str, object]:
    write_day(points, config.timezone, files * rows, folder / "day.csv")
    write_config(config, files * rows, folder / "wcl.toml")
    header, *lines = (folder / "day.csv").read_bytes().splitlines(keepends=True)
    (folder / "tiny").mkdir()
    for number in range(files):
        (folder / "tiny" / f"{number:06d}.csv").write_bytes(
            b"".join([header, *lines[number * rows : (number + 1) * rows]])
        )
    figures: dict[str, object] = {"files": files, "rows": files * rows}
    run(folder, "-m", "wcl_pipeline.cli", "run", "wcl.toml", "--until", "matched_traces")  # It leaves compiled code.
    for name in ("inspect", "run"):
        costs = []
        for source in ("day.csv", "tiny"):
            daily = ("--set", f"gps.files={source}", "--output", f"{source}.out", "--until", steps_of("daily")[-1].name)
            arguments = (source,) if name == "inspect" else ("wcl.toml", *daily)
            costs.append(run(folder, "-m", "wcl_pipeline.cli", name, *arguments))
        one, tiny = costs
        figures[name] = {
            "one_s": round(one.cpu_s, 1),
            "tiny_s": round(tiny.cpu_s, 1),
            "ratio": round(tiny.cpu_s / one.cpu_s, 2),
            "by_the_clock": round(tiny.clock_s / one.clock_s, 2),
            "progress_lines": (folder / "log.txt").read_text().count("GPS files:"),
        }
    return figures


def fleet_sizes(rows: int, folder: Path) -> dict[str, object]:
    """A server logs in order of time, so the larger the fleet, the more different ids each block of its file holds."""
    random, row = np.random.default_rng(0), np.arange(rows)
    cpu_s = {}
    for vehicles in (FLEETS[0], *FLEETS):
        table = {
            "vehicle_id": pa.array([f"V{number:06d}" for number in range(vehicles)]).take(row % vehicles),
            "time": np.datetime64(f"{DAY}T08", "s") + row // vehicles * 10 + row % 10,
            "lon": (10 + random.random(rows) / 1000).round(6),
            "lat": (50 + random.random(rows) / 1000).round(6),
        }
        pyarrow.csv.write_csv(pa.table(table), folder / "fleet.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
        started = time.process_time()
        Cache(folder, GpsSettings(files="-"), "UTC").parse_once(folder / "fleet.csv")
        cpu_s[vehicles] = time.process_time() - started
    ratios = {vehicles: round(seconds / cpu_s[FLEETS[0]], 2) for vehicles, seconds in cpu_s.items()}
    return {"rows": rows, "first_us_a_row": round(cpu_s[FLEETS[0]] / rows * 1e6, 2), "times_the_first": ratios}


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--files", type=int, default=20_000)
    parser.add_argument("--rows-a-file", type=int, default=20)
    parser.add_argument("--millions", type=float, default=3, help="the rows in each fleet's file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        print(json.dumps(fleet_sizes(round(options.millions * 1e6), Path(scratch))), flush=True)
        config, _, points = read_study(options.study, Path(scratch, "study"))
        print(json.dumps(tiny_files(config, points, options.files, options.rows_a_file, Path(scratch))))


if __name__ == "__main__":
    main()
