"""The step that says whether a month's plan is worth building."""

from typing import Any

import pandas as pd

from wcl_pipeline.estimation.occupancy import Occupancy
from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.evaluation import verdict
from wcl_pipeline.evaluation.appraisal import Appraisal
from wcl_pipeline.evaluation.fleet import Fleet, covered_share, gains_at_most
from wcl_pipeline.evaluation.prices import in_build_order, new_shares
from wcl_pipeline.evaluation.sampled_days import mean_kwh_per_km
from wcl_pipeline.evaluation.scoring import expected_kwh
from wcl_pipeline.steps.work import Work


def plan_economics(work: Work) -> None:
    config, store = work.config, work.store
    sites = store.read("deployments", work.key).merge(store.read("site_evaluation", work.key), on="approach_id")
    new_share = new_shares(sites, store.read("supply_curves", work.key))
    sites = sites.assign(expected_kwh=expected_kwh(sites, config), new_share=new_share)
    sites = in_build_order(sites, together=config.plan.cost_per_site > 0)
    occupancy = Occupancy.of(sites, PooledDays(store, config, work.days()).flows, config.supply)
    appraisal = Appraisal(sites, occupancy, _fleet(work), config)
    by_site = verdict.site_rows(appraisal, _figures(work, "deployments", work.key)["demand_kwh_per_day"])
    levers = appraisal.levers()
    row = verdict.plan_row(appraisal, by_site, levers)
    work.write("site_economics", by_site)
    work.write("verdict_levers", levers)
    work.write("plan_economics", pd.DataFrame([row]), **{name: value for name, value in row.items() if pd.notna(value)})
    work.warn("plan_economics", *verdict.about_currency(config))


def _fleet(work: Work) -> Fleet:
    vehicles = _vehicles(work, work.days())
    sampled_days = pd.DataFrame([_figures(work, "sampled_unmatched", day) for day in work.days()])
    demand = _figures(work, "region_demand", work.key)
    covered, gains = covered_share(demand, sampled_days.dropna()), work.store.read("battery_gains", work.key)
    driving = _figures(work, "battery_gains", work.key)["vehicles_a_day"] or vehicles.mean()
    if not gains.offered_kwh.any():
        used_kwh = mean_kwh_per_km(work.store.read("region_demand", work.key)) * demand["mean_km"] / (covered or 1)
        gains = gains_at_most(used_kwh / driving).fillna(gains.iloc[0].to_dict() if len(gains) else {})
    if not work.config.plan.is_standing:
        return Fleet(float(vehicles.max()), driving, covered, gains)
    # The energy is that of the pooled days, so the fleet that buys it must be theirs too.
    shifts = work.store.read("pooled_shifts", work.key)
    since = max(shifts.since[shifts.kind == "fleet"], default="")
    days = [day for month in (*work.earlier("month_days"), work.key) for day in work.days(month) if day >= since]
    if demand["mean_km"] > 0:
        driving *= work.store.read("pooled_demand", work.key).mean_km.sum() / demand["mean_km"]
    return Fleet(float(_vehicles(work, days).max()), driving, covered, gains)


def _vehicles(work: Work, days: list[str]) -> pd.Series:
    return pd.Series([_figures(work, "gps_points", day)["vehicles"] for day in days])


def _figures(work: Work, table: str, key: str | None) -> dict[str, Any]:
    """They outlast pruning."""
    return (work.store.record(table, key) or {}).get("figures", {})
