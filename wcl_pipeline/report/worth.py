"""The verdict in plain words: whether lanes beat plugging in, the fleet at which that turns, and what else moves it."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcl_pipeline.config import Config, PlanSettings, SupplySettings
from wcl_pipeline.config.economics import DAYS_A_YEAR
from wcl_pipeline.evaluation.appraisal import FLEET
from wcl_pipeline.evaluation.scoring import PLAN, expected_kwh
from wcl_pipeline.evaluation.verdict import NOTHING_NEW, WORTH_IT
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.wording import amount, count, listing, money, percent, price, rough, told_apart

_NAMED_LEVERS = 3
_LEAST_MARGIN = 0.001  # a kWh, between the cable and the lanes' electricity
_LIKELY_MORE_LANES = 3  # than a map without the number was taken to have
_MUCH_LOST = 0.02  # of the energy
# Each lever's name, and how its values are written.
_LEVERS = {
    FLEET: ("the fleet's size", "{} vehicles"),
    "plan.cost_per_m": ("the price of lane", "{} a metre"),
    "plan.cost_per_site": ("the price of an intersection", "{}"),
    "supply.power_kw": ("the power to a vehicle", "{} kW"),
    "supply.efficiency": ("the efficiency", "%"),
    "economics.life_years": ("the lanes' life", "{} years"),
    "economics.discount_rate": ("the discount rate", "%"),
    "economics.upkeep_share": ("the upkeep", "%"),
    "economics.electricity_cost_per_kwh": ("the price of electricity", "{} a kWh"),
    "economics.cost_per_receiver": ("the price of a receiver", "{}"),
    "economics.plug_in_cost_per_kwh": ("the price of plugging in", "{} a kWh"),
    "economics.plug_in_power_kw": ("the power of a cable", "{} kW"),
    "economics.driver_cost_per_hour": ("the worth of a driver's time", "{} an hour"),
}


@dataclass(frozen=True)
class Lever:
    """A row of `verdict_levers`, in words. `turns_at` is empty where no value turns the verdict."""

    setting: str
    name: str
    value: str
    low: str
    high: str
    turns_at: str
    extra_at_low: float
    extra_at_high: float


def verdict(results: Results) -> str:
    """Empty where nothing new is planned, unless a limit on the price is why."""
    found, config = results.economics, results.config
    currency = config.economics.currency
    if found.verdict == NOTHING_NEW:
        limit = config.plan.max_cost_per_kwh
        if limit is None or len(results.sites) or config.plan.budget is not None:
            return ""
        return f"Not worth it at this fleet size: no lane gives a kWh for {price(limit, currency)} or less."
    if found.verdict == WORTH_IT:
        said = "Worth building only on paper" if from_the_paper(config) else "Worth building"
    else:
        said = "Not worth it at this fleet size" if found.break_even_vehicles > found.vehicles else "Not worth it"
    if pd.isna(found.cost_per_kwh):
        return f"{said}: batteries would take nothing from the new lanes."
    lanes, cable = told_apart(found.cost_per_kwh, found.plug_in_per_kwh)
    return (
        f"{said}: a kWh from the lanes costs {f'{lanes} {currency}' if currency else lanes}, against {cable} by cable."
    )


def reasons(results: Results) -> list[str]:
    """The sentences under the verdict."""
    found, currency = results.economics, results.config.economics.currency
    if found.verdict == NOTHING_NEW:
        return []
    outcome = "save" if found.verdict == WORTH_IT else "lose"
    scale, tracked = results.config.demand.fleet_scale, results.tracked_vehicles
    scaled = "" if scale == 1 else f" ({amount(scale)} times the {tracked:,} tracked on the busiest day)"
    said = [
        f"With {count(round(found.vehicles), 'vehicle')}{scaled} they {outcome} "
        f"{money(abs(found.saving_per_year), currency)} a year. {_turning(found)}",
        *([] if scaled else ["Only the tracked vehicles are counted: for a larger fleet, set demand.fleet_scale."]),
        *_assumed_lanes(results),
    ]
    if _is_close(results):
        said.append("It is a close call: the doubt in the energy alone could turn it.")
    if 0 < found.best_first_sites < len(results.sites) and found.best_saving_per_year > 1.05 * found.saving_per_year:
        stage = results.sites.set_index("build_order").loc[found.best_first_sites]
        said.append(
            f"Stopping at site {found.best_first_sites:,} would do better: it meets "
            f"{percent(stage.running_demand_share)} of demand and saves {money(found.best_saving_per_year, currency)} "
            "a year."
        )
    elif found.verdict != WORTH_IT:
        said += _other_plans(results)
    if weightiest := [lever for lever in levers(results) if lever.setting != FLEET][:_NAMED_LEVERS]:
        named = [
            f"{lever.name} ({lever.value}{f'; it turns at {lever.turns_at}' if lever.turns_at else ''})"
            for lever in weightiest
        ]
        said.append(f"The verdict rests most on {listing(named)}.")
    if defaults := from_the_paper(results.config):
        said.append(
            f"It takes the lanes' {' and '.join(defaults)} from a research paper, which flatters them. "
            "Set real figures before you decide."
        )
    return said


def _assumed_lanes(results: Results) -> list[str]:
    """Every lane of a road is paid for, and the fleet's time is shared among them."""
    found, config, sites = results.economics, results.config, results.sites
    assumed = sites[sites.lanes_assumed & (sites.cost > 0)]
    if found.verdict != WORTH_IT or assumed.empty:
        return []
    lane_cost_per_year = assumed.length_m.sum() * config.plan.cost_per_m * config.economics.daily_share * DAYS_A_YEAR
    if (more := found.saving_per_year / lane_cost_per_year) > _LIKELY_MORE_LANES:
        return []
    lanes = assumed.lanes_equipped @ assumed.length_m / assumed.length_m.sum()
    return [
        f"Count the lanes first: the map gives no number at {count(len(assumed), 'site')}, and the verdict turns if "
        f"they have {lanes + more:.1f} on average, for the {lanes:.1f} assumed."
    ]


