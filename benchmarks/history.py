"""Time a new month of the standing method with a year of history behind it, against one with a single month.

    python -m benchmarks.history

The study's days are dealt out over the months under new dates. Each month is run as it arrives, from its files to its
report.
"""

import tempfile
import time
from itertools import cycle
from pathlib import Path

import pandas as pd

from benchmarks.fleets import options_parser, read_study
from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update

MOST_RATIO = 1.5
FIRST_MONTH = pd.Period("2024-01")


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--days", type=int, default=10, help="in each month")
    parser.add_argument("--vehicles", type=int, help="keep only so many")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        folder = Path(scratch)
        study, _, points = read_study(options.study, folder / "source")
        points = points[points.vehicle_id.isin(points.vehicle_id.unique()[: options.vehicles])]
        points["time"] = points.time.dt.tz_convert(study.timezone).dt.tz_localize(None)
        source_days = cycle(points.groupby("day"))
        settings = [f"gps.files='{folder}/*.parquet'", "gps.columns={}", "plan.method=standing"]
        path = options.study / "wcl.toml" if options.study.is_dir() else options.study

        cpu_s = []
        for month in pd.period_range(FIRST_MONTH, periods=study.plan.history_months + 1):
            for date, (day, rows) in zip(
                pd.date_range(month.start_time, periods=options.days), source_days, strict=False
            ):
                moved = rows.assign(time=rows.time + (date - pd.Timestamp(day))).drop(columns="day")
                moved.to_parquet(folder / f"{date:%F}.parquet", index=False)
            config, start_s = load_config(path, settings), time.process_time()
            update(config, folder / "output")
            cpu_s.append(time.process_time() - start_s)
            print(f"{month}, with {len(cpu_s) - 1} before it: {cpu_s[-1]:.1f} CPU s", flush=True)
    # The first month also loads the code and plans its trials, so it would flatter the last.
    ratio = cpu_s[-1] / cpu_s[1]
    print(f"The last takes {ratio:.2f} times the second:", "within" if ratio <= MOST_RATIO else "OUTSIDE", MOST_RATIO)


if __name__ == "__main__":
    main()
