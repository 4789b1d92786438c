"""Time the standing method on a large problem with a site cost.

python -m benchmarks.standing
"""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from wcl_pipeline import plan_lanes

MOST_S, MOST_MB, MOST_GAP = 30, 2000, 0.01
LENGTHS_M = np.arange(0, 202, 2.0)
DEMAND_SHARE = 0.15  # of what a region's approaches can give


def synthetic_city(approaches: int, regions: int, seed: int, shared: float = 0) -> dict[str, pd.DataFrame]:
    """Drawn, not measured: queues that thin out behind the line, at intersections of four approaches.

    `shared` is the share of approaches that lie in the region next to their intersection's.
    """
    random, number = np.random.default_rng(seed), np.arange(approaches)
    passes, lanes = 1500 * random.lognormal(0, 0.8, approaches), random.integers(1, 5, approaches)
    queue_m, cap_m = random.lognormal(3, 0.5, approaches), random.uniform(40, 260, approaches).clip(max=200).round()
    region = (number // 4 * 4 * regions // approaches + (random.random(approaches) < shared)) % regions
    candidates = pd.DataFrame(
        {
            "approach_id": [f"a{one}" for one in number],
            "intersection_id": [f"n{one // 4}" for one in number],
            "region": [f"r{one}" for one in region],
            "lanes": lanes,
            "min_length_m": 10.0,
            "max_length_m": cap_m,
            "cap_m": cap_m,
            "passes_per_day": passes,
        }
    )
    standing_s = random.gamma(4, 5, (approaches, 1)) * np.exp(-LENGTHS_M / queue_m[:, None]) / queue_m[:, None]
    metre_s = (standing_s * random.gamma(2, 0.5, standing_s.shape) + 0.12) * (LENGTHS_M > 0)
    lane_kwh = 2 * metre_s.cumsum(axis=1) * (passes / lanes)[:, None] * 80 / 3600
    curves = pd.DataFrame(
        {
            "approach_id": candidates.approach_id.repeat(len(LENGTHS_M)),
            "length_m": np.tile(LENGTHS_M, approaches),
            "energy_kwh": lane_kwh.ravel(),
        }
    )
    full_kwh = (candidates.lanes * lane_kwh[number, (cap_m // 2).astype(int)]).groupby(candidates.region).sum()
    demand = (DEMAND_SHARE * full_kwh).rename("demand_kwh").reset_index().assign(consumption_kwh_per_km=0.2)
    return {"candidates": candidates, "regions": demand, "curves": curves}


def large_problem(options: argparse.Namespace) -> bool:
    city = synthetic_city(options.approaches, options.regions, options.seed, options.shared)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    plan = plan_lanes(
        **city, method="standing", cost_per_m=2000, cost_per_site=options.site_cost, budget=options.budget
    )
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{options.approaches:,} approaches in {options.regions} regions: {plan.status}, {len(plan.sites):,} sites for "
        f"{plan.cost:,.0f}, gap {plan.gap:.2%}, {cpu_s:.1f} CPU s, {wall_s:.1f} s, {peak_mb:,.0f} MB"
    )
    return plan.gap <= MOST_GAP and cpu_s <= MOST_S and peak_mb <= MOST_MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--approaches", type=int, default=5000)
    parser.add_argument("--regions", type=int, default=60)
    parser.add_argument("--shared", type=float, default=0, help="the share of approaches across a region's border")
    parser.add_argument("--site-cost", type=float, default=50_000)
    parser.add_argument("--budget", type=float)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("within" if large_problem(options) else "OUTSIDE", f"{MOST_GAP:.0%}, {MOST_S} s and {MOST_MB:,} MB")


if __name__ == "__main__":
    main()
