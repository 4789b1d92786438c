"""The price of a kWh: from lanes alone, from lanes with all that they need, and from a cable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wcl_pipeline.config import EconomicsSettings
from wcl_pipeline.config.economics import DAYS_A_YEAR
from wcl_pipeline.evaluation.scoring import site_energy_kwh


def capital_per_kwh(cost: ArrayLike, kwh_per_day: ArrayLike, economics: EconomicsSettings) -> np.ndarray:
    """A cost's annuity and upkeep, over a year of this energy. NaN where there is no energy."""
    energy_kwh = np.asarray(kwh_per_day, float)
    return np.asarray(cost, float) * economics.daily_share / np.where(energy_kwh > 0, energy_kwh, np.nan)


@dataclass(frozen=True)
class Comparison:
    """Lanes against cables, for the kWh a day that batteries take from the lanes."""

    lane_cost: float
    receivers: float  # to be bought
    taken_kwh: float
    efficiency: float
    economics: EconomicsSettings

    @property
    def parts_per_kwh(self) -> dict[str, float]:
        return {
            "lanes": float(capital_per_kwh(self.lane_cost, self.taken_kwh, self.economics)),
            "receivers": float(capital_per_kwh(self._receiver_cost, self.taken_kwh, self.economics)),
            "electricity": self._electricity_per_kwh,
        }

    @property
    def cost_per_kwh(self) -> float:
        return sum(self.parts_per_kwh.values())

    @property
    def driver_per_kwh(self) -> float:
        return self.economics.driver_cost_per_hour / self.economics.plug_in_power_kw

    @property
    def plug_in_per_kwh(self) -> float:
        return self.economics.plug_in_cost_per_kwh + self.driver_per_kwh

    @property
    def saving_per_year(self) -> float:
        capital = (self.lane_cost + self._receiver_cost) * self.economics.daily_share
        return DAYS_A_YEAR * ((self.plug_in_per_kwh - self._electricity_per_kwh) * self.taken_kwh - capital)

    @property
    def _receiver_cost(self) -> float:
        return self.receivers * self.economics.cost_per_receiver

    @property
    def _electricity_per_kwh(self) -> float:
        return self.economics.electricity_cost_per_kwh / self.efficiency


def new_shares(sites: pd.DataFrame, curves: pd.DataFrame) -> pd.Series:
    """The share of each site's energy that is from new lane: less than all where a built lane is lengthened."""
    before = sites.assign(length_m=sites.built_m / sites.lanes_equipped)
    built_share = site_energy_kwh(before, curves, "measured_kwh") / sites.measured_kwh_per_day
    return (1 - built_share.fillna(before.length_m / sites.length_m)).clip(0, 1).where(sites.cost > 0, 0)


def in_build_order(sites: pd.DataFrame, together: bool) -> pd.DataFrame:
    """What is built already, then the most new energy for the money. `stage` counts the jobs, from 0 for no work.

    `new_share` is that of a site's energy which is still to be paid for. Where intersections have a fixed cost,
    their sites share it and so go `together`.
    """
    new = sites.assign(kwh=sites.energy_kwh_per_day * sites.new_share)
    job = (sites.intersection_id if together else sites.approach_id).where(sites.cost > 0, "")
    totals = new.groupby(job)[["kwh", "cost"]].transform("sum")
    prices = {"price": totals.cost / totals.kwh, "job": job, "own_price": new.cost / new.kwh}
    keys = pd.DataFrame({"new": sites.cost > 0, **prices, "approach_id": sites.approach_id})
    keys = keys.sort_values(list(keys))
    return sites.loc[keys.index].assign(stage=(keys.new & (keys.job != keys.job.shift())).cumsum())
