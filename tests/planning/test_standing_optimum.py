"""The standing method against enumeration: every choice of a stretch of each curve, with its best lengths by LP."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from tests.planning.instances import built, candidate, candidates, curves, regions
from wcl_pipeline import plan_lanes

LENGTHS_M = (10, 25, 40)
THRESHOLD, SPARE = 0.4, 0.05


class Town:
    """A few approaches whose curves need not be concave. Money is in metres of lane."""

    def __init__(self, seed, count):
        random = np.random.default_rng(seed)
        self.names = [f"c{number}" for number in range(count)]
        self.lanes = random.integers(1, 4, count)
        self.region = random.choice(["east", "west"], count)
        self.junction = random.choice(["n0", "n1", "n2"], count)
        self.kwh = random.uniform(1, 30, (count, len(LENGTHS_M))).cumsum(axis=1)
        self.site_m = random.choice([0, 15, 80])
        self.last_m = random.choice([0, 0, 10, 18, 40], count) * random.integers(2)
        self.built_m = np.r_[random.choice([0, 0, 14]), np.zeros(count - 1)]
        self.last_m[self.built_m > 0] = 0
        self.most = {name: (self.lanes * self.kwh[:, -1])[self.region == name].sum() for name in set(self.region)}
        self.demand = {name: self.most[name] * random.choice([0.1, 0.3, 0.6, 0.9, 1.2]) for name in sorted(self.most)}

    def plan(self, **options):
        rows = zip(self.names, self.lanes, self.region, self.junction, strict=True)
        return plan_lanes(
            candidates(*(candidate(name, 10, 40, lanes=k, region=region, at=at) for name, k, region, at in rows)),
            regions(**self.demand),
            curves=curves(
                **{name: zip(LENGTHS_M, kwh, strict=True) for name, kwh in zip(self.names, self.kwh, strict=True)}
            ),
            built=built((self.names[0], self.lanes[0], self.built_m[0])) if self.built_m[0] else None,
            last=pd.DataFrame({"approach_id": self.names, "length_m": self.last_m}).query("length_m > 0"),
            method="standing",
            cost_per_m=1,
            cost_per_site=self.site_m,
            change_threshold=THRESHOLD,
            spare_share=SPARE,
            **options,
        )

    def lengths(self, plan):
        return plan.sites.set_index("approach_id").length_m.reindex(self.names, fill_value=0).to_numpy()

    def energy(self, lengths_m):
        return self.lanes * [
            np.interp(m, (0, *LENGTHS_M), (0, *kwh)) for m, kwh in zip(lengths_m, self.kwh, strict=True)
        ]

    def cost(self, lengths_m):
        connected = set(self.junction[lengths_m > 0]) - set(self.junction[self.built_m > 0])
        return self.lanes @ (lengths_m - self.built_m) + self.site_m * len(connected)

    def net_cost(self, lengths_m):
        kept = set(self.junction[lengths_m > 0]) & set(self.junction[self.last_m > 0]) - set(
            self.junction[self.built_m > 0]
        )
        return self.cost(lengths_m) - THRESHOLD * (
            self.lanes @ np.minimum(lengths_m, self.last_m) + self.site_m * len(kept)
        )

    def choices(self):
        """The ends of each choice of stretches. Between them, everything above is a straight line."""
        stretches = []
        for last_m, built_m in zip(self.last_m, self.built_m, strict=True):
            knots = sorted(m for m in {*LENGTHS_M, last_m, built_m} if m >= max(built_m, 10))
            stretches.append([(built_m, built_m), *pairwise(knots)])
        return (np.array(choice, float).T for choice in product(*stretches))

    def slopes(self, measure, low_m, high_m):
        return np.array(
            [measure(np.where(one, high_m, low_m)) - measure(low_m) for one in np.eye(len(low_m), dtype=bool)]
        )

    def by_region(self, lengths_m):
        return np.array([self.energy(lengths_m)[self.region == name].sum() for name in self.demand])

    def least_net_cost(self):
        demand, most = (np.array([table[name] for name in self.demand]) for table in (self.demand, self.most))
        before = self.by_region(np.maximum(self.last_m, self.built_m))
        target, best = np.minimum(before.clip(demand, demand * (1 + SPARE)), most) * (1 - 1e-10), np.inf
        for low_m, high_m in self.choices():
            if np.all(self.by_region(high_m) >= target):
                gains = self.slopes(self.by_region, low_m, high_m).T
                found = linprog(
                    self.slopes(self.net_cost, low_m, high_m), -gains, self.by_region(low_m) - target, bounds=(0, 1)
                )
                best = min(best, self.net_cost(low_m) + found.fun)
        return best

    def most_useful(self, budget):
        count, best = len(self.demand), 0
        for low_m, high_m in self.choices():
            if self.cost(low_m) <= budget:
                rows = np.c_[-self.slopes(self.by_region, low_m, high_m).T, np.eye(count)]
                rows = np.r_[rows, [np.r_[self.slopes(self.cost, low_m, high_m), np.zeros(count)]]]
                bounds = [(0, 1)] * len(low_m) + [(0, kwh) for kwh in self.demand.values()]
                limits = np.r_[self.by_region(low_m), budget - self.cost(low_m)]
                best = max(
                    best, -linprog(np.r_[np.zeros(len(low_m)), -np.ones(count)], rows, limits, bounds=bounds).fun
                )
        return best


def assert_least_cost(town):
    plan = town.plan()
    lengths_m = town.lengths(plan)
    assert town.net_cost(lengths_m) == approx(town.least_net_cost(), abs=1e-3)
    assert (plan.cost, plan.supply_kwh_per_day) == approx((town.cost(lengths_m), town.energy(lengths_m).sum()))
    assert (plan.sites.lanes_equipped == plan.sites.lanes).all()


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_the_least_cost_is_that_of_enumeration(seed):
    assert_least_cost(Town(seed, 3))


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_the_least_cost_is_that_of_enumeration_with_more_approaches(seed):
    assert_least_cost(Town(seed, 4))


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([0.2, 0.5, 0.9]))
def test_a_budget_buys_the_most_useful_energy(seed, share):
    town = Town(seed, 3)
    town.last_m[:] = 0
    budget = share * town.plan().cost
    plan = town.plan(budget=budget)
    assert plan.cost <= budget + 1e-6
    assert plan.demand_kwh_per_day - plan.regions.shortfall_kwh_per_day.sum() == approx(
        town.most_useful(budget), rel=1e-4
    )
