"""Small planning problems, written out or drawn from a seed."""

import numpy as np
import pandas as pd

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import make_problem

CONSUMPTION = 0.2


def candidate(name, low_m=10, high_m=20, slope=1, intercept=0, lanes=1, region="town", at=None, passes=100):
    return {
        "approach_id": name,
        "intersection_id": at or f"at-{name}",
        "region": region,
        "lanes": lanes,
        "min_length_m": low_m,
        "max_length_m": high_m,
        "slope_kwh_per_m": slope,
        "intercept_kwh": intercept,
        "passes_per_day": passes,
        "cap_m": high_m,
    }


def candidates(*rows):
    return pd.DataFrame(rows, columns=list(candidate("")))


def regions(price=1000, **demand_kwh):
    columns = {"region": list(demand_kwh), "demand_kwh": list(demand_kwh.values())}
    return pd.DataFrame({**columns, "gap_price_per_kwh": price, "consumption_kwh_per_km": CONSUMPTION})


def reach(*rows):
    """A candidate with 100 passes, 1,000 m away, gives an intersection a ratio of its energy over 20."""
    return pd.DataFrame(rows, columns=["intersection_id", "approach_id", "distance_m"])


def curves(**points):
    rows = [(name, *point) for name, curve in points.items() for point in [(0, 0), *curve]]
    return pd.DataFrame(rows, columns=["approach_id", "length_m", "energy_kwh"])


def built(*rows):
    return pd.DataFrame(rows, columns=["approach_id", "lanes_equipped", "length_m"])


def posed(listed, demand, neighbours=None, supply=None, **settings):
    neighbours = reach() if neighbours is None else neighbours
    return make_problem(
        listed, demand, neighbours, PlanSettings(**settings), None if supply is None else Curves(supply)
    )


def drawn(seed, count=4, region_count=2, scale=1.0):
    """Candidates, regions and reach. Demand is from a sliver of what they can give to more than all of it."""
    random = np.random.default_rng(seed)
    names = [f"r{number}" for number in range(region_count)]
    rows = []
    for number in range(count):
        low_m = random.uniform(10, 40)
        rows.append(
            candidate(
                f"c{number}",
                low_m,
                low_m * random.choice([1, 1.3, 2]),
                slope=random.uniform(0.3, 2) * scale,
                intercept=random.uniform(0, 60) * scale,
                lanes=int(random.integers(1, 3)),
                region=random.choice(names),
                at=f"n{random.integers(max(count - 1, 1))}",
                passes=random.uniform(100, 1500) * scale,
            )
        )
    listed = candidates(*rows)
    most_kwh = (listed.lanes * (listed.slope_kwh_per_m * listed.max_length_m + listed.intercept_kwh)).sum()
    shares = random.uniform(0.2, 1, region_count)
    total_kwh = most_kwh * random.choice([0.08, 0.25, 0.4, 0.6, 0.8, 1.1])
    prices = random.choice([30, 100, 300], region_count) / scale
    demand = regions(prices, **dict(zip(names, total_kwh * shares / shares.sum(), strict=True)))
    neighbours = [
        (f"m{number}", name, random.uniform(20, 2500))
        for number in range(max(count - 1, 1))
        for name in random.choice(listed.approach_id, min(2, count), replace=False)
    ]
    return listed, demand, reach(*neighbours)
