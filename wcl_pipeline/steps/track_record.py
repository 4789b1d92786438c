"""Scoring the earlier plans, and the lanes that are built, on this month's driving."""

import pandas as pd

from wcl_pipeline.evaluation.drawing import as_png
from wcl_pipeline.evaluation.scoring import site_energy_kwh
from wcl_pipeline.evaluation.track_record import BUILT, by_region, in_total, month_after, promise_by_month
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.restrictions import read_built, read_built_rows
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.work import Work

_TABLES = ("track_record_sites", "track_record_regions", "track_record")


def track_record(work: Work) -> None:
    store, month = work.store, str(work.key)
    plans = {earlier: store.read("deployments", earlier) for earlier in work.earlier("deployments")}
    if work.config.plan.built:
        plans[BUILT] = _built(work)
    if not plans:
        for table in _TABLES:
            work.write(table, as_table(table))
        return

    curves, demand_kwh = store.read("supply_curves", month), _demand_kwh(work, "region_demand", "demand_kwh", month)
    sites, regions = [], []
    for plan, rows in plans.items():
        delivered_kwh = site_energy_kwh(rows, curves, "observed_kwh")
        sites.append(
            rows.assign(plan=plan, promised_kwh_per_day=rows.energy_kwh_per_day, delivered_kwh_per_day=delivered_kwh)
        )
        planned_kwh = (
            demand_kwh[:0] if plan == BUILT else _demand_kwh(work, "region_balance", "demand_kwh_per_day", plan)
        )
        regions.append(by_region(sites[-1], planned_kwh, demand_kwh).assign(plan=plan))
    totals = in_total(pd.concat(regions)).assign(scored_month=month)
    for table, scored in zip(_TABLES, (pd.concat(sites), pd.concat(regions), totals), strict=True):
        work.write(table, as_table(table, scored))

    if len(latest := month_after(totals)):
        record = pd.concat([*(store.read("track_record", other) for other in work.earlier("track_record")), totals])
        (work.out("track_record") / "promise_kept.png").write_bytes(as_png(promise_by_month(record)))
        figures = latest[["plan", "kept_promise", "demand_met"]].to_dict("records")[0]
        work.note("track_record", **figures, plots={"Promise kept": "promise_kept.png"})


def _demand_kwh(work: Work, table: str, column: str, month: str) -> pd.Series:
    return work.store.read(table, month).set_index("region")[column]


def _built(work: Work) -> pd.DataFrame:
    """They were promised what their file says, if it still has that column."""
    path = work.config.plan.built
    assert path is not None
    approaches = work.store.read("approaches").assign(passes_per_day=0.0)
    sites = read_built(path, approaches, Curves(work.store.read("supply_curves", work.key), "observed_kwh"))
    promised = read_built_rows(path, approaches)[0].set_index("approach_id").energy_kwh_per_day
    sites = sites.merge(approaches[["approach_id", "street"]])
    return sites.assign(energy_kwh_per_day=sites.approach_id.map(promised).astype(float))
