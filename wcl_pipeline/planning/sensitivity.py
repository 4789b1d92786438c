"""Comparing the plans for several values of a setting: what they cost, and which sites survive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.planning.plan import Plan, figures_of

PAPER_KEYS = ("plan.gamma",)
STANDING_KEYS = ("plan.history_months", "plan.change_threshold", "plan.spare_share")
PLACE_COLUMNS = ["approach_id", "intersection_id", "street", "region", "stop_lon", "stop_lat", "bearing_deg", "built"]


@dataclass(frozen=True)
class Case:
    """One combination of values, as the user wrote them, and the settings that they make."""

    values: Mapping[str, str]
    config: Config

    def __str__(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.values.items())


def compare_plans(cases: Sequence[Case], plans: Sequence[Plan]) -> pd.DataFrame:
    """A row for each case."""
    everywhere = set.intersection(*(set(plan.sites.approach_id) for plan in plans))
    rows = []
    for case, plan in zip(cases, plans, strict=True):
        regions = plan.regions[plan.regions.demand_kwh_per_day > 0].set_index("region")
        shares = regions.supply_kwh_per_day / regions.demand_kwh_per_day
        rows.append(
            {
                **case.values,
                **figures_of(plan),
                "lane_cost_per_kwh": plan.cost * case.config.economics.daily_share / (plan.supply_kwh_per_day or nan),
                "sites_in_every_plan": len(everywhere),
                "lowest_region_share": shares[regions.in_ratio].min(),
                **shares.add_prefix("share_of_demand:").to_dict(),
                "warnings": " ".join(plan.warnings),
            }
        )
    return pd.DataFrame(rows)


def site_frequencies(cases: Sequence[Case], plans: Sequence[Plan]) -> pd.DataFrame:
    """A row for each site of any plan, the most often chosen first, with its metres of lane in each case."""
    chosen = pd.concat([plan.sites.assign(case=place) for place, plan in enumerate(plans)], ignore_index=True)
    lane_m = chosen.assign(lane_m=chosen.lanes_equipped * chosen.length_m).pivot(
        index="approach_id", columns="case", values="lane_m"
    )
    lane_m = lane_m.reindex(columns=range(len(cases))).set_axis([f"lane_m:{case}" for case in cases], axis=1)
    sites = chosen.drop_duplicates("approach_id")[PLACE_COLUMNS]
    times = sites.approach_id.map(lane_m.count(axis=1)).astype(int)
    sites = sites.assign(times_chosen=times, share_chosen=times / len(plans)).join(lane_m.fillna(0), on="approach_id")
    return sites.sort_values(["times_chosen", "approach_id"], ascending=[False, True], ignore_index=True)


def remarks(cases: Sequence[Case], plans: Sequence[Plan]) -> list[str]:
    """For each key that cannot move a site, or that moved none, a sentence that says so."""
    said = []
    for key in cases[0].values:
        if len({case.values[key] for case in cases}) == 1:
            continue
        reasons = [_why_idle(key, case.config) for case in cases]
        moved = _moved_sites(key, cases, plans)
        if all(reasons):
            ties = " The plans that differ are equally good within their gaps." if moved else ""
            said.append(f"{key} cannot move any site: {reasons[0]}.{ties}")
        elif not moved:
            said.append(f"{key} moved no site over these values.")
    return said


def _moved_sites(key: str, cases: Sequence[Case], plans: Sequence[Plan]) -> bool:
    layouts: dict[tuple[str, ...], set[frozenset[str]]] = {}
    for case, plan in zip(cases, plans, strict=True):
        others = tuple(value for name, value in case.values.items() if name != key)
        layouts.setdefault(others, set()).add(frozenset(plan.sites.approach_id))
    return any(len(found) > 1 for found in layouts.values())


def _why_idle(key: str, config: Config) -> str | None:
    plan = config.plan
    priced = plan.max_cost_per_kwh is not None
    if key.partition(".")[0] not in ("demand", "supply", "plan", *["economics"] * priced):
        return "planning does not use it"
    if key in (PAPER_KEYS if plan.is_standing else STANDING_KEYS):
        return f'plan.method = "{plan.method}" does not use it'
    if priced and key in ("plan.cost_per_m", "demand.fleet_scale"):
        return None
    if key == "plan.cost_per_m" and plan.budget is None and plan.cost_per_site == 0 and plan.gamma is None:
        return "with no plan.budget, plan.cost_per_site or plan.gamma, it multiplies the cost of every plan alike"
    if (
        key == "demand.fleet_scale"
        and plan.gamma is None
        and plan.max_site_kw is None
        and config.supply.source == "measured"
    ):
        return "it multiplies demand and supply alike"
    if key == "plan.neighbours" and plan.alpha == 0:
        return "it counts only where plan.alpha is above 0"
    if key == "plan.beta" and plan.top_share == 1:
        return "with plan.top_share = 1 every approach is a candidate, whatever its rank"
    return None
