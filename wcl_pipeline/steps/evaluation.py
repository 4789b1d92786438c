"""Holding a month's plan against MaxFlow, against days that it has not seen, and against the fleet's batteries."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wcl_pipeline.errors import WclError
from wcl_pipeline.estimation.scale import STOP_PAST_M
from wcl_pipeline.evaluation import held_out, plots, replay
from wcl_pipeline.evaluation.drawing import as_png
from wcl_pipeline.evaluation.habits import MOST_FROM_ONE_VEHICLE, one_vehicle_share, top_vehicle_shares
from wcl_pipeline.evaluation.loads import peaks
from wcl_pipeline.evaluation.scoring import MAXFLOW, NO_LANES, PLAN, intervals_kwh, site_energy_kwh
from wcl_pipeline.steps.estimates import Estimates, estimate, observed_curves, stored_estimates
from wcl_pipeline.steps.planning import maxflow_from, plan_from
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query

_LANE_COLUMNS = ["approach_id", "line_m", "length_m", "lanes", "lanes_equipped"]
_HELD_OUT_COLUMNS = {
    "approach_id": "str",
    "lanes_equipped": "int64",
    "length_m": "float64",
    "promised_kwh": "float64",
    "delivered_kwh": "float64",
}


def plan_evaluation(work: Work) -> None:
    estimates = stored_estimates(work.store, str(work.key))
    plan = work.store.read("deployments", work.key)
    maxflow = maxflow_from(estimates, work.store, work.config, float(plan.cost.sum()))
    layouts = {PLAN: plan, MAXFLOW: maxflow, NO_LANES: plan.iloc[:0]}
    layouts = {
        name: sites.assign(measured_kwh_per_day=site_energy_kwh(sites, estimates.curves, "measured_kwh"))
        for name, sites in layouts.items()
    }
    work.write("maxflow_sites", layouts[MAXFLOW], sites=len(maxflow), cost=float(maxflow.cost.sum()))
    hours, offers = _replay(work, layouts)
    low_kwh, high_kwh = _evaluate_sites(work, layouts[PLAN], estimates, offers)

    rows = pd.DataFrame([_totals(name, sites) for name, sites in layouts.items()]).set_index("layout")
    rows = rows.join(replay.whole_day(hours))
    of_plan = {
        "low_kwh_per_day": low_kwh,
        "high_kwh_per_day": high_kwh,
        "held_out_ratio": _check_held_out(work),
    }
    for column, value in of_plan.items():
        rows[column] = pd.Series({PLAN: value}, dtype=float)
    work.write("plan_evaluation", rows.reset_index(), **_key_figures(rows))
    demand_kwh = float(estimates.demand.demand_kwh.sum())
    _attach(work, "plan_evaluation", {"Energy against cost": plots.energy_by_cost(layouts, demand_kwh)})


def _attach(work: Work, table: str, figures: dict[str, Figure]) -> None:
    files = {title: f"{title.lower().replace(' ', '_')}.png" for title in figures}
    for title, figure in figures.items():
        (work.out(table) / files[title]).write_bytes(as_png(figure))
    work.note(table, plots=files)


def _totals(layout: str, sites: pd.DataFrame) -> dict[str, Any]:
    return {
        "layout": layout,
        "sites": len(sites),
        "length_m": float((sites.length_m * sites.lanes_equipped).sum()),
        "cost": float(sites.cost.sum()),
        "measured_kwh_per_day": float(sites.measured_kwh_per_day.sum()),
    }


def _key_figures(rows: pd.DataFrame) -> dict[str, float | None]:
    energy_kwh = rows.measured_kwh_per_day
    figures = {
        "measured_kwh_per_day": energy_kwh[PLAN],
        "low_kwh_per_day": rows.low_kwh_per_day[PLAN],
        "high_kwh_per_day": rows.high_kwh_per_day[PLAN],
        "held_out_ratio": rows.held_out_ratio[PLAN],
        "maxflow_kwh_per_day": energy_kwh[MAXFLOW],
        "times_maxflow": energy_kwh[PLAN] / energy_kwh[MAXFLOW] if energy_kwh[MAXFLOW] > 0 else None,
        "operable_share": rows.operable_share[PLAN],
        "operable_share_maxflow": rows.operable_share[MAXFLOW],
        "operable_share_no_lanes": rows.operable_share[NO_LANES],
    }
    return {name: None if pd.isna(value) else float(value) for name, value in figures.items()}


def _observed_kwh(work: Work, sites: pd.DataFrame, days: list[str], stop_lines: pd.DataFrame) -> np.ndarray:
    if sites.empty:
        return np.zeros(0)
    own = stop_lines[stop_lines.approach_id.isin(sites.approach_id)]
    return site_energy_kwh(sites, observed_curves(work.store, work.config, days, own), "observed_kwh")


def _evaluate_sites(work: Work, sites: pd.DataFrame, estimates: Estimates, offers: pd.DataFrame) -> tuple[float, float]:
    """Write each site's interval and load. Returns the interval of their sum, in which a slow day hits all at once."""
    daily_kwh = np.array([_observed_kwh(work, sites, [day], estimates.stop_lines) for day in work.days()])
    measured_kwh = sites.measured_kwh_per_day.to_numpy(float)
    low_kwh, high_kwh = intervals_kwh(
        np.r_[measured_kwh, measured_kwh.sum()], np.c_[daily_kwh, daily_kwh.sum(axis=1)], work.config.evaluation.seed
    )
    passes = estimates.queues.set_index("approach_id").passes.reindex(sites.approach_id, fill_value=0)
    rows = sites[["approach_id", "measured_kwh_per_day"]].assign(
        low_kwh_per_day=low_kwh[:-1], high_kwh_per_day=high_kwh[:-1], passes=passes.to_numpy(np.int64)
    )
    sampled_share = _sampled_share(work)
    rows["top_vehicle_share"] = top_vehicle_shares(sites, offers) if sampled_share == 1 else np.nan
    rows = rows.join(peaks(sites, _loads(work, sites, offers, sampled_share), work.config.supply))
    habit_share = one_vehicle_share(rows)
    median_passes = float(rows.passes.median()) if len(rows) else None
    work.write("site_evaluation", rows, median_passes=median_passes, one_vehicle_share=habit_share)
    if habit_share > MOST_FROM_ONE_VEHICLE and work.config.demand.fleet_scale > 1:
        work.warn(
            "site_evaluation",
            f"{habit_share:.0%} of the energy is from sites where one tracked vehicle does most of the charging, and "
            "demand.fleet_scale multiplies its habits. Track more vehicles, or look at top_vehicle_share in "
            "site_evaluation.csv and name such sites in plan.forbidden.",
        )
    return low_kwh[-1], high_kwh[-1]


