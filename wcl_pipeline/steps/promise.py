"""The standing method's trials, and the markdown and the intervals that follow from them."""

import numpy as np
import pandas as pd

from wcl_pipeline.evaluation import promise
from wcl_pipeline.evaluation.scoring import site_energy_kwh
from wcl_pipeline.evaluation.track_record import month_after
from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.formulation.problem import no_sites
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.estimates import observed_curves
from wcl_pipeline.steps.pooling import driven_km, pool, stored_pooled
from wcl_pipeline.steps.work import Work

TRIAL_GAP = 0.05  # a trial shows how lucky chosen sites are, for which a nearly best choice will do


def promise_trials(work: Work) -> None:
    """This month's trials are the last plan; or, while this month is all there is, plans from blocks of its days."""
    no_trials = as_table("promise_trials")
    if not work.config.plan.is_standing:
        work.write("promise_trials", no_trials)
        return
    earlier = [work.store.read("promise_trials", month) for month in work.earlier("promise_trials")]
    own = _last_plan(work) if earlier else None
    own = as_table("promise_trials", pd.concat([no_trials, *(_blocks(work) if own is None else [own])]))
    trials, pooled = pd.concat([*earlier, own], ignore_index=True), stored_pooled(work.store, str(work.key))
    share = promise.promised_share(trials, pooled.curves, pooled.demand.pooled_km.sum())
    work.write("promise_trials", own, markdown=1 - share, trials=trials.trial.nunique(), unseen_days=_days(trials))
    if len(work.days()) == 1 and trials.empty:
        work.warn(
            "promise_trials",
            Notice(
                "one-day-only",
                "One day cannot show how lucky the chosen sites were, so their energy is overstated. Add days.",
            ),
        )


def promised_intervals_kwh(work: Work, sites: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """For each site and then their sum. The step must have `promise_trials` in its past."""
    months = [*work.earlier("promise_trials"), str(work.key)]
    trials = pd.concat([work.store.read("promise_trials", month) for month in months], ignore_index=True)
    days = _pooled_days(work, str(work.key))
    return promise.intervals_kwh(sites.energy_kwh_per_day.to_numpy(float), trials, days, days / len(months))


def _days(trials: pd.DataFrame) -> int:
    return int(trials.drop_duplicates("trial").days.sum())


def _pooled_days(work: Work, month: str) -> int:
    return int(work.store.read("pooled_demand", month).days.max())


def _last_plan(work: Work) -> pd.DataFrame | None:
    """None if it promised nothing. A change in the fleet's size is no miss, so the promise is scaled by any."""
    latest = month_after(work.store.read("track_record", work.key))
    if latest.empty:
        return None
    plan, days = latest.iloc[0], work.days()
    sites = work.store.read("track_record_sites", work.key).query("plan == @plan.plan")
    shifts = work.store.read("pooled_shifts", work.key)
    if ((shifts.kind == "fleet") & (shifts.since.str[:7] >= plan.plan)).any():
        driving = plan.demand_kwh_per_day / plan.planned_demand_kwh_per_day
        sites = sites.assign(promised_kwh_per_day=sites.promised_kwh_per_day * driving)
    return sites.assign(trial=plan.plan, planned_days=_pooled_days(work, plan.plan), **_measured_on(work, days))


def _blocks(work: Work) -> list[pd.DataFrame]:
    """Nothing of a block reaches its plan. It is measured at the month's stop lines, as an earlier plan would be."""
    store, settings = work.store, work.config.plan
    rough = {"gap": max(settings.gap, TRIAL_GAP), "time_limit_s": settings.time_limit_s / promise.BLOCKS}
    config = work.config.model_copy(update={"plan": settings.model_copy(update=rough)})
    timings, month_lines, trials = store.read("signal_timings", work.key), store.read("stop_lines", work.key), []
    for planning_days, days in promise.blocks(work.days()):
        if not any(store.read("hourly_flows", day, ["passes"]).passes.any() for day in planning_days):
            continue
        pooled = pool(store, config, planning_days, timings)
        sites = pooled.inputs(store, config, no_sites()).plan().sites
        if len(sites):
            lines = month_lines[month_lines.approach_id.isin(sites.approach_id)]
            observed = observed_curves(store, config, days, lines, store.read("kerbside_shares", work.key))
            delivered_kwh = site_energy_kwh(sites, observed, "observed_kwh")
            block = {
                "trial": f"{days[0]} to {days[-1]}",
                "planned_days": len(planning_days),
                **_measured_on(work, days),
            }
            trials.append(sites.assign(delivered_kwh_per_day=delivered_kwh, **block))
    # These plans knew no markdown. They are held to the one that they show, as a real plan would be.
    all_delivered_kwh, planned_kwh = (
        sum((trial.days * trial[column]).sum() for trial in trials)
        for column in ("delivered_kwh_per_day", "energy_kwh_per_day")
    )
    share = all_delivered_kwh / planned_kwh if planned_kwh else 1
    return [trial.assign(promised_kwh_per_day=share * trial.energy_kwh_per_day) for trial in trials]


def _measured_on(work: Work, days: list[str]) -> dict[str, float]:
    return {"days": len(days), "driven_km": float(driven_km(work.store, work.config, days).sum(axis=1).mean())}
