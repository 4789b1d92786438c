"""Whether a plan's new lanes pay, and how that turns with each assumption. The lanes themselves stay as planned."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.occupancy import Occupancy
from wcl_pipeline.evaluation.fleet import Fleet
from wcl_pipeline.evaluation.prices import Comparison

FLEET = "demand.fleet_scale"
_ANY = (0, np.inf)
# The values that each may take.
LEVERS = {
    FLEET: _ANY,
    "plan.cost_per_m": _ANY,
    "plan.cost_per_site": _ANY,
    "supply.power_kw": (0, 1000),
    "supply.efficiency": (0, 1),
    "economics.life_years": (1, 100),
    "economics.discount_rate": (0, 0.99),
    "economics.upkeep_share": (0, 0.99),
    "economics.electricity_cost_per_kwh": _ANY,
    "economics.cost_per_receiver": _ANY,
    "economics.plug_in_cost_per_kwh": _ANY,
    "economics.plug_in_power_kw": _ANY,
    "economics.driver_cost_per_hour": _ANY,
}
_PILOTS_EFFICIENCY = (0.65, 0.92)  # half or double would mean nothing
_TRIALS = np.geomspace(1e-6, 1e6, 97)  # times the present value


@dataclass(frozen=True)
class Appraisal:
    """`sites` are rows of `deployments`, in the order of building, each with its `expected_kwh` and `new_share`."""

    sites: pd.DataFrame
    occupancy: Occupancy
    fleet: Fleet
    config: Config

    def served_kwh(self, config: Config) -> np.ndarray:
        """What each site gives under other settings. A larger fleet meets the limits of its power and its room."""
        more = _offer(config) / _offer(self.config)
        if config.supply == self.config.supply and more == 1:
            return self._served_kwh
        occupancy = replace(self.occupancy, supply=config.supply)
        return occupancy.served_kwh(self._offered_kwh * more, config.plan.max_site_kw)

    def comparison(self, config: Config, first: int | None = None) -> Comparison:
        """Of the new lanes among the `first` sites. Lanes that are built, and their receivers, are paid for."""
        served_kwh, scale = self.served_kwh(config), config.demand.fleet_scale
        new_kwh = served_kwh * self.sites.new_share.to_numpy()
        built_kwh = (served_kwh - new_kwh).sum()
        before, after = (self.fleet.gain("taken_kwh", built_kwh + more, scale) for more in (0, new_kwh[:first].sum()))
        metres, intersections = self._quantities[:first].sum(axis=0)
        return Comparison(
            lane_cost=metres * config.plan.cost_per_m + intersections * config.plan.cost_per_site,
            receivers=0 if self.sites.built.any() else self.fleet.vehicles * scale,
            taken_kwh=(after - before) * self.fleet.driving * scale,
            efficiency=config.supply.efficiency,
            economics=config.economics,
        )

    def turning_point(self, key: str) -> float:
        """The least value of a setting at which the verdict turns, all else being equal. NaN if it never does."""

        def saving(value: float) -> float:
            return self.comparison(_with(self.config, key, value)).saving_per_year

        values = np.unique(np.clip((attrgetter(key)(self.config) or 1) * _TRIALS, *LEVERS[key]))
        turns = np.flatnonzero(np.diff([saving(value) > 0 for value in values]))
        return brentq(saving, values[turns[0]], values[turns[0] + 1], rtol=1e-9) if len(turns) else np.nan

    def levers(self) -> pd.DataFrame:
        """Each setting at half and double its value, the one that moves the lanes' lead over cables most first."""
        rows = []
        for key, bounds in LEVERS.items():
            value = attrgetter(key)(self.config)
            ends = np.clip([value / 2, value * 2], *bounds)
            if key == "supply.efficiency":
                ends = np.array([min(value, _PILOTS_EFFICIENCY[0]), max(value, _PILOTS_EFFICIENCY[1])])
            trials = [self.comparison(_with(self.config, key, end)) for end in ends]
            extra = [trial.cost_per_kwh - trial.plug_in_per_kwh for trial in trials]
            rows.append((key, float(value), *ends, *extra, self.turning_point(key)))
        names = ["setting", "value", "low", "high", "extra_per_kwh_at_low", "extra_per_kwh_at_high", "turns_at"]
        levers = pd.DataFrame(rows, columns=names)
        swing = (levers.extra_per_kwh_at_high - levers.extra_per_kwh_at_low).abs().round(9)
        return levers.iloc[np.argsort(-swing.to_numpy(), kind="stable")].reset_index(drop=True)

    @cached_property
    def _offered_kwh(self) -> np.ndarray:
        return self.occupancy.offered_kwh(self.sites.expected_kwh.to_numpy(float), self.config.plan.max_site_kw)

    @cached_property
    def _served_kwh(self) -> np.ndarray:
        return self.occupancy.served_kwh(self._offered_kwh, self.config.plan.max_site_kw)

    @cached_property
    def _quantities(self) -> np.ndarray:
        """The metres that each site has to pay for, and its share of an intersection."""
        sites, plan = self.sites, self.config.plan
        rest = sites.cost - (sites.length_m * sites.lanes_equipped - sites.built_m) * plan.cost_per_m
        shares = rest.clip(lower=0) / plan.cost_per_site if plan.cost_per_site else rest * 0
        return np.c_[(sites.cost - shares * plan.cost_per_site) / plan.cost_per_m, shares]


def _offer(config: Config) -> float:
    return config.demand.fleet_scale * config.supply.kwh_per_second


def _with(config: Config, key: str, value: float) -> Config:
    table, name = key.split(".")
    return config.model_copy(update={table: getattr(config, table).model_copy(update={name: float(value)})})
