"""How a month's plan differs from the one before it."""

import pandas as pd

from wcl_pipeline.planning.formulation.standing_problem import StandingProblem
from wcl_pipeline.planning.results.changes import AFRESH, demand_shifts, site_changes, standing_reasons
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.planning import plan_inputs, stored_problem
from wcl_pipeline.steps.work import Work

_SITE_COLUMNS = ["approach_id", "street", "region", "lanes_equipped", "length_m", "cost"]


def plan_changes(work: Work) -> None:
    store, earlier = work.store, max(work.earlier("deployments"), default=None)
    changes = as_table("plan_changes")
    if earlier:
        months, demand = (earlier, work.key), "pooled_demand" if work.config.plan.is_standing else "region_demand"
        sites = site_changes(*(store.read("deployments", month, _SITE_COLUMNS) for month in months))
        regions = demand_shifts(*(store.read(demand, month) for month in months))
        changes = pd.concat([sites.assign(reason=_reasons(work, sites)), regions], ignore_index=True)
        changes = as_table("plan_changes", changes.assign(earlier_month=earlier))
    counts = {change: int((changes.change == change).sum()) for change in ("added", "dropped", "resized")}
    work.write("plan_changes", changes, earlier_month=earlier, **counts)


def _reasons(work: Work, sites: pd.DataFrame) -> str | list[str]:
    if not work.config.plan.is_standing:
        return AFRESH
    problem = stored_problem(work, plan_inputs(work))
    assert isinstance(problem, StandingProblem)
    return standing_reasons(sites, problem, work.store.read("pooled_shifts", work.key))
