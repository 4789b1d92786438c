"""Time the solvers on a city-size planning problem, and print the gap that each proves.

python benchmarks/planning.py                      a synthetic city of 41 x 41 intersections
python benchmarks/planning.py --instance FOLDER    candidates.csv, regions.csv and reach.csv, as for plan_lanes
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wcl_pipeline import plan_lanes

BLOCK_M, LANES, NEIGHBOURS, TOP_SHARE = 500, 3, 10, 0.3
DEMAND_SHARE = 0.4  # of what a region's candidates can give
HEADINGS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
REGIONS = pd.DataFrame(
    {
        "region": ["downtown", "residential", "industrial"],
        "gap_price_per_kwh": [10, 100, 10],
        "consumption_kwh_per_km": [0.24, 0.21, 0.19],
    }
)


def synthetic_city(side: int, seed: int) -> list[pd.DataFrame]:
    """A grid with a busy centre, a residential ring and a quiet rim. Its traffic and supply are drawn, not measured."""
    random = np.random.default_rng(seed)
    junctions = np.indices((side, side)).reshape(2, -1).T
    at, heading = np.repeat(junctions, 4, axis=0), np.tile(HEADINGS, (len(junctions), 1))
    from_centre = np.abs(at - (side - 1) / 2).max(axis=1) / (side / 2)
    passes = 6000 * np.exp(-2.4 * from_centre) * random.lognormal(0, 0.35, len(at))
    queue_m = np.clip(passes / 190 * random.lognormal(0, 0.15, len(at)), 10, 100)
    approaches = pd.DataFrame(
        {
            "approach_id": [f"a{number}" for number in range(len(at))],
            "intersection_id": [f"n{number // 4}" for number in range(len(at))],
            "region": REGIONS.region.to_numpy()[np.digitize(from_centre, [0.33, 0.85])],
            "lanes": LANES,
            "min_length_m": queue_m,
            "max_length_m": 2 * queue_m,
            "slope_kwh_per_m": passes / LANES * 0.0055 * random.lognormal(0, 0.1, len(at)),
            "intercept_kwh": passes / LANES * 0.55 * random.lognormal(0, 0.2, len(at)),
            "passes_per_day": passes,
        }
    )
    is_top = approaches.groupby("region").passes_per_day.rank(ascending=False, pct=True) <= TOP_SHARE
    candidates = approaches[is_top]
    full_kwh = LANES * (candidates.slope_kwh_per_m * candidates.max_length_m + candidates.intercept_kwh)
    regions = REGIONS.assign(demand_kwh=REGIONS.region.map(full_kwh.groupby(candidates.region).sum()) * DEMAND_SHARE)
    blocks, nearest = KDTree((at - heading)[is_top]).query(junctions, NEIGHBOURS, p=1)
    reach = pd.DataFrame(
        {
            "intersection_id": np.repeat([f"n{number}" for number in range(len(junctions))], NEIGHBOURS),
            "approach_id": candidates.approach_id.to_numpy()[nearest.ravel()],
            "distance_m": (blocks.ravel() + 1) * BLOCK_M,
        }
    )
    return [candidates, regions, reach]


def measure(frames: list[pd.DataFrame], solver: str, options: argparse.Namespace) -> dict[str, object]:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    plan = plan_lanes(*frames, solver=solver, alpha=options.alpha, gap=options.gap, time_limit_s=options.time_limit_s)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "solver": solver,
        "status": plan.status,
        "alpha": plan.alpha,
        "V": round(plan.worst_ratio, 4),
        "gap": f"{plan.gap:.2%}",
        "iterations": (plan.bounds.stage == "fairest").sum(),
        "wall_s": round(time.perf_counter() - wall_s, 1),
        "cpu_s": round(time.process_time() - cpu_s, 1),
        "peak_mb_so_far": peak // (2**20 if sys.platform == "darwin" else 2**10),
        "regional_minima": " ".join(f"{least:.0f}" for least in plan.regions.min_utility),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--instance", type=Path, help="plan this folder instead of the synthetic city")
    parser.add_argument("--side", type=int, default=41, help="intersections along each side of the synthetic city")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", nargs="+", choices=["milp", "benders"], default=["milp", "benders"])
    parser.add_argument("--alpha", type=float, default=0.1)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit-s", type=float, default=60)
    options = parser.parse_args()
    if options.instance:
        frames = [pd.read_csv(options.instance / f"{name}.csv") for name in ("candidates", "regions", "reach")]
    else:
        frames = synthetic_city(options.side, options.seed)
    print(f"{len(frames[0]):,} candidates, {frames[2].intersection_id.nunique():,} intersections")
    print(pd.DataFrame([measure(frames, solver, options) for solver in options.solver]).to_string(index=False))


if __name__ == "__main__":
    main()
