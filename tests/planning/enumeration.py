"""The model solved the slow way: every choice of lanes in turn, each with a small linear program for its lengths.

It is written from the equations and shares no code with the planner.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog

PLAY = 1e-7


class Enumeration:
    """A linear form has a column for each length, each region's imbalance and each region's useful energy, then V,
    the overshoot, alpha and the share, and last a constant."""

    def __init__(self, candidates, regions, reach, cost_per_site=0):
        self.candidates, self.regions, self.reach, self.cost_per_site = candidates, regions, reach, cost_per_site
        count, region_count = len(candidates), len(regions)
        forms = np.eye(count + 2 * region_count + 5)
        self.length, self.imbalance, self.useful = np.split(forms[:-5], [count, count + region_count])
        self.worst, self.overshoot, self.alpha, self.share, self.one = forms[-5:]
        self.inside = (regions.region.to_numpy()[:, None] == candidates.region.to_numpy()).astype(float)
        self.demand = regions.demand_kwh.to_numpy(float)
        self.low, self.high, self.slope, self.intercept = (
            candidates[name].to_numpy(float)
            for name in ("min_length_m", "max_length_m", "slope_kwh_per_m", "intercept_kwh")
        )
        self.places, self.prices = candidates.intersection_id.to_numpy(), regions.gap_price_per_kwh.to_numpy(float)
        self.choices = [np.array(x) for x in product(*(range(lanes + 1) for lanes in candidates.lanes))]

    def energy(self, x):
        return self.slope[:, None] * self.length + np.outer(self.intercept * x, self.one)

    def cost(self, x, among=1):
        return 100 * (among * self.length.T).sum(axis=1) + self.cost_per_site * self.one * len(
            set(self.places[x * among > 0])
        )

    def utility(self, x):
        return np.array([self.cost(x, row) for row in self.inside]) + self.prices[:, None] * self.imbalance

    def imbalances(self, x):
        surplus = self.inside @ self.energy(x) - np.outer(self.demand, self.one)
        return [*(surplus - self.imbalance), *(-surplus - self.imbalance)]

    def least(self, objectives, at_most_zero, choices=None):
        """Each objective's minimum in turn, holding the ones before."""
        found, choices = [], choices or self.choices
        for objective in objectives:
            values = []
            for x in choices:
                held = [
                    o(x) - (v + PLAY * max(abs(v), 1e-2)) * self.one for o, v in zip(objectives, found, strict=False)
                ]
                rows, form = np.array([*at_most_zero(x), *held]), objective(x)
                ranges = [*zip(self.low * x, self.high * x, strict=True), *[(0, None)] * (len(form) - len(x) - 1)]
                best = linprog(form[:-1], rows[:, :-1], -rows[:, -1], bounds=ranges)
                values.append(best.fun + form[-1] if best.success else np.inf)
            found.append(min(values))
            choices = [x for x, value in zip(choices, values, strict=True) if value <= found[-1] + 1e-4]
        return found

    def minima(self):
        return np.array(
            [
                self.least([lambda x, i=i: self.utility(x)[i]], self.imbalances, self._within(i))[0]
                for i in range(len(self.regions))
            ]
        )

    def _within(self, region):
        return [x for x in self.choices if not (x * (1 - self.inside[region])).any()]

    def recharge_weights(self):
        consumption = self.inside.T @ self.regions.consumption_kwh_per_km.to_numpy()
        for _, rows in self.reach.groupby("intersection_id"):
            near = [self.candidates.approach_id.tolist().index(name) for name in rows.approach_id]
            weights = np.zeros(len(self.candidates))
            weights[near] = 1 / (consumption[near] * np.maximum(rows.distance_m.to_numpy() / 1000, 0.05))
            yield weights / self.candidates.passes_per_day.to_numpy()[near].sum()

    @property
    def full_kwh(self):
        return self.candidates.lanes.to_numpy() * (self.slope * self.high + self.intercept)

    def balanced(self, alpha):
        """The overshoot, the alpha that fits, V and the summed utility."""
        minima, total_kwh = self.minima(), self.demand.sum()
        bound = [weights for weights in self.recharge_weights() if weights @ self.full_kwh >= alpha]

        def rules(x):
            share_of_demand = self.energy(x).sum(axis=0) / total_kwh
            return [
                *self.imbalances(x),
                *(self.utility(x) / minima[:, None] - self.worst),
                self.one - share_of_demand,
                share_of_demand - 1.005 * self.one - self.overshoot,
                self.alpha - alpha * self.one,
                *(self.alpha - weights @ self.energy(x) for weights in bound),
            ]

        stages = [lambda _: self.overshoot, lambda _: -self.alpha, lambda _: self.worst]
        overshoot, lowered, worst, utility = self.least([*stages, lambda x: self.utility(x).sum(axis=0)], rules)
        return overshoot, -lowered, worst, utility

    def budgeted(self, budget):
        """The smallest share of demand, the useful energy and the cost."""

        def rules(x):
            return [
                self.cost(x) - budget * self.one,
                *(self.useful - self.inside @ self.energy(x)),
                *(self.useful - np.outer(self.demand, self.one)),
                *(self.share - self.useful / self.demand[:, None])[self.inside.any(axis=1)],
            ]

        share, useful, cost = self.least([lambda _: -self.share, lambda _: -self.useful.sum(axis=0), self.cost], rules)
        return -share, -useful, cost
