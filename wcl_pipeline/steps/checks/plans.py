"""Checks on a month's plan and results."""

import json

import pandas as pd

from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.checks.registry import REPORT_IT, SMALL_REGION, check, is_far, listed
from wcl_pipeline.steps.work import Work

RESULT_FILES = ("deployment.csv", "deployment.geojson", "summary.json", "report.html", "changes.csv")
FAR_FOR_A_MONTH = 2
LEAST_PROMISE_KEPT = 0.95


@check("deployments")
def sites_fit_their_roads(work: Work) -> str | None:
    """Each new site has no more lanes than its road, and is no longer than the road before its stop line."""
    lines = "pooled_stop_lines" if work.config.plan.is_standing else "stop_lines"
    room = work.store.read(lines, work.key, ["approach_id", "room_m"]).set_index("approach_id").room_m
    sites = work.staged("deployments").query("not built")
    fits = (sites.length_m <= room.reindex(sites.approach_id).to_numpy() + 0.1) & (sites.lanes_equipped <= sites.lanes)
    work.measure(sites=len(sites), too_large=(~fits).sum())
    if not fits.all():
        return f"These sites do not fit their roads: {listed(sites.approach_id[~fits])}. {REPORT_IT}"
    return None


@check("track_record", blocking=False)
def last_plan_kept_its_promise(work: Work) -> Notice | None:
    """On this month's driving, the plan before it and any built lanes give at least 95% of what they promised."""
    from wcl_pipeline.evaluation.track_record import BUILT, month_after

    record, said = work.staged("track_record"), []
    for plan in month_after(record).itertuples():
        work.measure(kept_promise=plan.kept_promise, demand_met=plan.demand_met)
        if plan.kept_promise < LEAST_PROMISE_KEPT:
            said.append(
                f"the plan of {plan.plan} gave {plan.kept_promise:.0%} of its promise and met {plan.demand_met:.0%} of "
                "demand"
            )
    for kept in record.kept_promise[record.plan == BUILT].dropna():
        work.measure(kept_by_built_lanes=kept)
        if kept < LEAST_PROMISE_KEPT:
            said.append(f"the lanes of plan.built gave {kept:.0%} of what their file promises")
    cure = (
        "This month's promise allows for that."
        if work.config.plan.is_standing
        else 'Expect as much of this one, or set plan.method = "standing".'
    )
    return Notice("promise-missed", f"On this month's driving, {', and '.join(said)}. {cure}") if said else None


@check("plan_changes", blocking=False)
def demand_near_earlier_month(work: Work) -> Notice | None:
    """No region with 5% of the demand has more than doubled or halved it since the plan before."""
    regions = work.staged("plan_changes").query("change == 'demand'").set_index("region")
    demand = regions[["demand_kwh_before", "demand_kwh_after"]].dropna()
    large = demand[(demand >= SMALL_REGION * demand.sum()).any(axis="columns")]
    ratio = large.demand_kwh_after / large.demand_kwh_before
    work.measure(lowest_ratio=ratio.min(), highest_ratio=ratio.max())
    far = large[is_far(ratio, FAR_FOR_A_MONTH)]
    if len(far):
        named = listed(f"{region} ({before:,.0f} to {after:,.0f})" for region, before, after in far.itertuples())
        return Notice(
            "demand-jumped",
            f"Demand in kWh a day is far from that of {regions.earlier_month.iloc[0]} in {named}. "
            "Check that both months hold the same fleet, and were planned with the same settings.",
        )
    return None


@check("report")
def results_match_the_plan(work: Work) -> str | None:
    """The result files are all there, and their sites and cost are those of deployments."""
    folder = work.out("report")
    if missing := [name for name in RESULT_FILES if not (folder / name).is_file()]:
        return f"The results lack {listed(missing)}. {REPORT_IT}"
    planned = work.store.read("deployments", work.key, ["approach_id", "cost"])
    rows = pd.read_csv(folder / "deployment.csv")
    drawn = json.loads((folder / "deployment.geojson").read_bytes())["features"]
    cost = json.loads((folder / "summary.json").read_bytes())["cost"]
    work.measure(sites=len(planned), cost=cost)
    if not len(planned) == len(rows) == len(drawn) or abs(cost - planned.cost.sum()) > 1 + 0.001 * cost:
        return (
            f"The plan has {len(planned):,} sites for {planned.cost.sum():,.0f}, but the results list {len(rows):,}, "
            f"draw {len(drawn):,} and cost {cost:,.0f}. {REPORT_IT}"
        )
    return None