def _sampled_share(work: Work) -> float:
    days = pd.DataFrame([(work.store.record("sampled_dwell", day) or {})["figures"] for day in work.days()])
    return float(days.vehicles.sum() / days.fleet_vehicles.sum())


def _loads(work: Work, sites: pd.DataFrame, offers: pd.DataFrame, sampled_share: float) -> pd.DataFrame:
    sources = {
        "spells": offers,
        "sites": sites[["approach_id", "measured_kwh_per_day"]],
        "hourly_flows": work.store.files("hourly_flows", work.days()),
    }
    loads = query(
        "site_loads", sources, work.config, efficiency=work.config.supply.efficiency, sampled_share=sampled_share
    )
    loads = loads.astype({"approach_id": "str"})
    city_kw = loads.groupby("hour").load_kw.sum()
    peak = {"peak_kw": float(city_kw.max()), "peak_hour": int(city_kw.idxmax())} if len(loads) else {}
    work.write("site_loads", loads, **peak)
    _attach(work, "site_loads", {"Load by hour": plots.load_by_hour(loads)})
    return loads


def _check_held_out(work: Work) -> float | None:
    """Delivered over promised energy, or None if the check cannot be made."""
    planning_days, measuring_days = held_out.split_days(work.days())
    try:
        rows = _trial_plan(work, planning_days, measuring_days)
    except WclError as error:
        work.write("held_out_sites", pd.DataFrame(columns=list(_HELD_OUT_COLUMNS)).astype(_HELD_OUT_COLUMNS))
        work.warn("plan_evaluation", f"The plan could not be checked on held-out days. {error}")
        return None
    check = held_out.HeldOut(
        float(rows.promised_kwh.sum()),
        float(rows.delivered_kwh.sum()),
        _mean_km(work, planning_days),
        _mean_km(work, measuring_days),
    )
    work.write(
        "held_out_sites",
        rows[list(_HELD_OUT_COLUMNS)].astype(_HELD_OUT_COLUMNS),
        ratio=check.ratio,
        driving_ratio=check.driving_ratio,
        planning_days=len(planning_days),
        measuring_days=len(measuring_days),
    )
    if warning := check.warning(work.config.supply.source):
        work.warn("plan_evaluation", warning)
    return check.ratio


