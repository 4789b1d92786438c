"""The cost of finding that there is nothing to do, in CPU time.

    python -m benchmarks.idle [--files 300000] [--months 24]

First a tick of the sensor on a study that is up to date, with a row of GPS in each file. Then `wcl run` on a study
with a day's driving of one vehicle on every day of so many months, against the same after its first month.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import dagster as dg
import pandas as pd

from benchmarks.day import run
from benchmarks.fleets import TOWN, read_study
from wcl_pipeline import dagster_definitions
from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update

SETTINGS = """timezone = "UTC"
gps.files = "gps/**/*.csv"
network.file = "network.net.xml.gz"
plan = { method = "standing", gap = 0.05 }
demand.coverage = 0.2
schedule.settle_s = 0
"""
HEADER = "vehicle_id,time,lon,lat\n"


def new_study(folder: Path) -> Path:
    (folder / "gps").mkdir(parents=True)
    shutil.copy(TOWN / "network.net.xml.gz", folder)
    (folder / "wcl.toml").write_text(SETTINGS, encoding="utf-8")
    return folder / "wcl.toml"


def idle_tick_s(points: pd.DataFrame, files: int, folder: Path) -> float:
    study, rows = new_study(folder), list(points.itertuples())
    for number in range(files):
        copy, row = number // len(rows), rows[number % len(rows)]
        path = folder / "gps" / str(number // 1000) / f"{number}.csv"
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"{HEADER}{row.vehicle_id}-{copy},{row.time:%F %T},{row.lon},{row.lat}\n", encoding="utf-8")
    update(load_config(study), folder / "wcl_output")
    sensor = dagster_definitions(study).resolve_sensor_def("changed_files")
    with dg.instance_for_test() as instance:
        cursor = None
        for _ in range(3):  # The first ticks tell Dagster of what was built without it.
            start_s = time.process_time()
            tick = sensor(dg.build_sensor_context(instance, cursor=cursor))
            cursor, cpu_s = tick.cursor, time.process_time() - start_s
    assert not tick.run_requests
    return cpu_s


def idle_run_s(points: pd.DataFrame, months: int, folder: Path) -> list[float]:
    study, cpu_s = new_study(folder), []
    drives = [rows for _, rows in points.groupby(["day", "vehicle_id"])]
    periods = pd.period_range("2023-01", periods=months, freq="M")
    for first, last in ((periods[0], periods[0]), (periods[1], periods[-1])):
        for number, day in enumerate(pd.date_range(first.start_time, last.end_time, tz="UTC")):
            rows = drives[number % len(drives)]
            moved = rows.assign(time=day + (rows.time - rows.time.dt.normalize()))
            moved[HEADER.strip().split(",")].to_csv(folder / "gps" / f"{day:%F}.csv", index=False)
        update(load_config(study), folder / "wcl_output")
        cpu_s.append(min(run(folder, "-m", "wcl_pipeline.cli", "run", study).cpu_s for _ in range(3)))
    return cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, default=300_000)
    parser.add_argument("--months", type=int, default=24)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        _, _, points = read_study(TOWN, Path(scratch, "source"))
        if options.files:
            cpu_s = idle_tick_s(points, options.files, Path(scratch, "files"))
            print(f"A tick at {options.files:,} files: {cpu_s:.1f} CPU s", flush=True)
        if options.months:
            one, many = idle_run_s(points, options.months, Path(scratch, "months"))
            print(f"A run: {one:.1f} CPU s with one month, {many:.1f} with {options.months}: {many / one:.2f} times")


if __name__ == "__main__":
    main()
