"""From a month's estimates to its plan: ranking, the regional minima, and the deployment."""

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.notices import from_record
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import Problem, no_sites
from wcl_pipeline.planning.inputs import PlanInputs
from wcl_pipeline.planning.methods.regional import Minima, regional_minima
from wcl_pipeline.planning.plan import Plan, figures_of
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.estimates import Estimates, stored_estimates
from wcl_pipeline.steps.pooling import stored_pooled
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

_PLAN_TABLES = {
    "sites": "deployments",
    "regions": "region_balance",
    "constraints": "plan_constraints",
    "bounds": "solver_bounds",
}


def ranked_candidates(work: Work) -> None:
    inputs = plan_inputs(work)
    reach = inputs.reach(inputs.candidates)
    work.write(
        "ranked_candidates",
        inputs.candidates,
        approaches=len(inputs.passed),
        candidates=len(inputs.candidates),
        built=len(inputs.built),
        forbidden=len(inputs.forbidden[0]),
    )
    work.write("candidate_reach", reach, intersections=reach.intersection_id.nunique())
    work.warn("ranked_candidates", *inputs.warnings())


def regional_optima(work: Work) -> None:
    if work.config.plan.is_standing:  # it has no use for them
        for table in ("regional_optima", "regional_bounds"):
            work.write(table, as_table(table))
        return
    minima = regional_minima(stored_problem(work, plan_inputs(work)))
    work.write("regional_optima", minima.table, gap=minima.gap, regions_in_ratio=len(minima.in_ratio))
    work.write("regional_bounds", minima.bounds)


def deployments(work: Work) -> None:
    inputs, settings = plan_inputs(work), work.config.plan
    problem = stored_problem(work, inputs)
    minima = Minima(work.store.read("regional_optima", work.key), work.store.read("regional_bounds", work.key))
    plan = inputs.plan(problem, minima)
    for part, table in _PLAN_TABLES.items():
        work.write(table, getattr(plan, part))
    waived = int(problem.waived.sum())
    work.note("deployments", **figures_of(plan), waived=waived, solver=settings.solver, method=settings.method)
    work.note("plan_constraints", not_met=int((~plan.constraints.holds).sum()))
    work.warn("deployments", *plan.warnings)


def stored_plan(store: Store, month: str) -> Plan:
    record = store.record("deployments", month) or {}
    figures = {name: record["figures"][name] for name in ("status", "gap", "worst_ratio", "alpha")}
    frames = {part: store.read(table, month) for part, table in _PLAN_TABLES.items()}
    return Plan(**figures, warnings=tuple(from_record(record)), **frames)


def plan_inputs(work: Work) -> PlanInputs:
    """What the month's plan is made from, by either method. A standing one needs `deployments` in the step's past."""
    store, month = work.store, str(work.key)
    if not work.config.plan.is_standing:
        return _monthly_inputs(stored_estimates(store, month), store, work.config)
    earlier = work.earlier("deployments")
    last = store.read("deployments", earlier[-1]) if earlier else no_sites()
    markdown = (store.record("promise_trials", month) or {})["figures"]["markdown"]
    return stored_pooled(store, month).inputs(store, work.config, last, 1 - markdown)


def stored_problem(work: Work, inputs: PlanInputs) -> Problem:
    return inputs.problem(work.store.read("ranked_candidates", work.key), work.store.read("candidate_reach", work.key))


def plan_from(estimates: Estimates, store: Store, config: Config) -> Plan:
    """A plan on these estimates as they are, with no earlier month and no markdown."""
    return _monthly_inputs(estimates, store, config).plan()


def maxflow_from(estimates: Estimates, store: Store, config: Config, cost: float) -> pd.DataFrame:
    return _monthly_inputs(estimates, store, config).maxflow(cost)


def _monthly_inputs(estimates: Estimates, store: Store, config: Config) -> PlanInputs:
    curves = Curves(estimates.curves, f"{config.supply.source}_kwh")
    return PlanInputs(estimates.demand, estimates.stop_lines, estimates.coefficients, curves, store, config)