def _trial_plan(work: Work, planning_days: list[str], measuring_days: list[str]) -> pd.DataFrame:
    """Nothing of the measuring days reaches the plan: stop lines, queues and curves are all estimated again."""
    if (days := len(planning_days) + len(measuring_days)) < held_out.FEWEST_DAYS:
        raise WclError(f"That needs {held_out.FEWEST_DAYS} days, and this month has {days}.")
    estimates = estimate(work.store, work.config, planning_days)
    sites = plan_from(estimates, work.store, work.config).sites
    if sites.energy_kwh_per_day.sum() <= 0:
        raise WclError("A plan from half of the days promises no energy.")
    delivered_kwh = _observed_kwh(work, sites, measuring_days, estimates.stop_lines)
    return sites.assign(promised_kwh=sites.energy_kwh_per_day, delivered_kwh=delivered_kwh)


def _mean_km(work: Work, days: list[str]) -> float:
    return float(np.mean([work.store.read("daily_region_lengths", day).length_km.sum() for day in days]))


def _replay(work: Work, layouts: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The replay by hour, and the energy that the plan's sites offered to each sampled vehicle in each hour."""
    config, store = work.config, work.store
    regions = store.read("edge_regions", columns=["region"]).region.drop_duplicates()
    roads = {
        "edge_regions": store.files("edge_regions"),
        "consumption": pd.DataFrame({"region": regions, "kwh_per_km": regions.map(config.demand.consumption)}),
    }
    lanes = pd.concat([sites[_LANE_COLUMNS].assign(layout=name) for name, sites in layouts.items()])
    charging = {"timezone": config.timezone, "kwh_per_second": config.supply.kwh_per_second, "stop_past_m": STOP_PAST_M}
    days, offers = [], []
    for day in work.days():
        dwell, traces = (store.files(table, [day]) for table in ("sampled_dwell", "sampled_traces"))
        spells = query("lane_spells", {"sampled_dwell": dwell, "sites": lanes}, config, **charging)
        sources = {**roads, "sampled_traces": traces, "spells": spells}
        events = query("replay_events", sources, config, day=day, timezone=config.timezone)
        start_kwh = replay.starting_charge_kwh(events.vehicle.nunique(), day, config.evaluation)
        days.append(replay.replay_day(events, layouts, start_kwh, config.evaluation.battery_kwh))
        offers.append(spells[spells.layout == PLAN].groupby(["approach_id", "vehicle_id", "hour"]).kwh.sum())
    hours = replay.per_vehicle(days)
    work.write("battery_replay", hours, vehicle_days=int(hours.vehicle_days.max()))
    _attach(work, "battery_replay", plots.replay_by_hour(hours))
    return hours, pd.concat(offers).reset_index()
