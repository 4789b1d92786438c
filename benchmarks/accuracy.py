"""How a plan's errors grow as its data gets worse, for both sources of supply.

    python -m benchmarks.accuracy --study FOLDER --month YYYY-MM --scorer FILE

The study is simulated, with a fix every 10 s and its exact truth in `truth/`. FILE is the Python script that comes
with it, whose `score(truth, output, month)` holds a run against that truth.
"""

import json
import runpy
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.fleets import options_parser, read_study
from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update


def variants(points: pd.DataFrame) -> dict[str, pd.DataFrame]:
    vehicle = pd.factorize(points.vehicle_id)[0]
    tick = (points.time - points.time.min()).dt.total_seconds() // 10 + vehicle
    return {
        "10 s": points,
        "no speeds": points.drop(columns="speed_mps"),
        "30 s": points[tick % 3 == 0],
        "60 s": points[tick % 6 == 0],
        "a tenth of the fleet": points[vehicle % 10 == 0],
    }


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--month", required=True)
    parser.add_argument("--scorer", required=True)
    options = parser.parse_args()
    score, month = runpy.run_path(options.scorer)["score"], options.month
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        folder = Path(scratch)
        points = read_study(options.study, folder / "source")[2]
        points = points[points.day.str.startswith(month)].drop(columns="day")
        for name, kept in variants(points).items():
            kept.to_parquet(folder / "gps.parquet", index=False)
            scale = points.vehicle_id.nunique() / kept.vehicle_id.nunique()
            for source in ("measured", "queue_model"):
                settings = [
                    f"gps.files='{folder}/gps.parquet'",
                    f"demand.fleet_scale={scale}",
                    f"supply.source={source}",
                ]
                store = update(load_config(options.study / "wcl.toml", settings), folder / name, month)
                warnings = (store.record("supply_curves", month) or {})["warnings"]
                figures = score(options.study / "truth", store.root, month)
                row = {"data": name, "source": source, **figures, "warnings": [warning[:24] for warning in warnings]}
                print(json.dumps(row), flush=True)


if __name__ == "__main__":
    main()