def _turning(found: pd.Series) -> str:
    if pd.isna(found.break_even_vehicles):
        return "No size of fleet would make these lanes pay."
    vehicles = count(_whole_vehicles(found.break_even_vehicles), "vehicle")
    if found.verdict != WORTH_IT and found.break_even_vehicles < found.vehicles:
        return f"They would pay for a fleet of about {vehicles}, but cannot serve one as large as this."
    return f"These lanes break even at about {vehicles}."


def _other_plans(results: Results) -> list[str]:
    """The verdict is of one plan. One that must meet demand buys dear metres even at its best sites."""
    plan, margin = results.config.plan, results.economics.plug_in_per_kwh - results.economics.electricity_per_kwh
    if not plan.is_standing or margin < _LEAST_MARGIN:
        return []
    if plan.max_cost_per_kwh is not None:
        return ["A larger fleet would get more lanes within the price limit, and those might pay."]
    return [f"To see whether fewer and shorter lanes would pay, set plan.max_cost_per_kwh = {margin:.2g}."]


def _whole_vehicles(vehicles: float) -> float:
    return rough(math.ceil(vehicles))


def _is_close(results: Results) -> bool:
    """Whether the energy at which the verdict turns lies within the plan's own interval."""
    power, plan = results.levers.set_index("setting").loc["supply.power_kw"], results.layouts.loc[PLAN]
    turning_kwh = expected_kwh(results.sites, results.config).sum() * power.turns_at / power.value
    return bool(plan.low_kwh_per_day <= turning_kwh <= plan.high_kwh_per_day)


def losses(results: Results) -> list[str]:
    """Why the verdict counts less energy than the plan supplies."""
    found = results.economics
    shares = {
        "is from more vehicles than the lanes have room for": 1 - found.room_share,
        "is offered to batteries that cannot take it": found.room_share * (1 - found.taken_share),
    }
    return [f"{percent(share)} of the supply {why}" for why, share in shares.items() if share > _MUCH_LOST]


def levers(results: Results) -> list[Lever]:
    """Those that move the price at all, the weightiest first."""
    rows = results.levers[(results.levers.extra_per_kwh_at_high - results.levers.extra_per_kwh_at_low).abs() > 1e-9]
    return [_lever(row, results) for row in rows.itertuples()]


def _lever(row: Any, results: Results) -> Lever:
    name, form = _LEVERS[row.setting]
    unit = results.economics.vehicles / row.value if row.setting == FLEET else 1

    def written(value: float) -> str:
        return f"{amount(100 * value)}%" if form == "%" else form.format(amount(unit * value))

    rounded = _whole_vehicles if row.setting == FLEET else rough
    turns_at = "" if pd.isna(row.turns_at) else written(rounded(unit * row.turns_at) / unit)
    value, low, high = map(written, (row.value, row.low, row.high))
    return Lever(row.setting, name, value, low, high, turns_at, row.extra_per_kwh_at_low, row.extra_per_kwh_at_high)


def from_the_paper(config: Config) -> list[str]:
    """The paper's price and power are far from those of lanes that have been built. A bus does draw 100 kW."""
    same = {
        "price": config.plan.cost_per_m == PlanSettings().cost_per_m,
        "power": config.supply.power_kw == SupplySettings().power_kw and config.network.vehicle != "bus",
    }
    return [name for name, unchanged in same.items() if unchanged]
