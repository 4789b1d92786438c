"""Holding a month's plan against MaxFlow, against the fleet's batteries, and against the grid."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.evaluation import loads, plots, replay
from wcl_pipeline.evaluation.drawing import as_png
from wcl_pipeline.evaluation.habits import about_habits, one_vehicle_share
from wcl_pipeline.evaluation.sampled_days import SAMPLED_TABLES, Replayed, lanes_of, replay_days
from wcl_pipeline.evaluation.scoring import MAXFLOW, NO_LANES, PLAN, key_figures, site_energy_kwh, totals
from wcl_pipeline.evaluation.sites import about_doubt, measured_intervals_kwh, site_evidence
from wcl_pipeline.steps.estimates import Estimates, stored_estimates
from wcl_pipeline.steps.held_out import observed_kwh
from wcl_pipeline.steps.planning import maxflow_from
from wcl_pipeline.steps.promise import promised_intervals_kwh
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query


def plan_evaluation(work: Work) -> None:
    estimates = stored_estimates(work.store, str(work.key))
    month = PooledDays(work.store, work.config, work.days(), estimates.kerbside)
    plan = work.store.read("deployments", work.key)
    maxflow = maxflow_from(estimates, work.store, work.config, float(plan.cost.sum()))
    layouts = {
        name: sites.assign(measured_kwh_per_day=site_energy_kwh(sites, estimates.curves, "measured_kwh"))
        for name, sites in {PLAN: plan, MAXFLOW: maxflow, NO_LANES: plan.iloc[:0]}.items()
    }
    work.write("maxflow_sites", layouts[MAXFLOW], sites=len(maxflow), cost=float(maxflow.cost.sum()))
    replayed = _replay(work, layouts, lanes_of(layouts, month, estimates.stop_lines))
    low_kwh, high_kwh = _evaluate_sites(work, layouts[PLAN], estimates, month.flows, replayed)

    rows = totals(layouts).join(replay.whole_day(replayed.hours)).assign(vehicle_days=replayed.vehicle_days)
    held_out_ratio = (work.store.record("held_out_sites", work.key) or {})["figures"].get("ratio")
    of_plan = {"low_kwh_per_day": low_kwh, "high_kwh_per_day": high_kwh, "held_out_ratio": held_out_ratio}
    rows = rows.join(pd.DataFrame(of_plan, index=[PLAN], dtype=float))
    work.write("plan_evaluation", rows.reset_index(), **key_figures(rows))
    demand_kwh = float(estimates.demand.demand_kwh.sum())
    _attach(work, "plan_evaluation", {"Energy against cost": plots.energy_by_cost(layouts, demand_kwh)})


def _replay(work: Work, layouts: dict[str, pd.DataFrame], lanes: pd.DataFrame) -> Replayed:
    days = sorted(set.intersection(*(set(work.days_with(table)) for table in SAMPLED_TABLES)))
    replayed = replay_days(work.store, work.config, str(work.key), days, lanes, list(layouts))
    work.write("battery_replay", replayed.hours, vehicle_days=replayed.vehicle_days, days=len(days))
    driving = replayed.vehicle_days / len(days) / replayed.sampled_share if replayed.vehicle_days else None
    work.write("battery_gains", replayed.gains, vehicles_a_day=driving)
    work.warn("battery_replay", *replay.about_pruning(len(days), len(work.days())))
    if replayed.vehicle_days:
        _attach(work, "battery_replay", plots.replay_by_hour(replayed.hours))
    return replayed


def _evaluate_sites(
    work: Work, sites: pd.DataFrame, estimates: Estimates, flows: pd.DataFrame, replayed: Replayed
) -> tuple[float, float]:
    """Returns the interval of the sites' sum."""
    config = work.config
    if config.plan.is_standing:
        low_kwh, high_kwh = promised_intervals_kwh(work, sites)
    else:
        daily_kwh = np.array([observed_kwh(work, sites, [day], estimates) for day in work.days()])
        low_kwh, high_kwh = measured_intervals_kwh(sites, daily_kwh, config.evaluation.seed)
    rows = sites[["approach_id", "measured_kwh_per_day"]].assign(
        low_kwh_per_day=low_kwh[:-1], high_kwh_per_day=high_kwh[:-1]
    )
    curves = work.store.read("pooled_curves", work.key) if config.plan.is_standing else estimates.curves
    rows = rows.join(site_evidence(sites, curves, replayed))
    rows = rows.join(loads.peaks(sites, _loads(work, sites, flows, replayed), flows, config))
    habit_share = one_vehicle_share(rows)
    median_passes = float(rows.passes.median()) if len(rows) else None
    work.write("site_evaluation", rows, median_passes=median_passes, one_vehicle_share=habit_share)
    work.warn("site_evaluation", *about_habits(habit_share, config.demand.fleet_scale), *about_doubt(rows))
    return low_kwh[-1], high_kwh[-1]


def _loads(work: Work, sites: pd.DataFrame, flows: pd.DataFrame, replayed: Replayed) -> pd.DataFrame:
    config = work.config
    sources = {"spells": replayed.offers, "sites": sites[["approach_id", "measured_kwh_per_day"]], "flows": flows}
    rows = query(
        "site_loads", sources, config, efficiency=config.supply.efficiency, sampled_share=replayed.sampled_share
    )
    rows = loads.within_limit(rows.astype({"approach_id": "str"}), config.plan.max_site_kw)
    city_kw = rows.groupby("hour").load_kw.sum()
    peak = {"peak_kw": float(city_kw.max()), "peak_hour": int(city_kw.idxmax())} if len(rows) else {}
    work.write("site_loads", rows, **peak)
    _attach(work, "site_loads", {"Load by hour": plots.load_by_hour(rows)})
    return rows


def _attach(work: Work, table: str, figures: dict[str, Figure]) -> None:
    files = {title: f"{title.lower().replace(' ', '_')}.png" for title in figures}
    for title, figure in figures.items():
        (work.out(table) / files[title]).write_bytes(as_png(figure))
    work.note(table, plots=files)
