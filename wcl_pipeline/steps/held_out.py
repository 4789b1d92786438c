"""The step that plans from every other day of a month, and measures that plan on the days between."""

import numpy as np
import pandas as pd

from wcl_pipeline.errors import WclError
from wcl_pipeline.evaluation.held_out import FEWEST_DAYS, HeldOut, split_days
from wcl_pipeline.evaluation.scoring import site_energy_kwh
from wcl_pipeline.notices import Notice
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.estimates import Estimates, observed_curves, stored_estimates
from wcl_pipeline.steps.rehearsal import planned_from
from wcl_pipeline.steps.work import Work


def held_out_sites(work: Work) -> None:
    if (
        work.config.plan.is_standing
        and "kept_promise" in (work.store.record("track_record", work.key) or {})["figures"]
    ):
        work.write("held_out_sites", as_table("held_out_sites"))  # a whole unseen month has tested the last plan
        return
    planning_days, measuring_days = split_days(work.days())
    try:
        rows = _trial_plan(work, planning_days, measuring_days)
    except WclError as error:
        work.write("held_out_sites", as_table("held_out_sites"))
        work.warn("held_out_sites", Notice("not-held-out", f"The plan could not be checked on held-out days. {error}"))
        return
    check = HeldOut(
        float(rows.promised_kwh.sum()),
        float(rows.delivered_kwh.sum()),
        _mean_km(work, planning_days),
        _mean_km(work, measuring_days),
    )
    work.write(
        "held_out_sites",
        as_table("held_out_sites", rows),
        ratio=check.ratio,
        driving_ratio=check.driving_ratio,
        planning_days=len(planning_days),
        measuring_days=len(measuring_days),
    )
    if warning := check.warning(work.config.supply.source):
        work.warn("held_out_sites", warning)


def observed_kwh(work: Work, sites: pd.DataFrame, days: list[str], estimates: Estimates) -> np.ndarray:
    """What each site would have given a day on these days."""
    if sites.empty:
        return np.zeros(0)
    own = estimates.stop_lines[estimates.stop_lines.approach_id.isin(sites.approach_id)]
    curves = observed_curves(work.store, work.config, days, own, work.store.read("kerbside_shares", work.key))
    return site_energy_kwh(sites, curves, "observed_kwh")


def _trial_plan(work: Work, planning_days: list[str], measuring_days: list[str]) -> pd.DataFrame:
    """Nothing of the measuring days reaches the plan: stop lines, queues and curves are all estimated again."""
    if (days := len(planning_days) + len(measuring_days)) < FEWEST_DAYS:
        raise WclError(f"That needs {FEWEST_DAYS} days, and this month has {days}.")
    with planned_from(work, planning_days) as trial:
        sites, estimates = trial.read("deployments", work.key), stored_estimates(trial, str(work.key))
    if sites.energy_kwh_per_day.sum() <= 0:
        raise WclError("A plan from half of the days promises no energy.")
    delivered_kwh = observed_kwh(work, sites, measuring_days, estimates)
    return sites.assign(promised_kwh=sites.energy_kwh_per_day, delivered_kwh=delivered_kwh)


def _mean_km(work: Work, days: list[str]) -> float:
    return float(np.mean([work.store.read("daily_region_lengths", day).length_km.sum() for day in days]))
