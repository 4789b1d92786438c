"""The figures that `wcl init --vehicle` writes in place of the paper's, each with where it comes from."""

from typing import Any, NamedTuple

from wcl_pipeline.config.economics import PLACEHOLDER_SITE_COST, EconomicsSettings
from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.onboarding.draft import Draft

_CHECK = "Assumption to check:"
_PLACEHOLDER = "Assumption to check, a placeholder:"


class _Kind(NamedTuple):
    power_kw: float
    pilots_kw: str
    battery_kwh: float
    kwh_per_km: float
    cost_per_receiver: float
    plug_in_power_kw: float
    driver_cost_per_hour: float


_KINDS: dict[Vehicle, _Kind] = {
    "car": _Kind(22, "11 to 35", 60, 0.21, 2000, 7, 0),
    "taxi": _Kind(22, "11 to 35", 60, 0.21, 2000, 50, 15),
    "bus": _Kind(100, "60 to 200", 300, 1.3, 10_000, 100, 0),
}


def propose_vehicle(draft: Draft, vehicle: Vehicle) -> None:
    kind, usual = _KINDS[vehicle], EconomicsSettings()
    stops = "Buses stop in the lane, so their stops" if vehicle == "bus" else "Stops at the kerb are off the lane: none"
    settings: dict[str, tuple[Any, str]] = {
        "demand.consumption_kwh_per_km": (kind.kwh_per_km, f"{_PLACEHOLDER} take it from the fleet's own records."),
        "supply.kerbside": (vehicle == "bus", f"{stops} count as supply."),
        "supply.power_kw": (kind.power_kw, f"{_CHECK} receivers in published pilots draw {kind.pilots_kw} kW."),
        "supply.efficiency": (0.85, f"{_CHECK} in published pilots, 0.65 to 0.92 of the power reaches the battery."),
        "plan.cost_per_m": (2000, f"{_CHECK} published pilots cost 350 to 8,000 dollars for a metre of one lane."),
        "plan.cost_per_site": (
            PLACEHOLDER_SITE_COST,
            f"{_PLACEHOLDER} no published figure was found for an intersection's grid connection and cabinet.",
        ),
        "evaluation.battery_kwh": (kind.battery_kwh, f"{_PLACEHOLDER} the usable battery of one vehicle."),
        "economics.currency": ("USD", "A name only. For another currency, convert every price in this file."),
        "economics.plug_in_cost_per_kwh": (
            usual.plug_in_cost_per_kwh,
            f"{_CHECK} plugging in costs 0.15 dollars a kWh on average in the US, equipment included "
            "(Borlaug et al., Joule, 2020). Fast charging costs more.",
        ),
    }
    for name, field in EconomicsSettings.model_fields.items():
        meaning = field.description or ""
        value = getattr(kind if name in kind._fields else usual, name)
        settings.setdefault(f"economics.{name}", (value, f"{_PLACEHOLDER} {meaning[0].lower()}{meaning[1:]}"))
    draft.comments["network.vehicle"] = "Decides which roads, turns and lanes the fleet may use."
    for key, (value, comment) in settings.items():
        draft.propose(key, value, comment)
