"""The settings that shape the answer, in words. Files go by name alone, since the page is passed around."""

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.config.economics import PLACEHOLDER_SITE_COST, EconomicsSettings
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.wording import amount, count, percent

_SOURCES = {"measured": "where the fleet stood and drove", "queue_model": "the paper's queue model"}


def assumptions(results: Results) -> list[tuple[str, str, str]]:
    """Each one's name, its keys in the configuration, and its value."""
    config = results.config
    plan, supply, demand = config.plan, config.supply, config.demand
    driven = results.demand.consumption_kwh_per_km[results.demand.mean_km > 0]
    consumption = " to ".join(dict.fromkeys(map(amount, (driven.min(), driven.max()))))
    lengths = "any length" if plan.lengths == "free" else f"1 to {amount(plan.epsilon)} queues"
    span = f"{amount(plan.min_length_m)} to {amount(plan.max_length_m)} m"
    site_cost = amount(plan.cost_per_site) + (", a placeholder" if plan.cost_per_site == PLACEHOLDER_SITE_COST else "")
    considered = "all" if plan.top_share == 1 else f"the best {percent(plan.top_share)} in each region"
    rows = [
        *_method(plan, results.figures["promise_trials"].get("markdown", 0)),
        ("Price of a metre of lane", "plan.cost_per_m", amount(plan.cost_per_m)),
        ("Price of equipping an intersection", "plan.cost_per_site", site_cost),
        ("Budget", "plan.budget", "no limit" if plan.budget is None else amount(plan.budget)),
        ("Power to one vehicle", "supply.power_kw", f"{amount(supply.power_kw)} kW"),
        ("Share that reaches the battery", "supply.efficiency", percent(supply.efficiency)),
        ("Supply is estimated from", "supply.source", _SOURCES[supply.source]),
        ("Stops at the kerb", "supply.kerbside", "count as supply" if supply.kerbside else "do not count as supply"),
        ("Energy used", "demand.consumption_kwh_per_km", f"{consumption} kWh a km"),
        ("Vehicles for each one tracked", "demand.fleet_scale", amount(demand.fleet_scale)),
        ("Share of their energy to supply", "demand.coverage", percent(demand.coverage)),
        ("Length of a lane", "plan.lengths", f"{lengths}, within {span}"),
        ("Approaches considered", "plan.top_share", considered),
        ("Least recharge-consumption ratio", "plan.alpha", _alpha(plan.alpha, results.plan["alpha"])),
        ("Battery in the replay", "evaluation.battery_kwh", f"{amount(config.evaluation.battery_kwh)} kWh"),
        *_economics(config.economics),
        ("Days and hours", "timezone", config.timezone),
        ("Map", "network.file", config.network.file.name),
    ]
    if plan.max_site_kw:
        rows.append(("Most power at a site", "plan.max_site_kw", f"{amount(plan.max_site_kw)} kW"))
    if plan.max_cost_per_kwh:
        rows.append(("Most that a lane may cost a kWh", "plan.max_cost_per_kwh", amount(plan.max_cost_per_kwh)))
    if plan.built:
        rows.append(("Lanes already built", "plan.built", plan.built.name))
    if plan.forbidden:
        places = (entry if isinstance(entry, str) else entry.name for entry in plan.forbidden)
        rows.append(("Nothing may be built at", "plan.forbidden", ", ".join(places)))
    return rows


def _method(plan: PlanSettings, markdown: float) -> list[tuple[str, str, str]]:
    if not plan.is_standing:
        return [("Method", "plan.method", "the paper's: each month afresh")]
    return [
        ("Method", "plan.method", "one standing plan"),
        ("Promised, after trials on unseen days", "plan.method", f"{percent(1 - markdown, 1)} of the pooled energy"),
        ("Driving that it draws on", "plan.history_months", f"up to {count(plan.history_months, 'month')}"),
        ("Least gain for giving up a lane", "plan.change_threshold", f"{percent(plan.change_threshold)} of its cost"),
    ]


def _economics(economics: EconomicsSettings) -> list[tuple[str, str, str]]:
    rows = [
        ("Currency", "currency", economics.currency or "not set"),
        ("Life of lanes and receivers", "life_years", f"{amount(economics.life_years)} years"),
        ("Discount rate", "discount_rate", f"{amount(100 * economics.discount_rate)}%"),
        ("Upkeep a year", "upkeep_share", f"{amount(100 * economics.upkeep_share)}% of the capital"),
        ("Price of electricity", "electricity_cost_per_kwh", f"{amount(economics.electricity_cost_per_kwh)} a kWh"),
        ("Price of a receiver", "cost_per_receiver", amount(economics.cost_per_receiver)),
        ("Price of plugging in", "plug_in_cost_per_kwh", f"{amount(economics.plug_in_cost_per_kwh)} a kWh"),
        ("Power of a cable", "plug_in_power_kw", f"{amount(economics.plug_in_power_kw)} kW"),
        ("Worth of a driver's hour", "driver_cost_per_hour", amount(economics.driver_cost_per_hour)),
    ]
    return [(name, f"economics.{key}", value) for name, key, value in rows]


def _alpha(asked: float, planned: float | None) -> str:
    if planned is None:
        return f"{amount(asked)}, not enforced"
    return amount(asked) if planned == asked else f"{amount(planned)}, lowered from {amount(asked)}"
