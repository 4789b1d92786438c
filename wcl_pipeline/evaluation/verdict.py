"""An appraisal as the rows of `plan_economics` and `site_economics`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from wcl_pipeline.config import Config, EconomicsSettings
from wcl_pipeline.config.economics import DAYS_A_YEAR
from wcl_pipeline.evaluation.appraisal import FLEET, Appraisal
from wcl_pipeline.evaluation.prices import capital_per_kwh
from wcl_pipeline.notices import Notice

WORTH_IT, NOT_WORTH_IT, NOTHING_NEW = "worth_it", "not_worth_it", "nothing_new"
_DOLLARS = {"usd", "us$", "$", "dollar", "dollars", "us dollars"}
_PRICES = ("electricity_cost_per_kwh", "cost_per_receiver", "plug_in_cost_per_kwh")


def site_rows(appraisal: Appraisal, demand_kwh: float) -> pd.DataFrame:
    """In the order of building, each with the totals so far."""
    sites, config = appraisal.sites, appraisal.config
    order, running_kwh = np.arange(1, len(sites) + 1), sites.energy_kwh_per_day.cumsum()
    return sites[["approach_id", "stage"]].assign(
        build_order=order,
        lane_cost_per_kwh=capital_per_kwh(sites.cost, sites.energy_kwh_per_day, config.economics),
        room_share=(appraisal.served_kwh(config) / sites.expected_kwh).clip(upper=1),
        running_cost=sites.cost.cumsum(),
        running_kwh_per_day=running_kwh,
        running_demand_share=running_kwh / (demand_kwh or np.nan),
        running_saving_per_year=np.array([appraisal.comparison(config, int(n)).saving_per_year for n in order], float),
    )


def plan_row(appraisal: Appraisal, by_site: pd.DataFrame, levers: pd.DataFrame) -> dict[str, Any]:
    sites, config, fleet = appraisal.sites, appraisal.config, appraisal.fleet
    whole, anything_new = appraisal.comparison(config), sites.cost.any()
    stages = by_site[by_site.stage > 0].drop_duplicates("stage", keep="last")
    paying = stages[stages.running_saving_per_year > 0].nlargest(1, "running_saving_per_year")
    of_new_lanes = {
        **{f"{part}_per_kwh": price for part, price in whole.parts_per_kwh.items()},
        "cost_per_kwh": whole.cost_per_kwh,
        "saving_per_year": whole.saving_per_year,
        "break_even_vehicles": fleet.vehicles * levers.set_index("setting").turns_at[FLEET],
    }
    return {
        "verdict": (WORTH_IT if whole.saving_per_year > 0 else NOT_WORTH_IT) if anything_new else NOTHING_NEW,
        "lane_cost_per_year": sites.cost.sum() * config.economics.daily_share * DAYS_A_YEAR,
        "lane_cost_per_kwh": float(capital_per_kwh(sites.cost.sum(), sites.energy_kwh_per_day.sum(), config.economics)),
        "vehicles": fleet.vehicles * config.demand.fleet_scale,
        "taken_kwh_per_day": whole.taken_kwh,
        **{name: value if anything_new else np.nan for name, value in of_new_lanes.items()},
        "plug_in_per_kwh": whole.plug_in_per_kwh,
        "best_first_sites": int(paying.build_order.sum()),
        "best_saving_per_year": float(paying.running_saving_per_year.sum()),
        **_gains(appraisal),
    }


def _gains(appraisal: Appraisal) -> dict[str, float]:
    """Of all lanes, built or new, for the mean vehicle-day."""
    config, fleet = appraisal.config, appraisal.fleet
    served_kwh, scale = appraisal.served_kwh(config).sum(), config.demand.fleet_scale
    expected_kwh, saved_kwh = appraisal.sites.expected_kwh.sum(), fleet.gain("taken_kwh", served_kwh, scale)
    return {
        "room_share": min(served_kwh / expected_kwh, 1.0) if expected_kwh > 0 else np.nan,
        "taken_share": min(saved_kwh * fleet.driving * scale / served_kwh, 1.0) if served_kwh > 0 else np.nan,
        "driving_covered_share": fleet.covered_share,
        "used_kwh_per_vehicle": fleet.gain("used_kwh", 0, scale),
        "plug_in_kwh_saved_per_vehicle": saved_kwh,
        "plug_in_minutes_saved_per_vehicle": 60 * saved_kwh / config.economics.plug_in_power_kw,
        "battery_kwh_without_lanes": fleet.gain("battery_kwh", 0, scale),
        "battery_kwh_with_lanes": fleet.gain("battery_kwh", served_kwh, scale),
    }


def about_currency(config: Config) -> Iterator[Notice]:
    economics, usual = config.economics, EconomicsSettings()
    unchanged = [f"economics.{name}" for name in _PRICES if getattr(economics, name) == getattr(usual, name)]
    if economics.currency and economics.currency.lower() not in _DOLLARS and unchanged:
        yield Notice(
            "default-prices",
            f"Prices are in {economics.currency}, but these have their defaults, which are US dollars: "
            f"{', '.join(unchanged)}. Set them before you trust the verdict.",
        )
