"""From a month's estimates to its plan: ranking, the regional minima, and the deployment."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.network.stored import load_network, load_projection
from wcl_pipeline.planning.baseline import MAXFLOW_LENGTH_M, maxflow_sites
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import Problem, longest_lane_kwh, pose, with_allowed_lengths
from wcl_pipeline.planning.plan import Plan, figures_of, make_plan
from wcl_pipeline.planning.ranking import rank_approaches, top_of, top_share_for
from wcl_pipeline.planning.reach import nearest_sites
from wcl_pipeline.planning.regional import Minima, regional_minima
from wcl_pipeline.planning.restrictions import forbidden_approaches, read_built
from wcl_pipeline.planning.results.explanations import Remedies, listing
from wcl_pipeline.planning.results.sites import PUBLISHED_COLUMNS
from wcl_pipeline.steps.estimates import Estimates, stored_estimates
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

BUILT_SLACK_M = 5  # a learned stop line moves a little from month to month
DEPLOYMENT_COLUMNS = [*PUBLISHED_COLUMNS, "line_m", "built"]


def ranked_candidates(work: Work) -> None:
    ground = _stored_ground(work)
    candidates = top_of(ground.ranking)
    reach = ground.reach(candidates)
    work.write(
        "ranked_candidates",
        candidates,
        approaches=len(ground.passed),
        candidates=len(candidates),
        built=len(ground.built),
        forbidden=len(ground.forbidden[0]),
    )
    work.write("candidate_reach", reach, intersections=reach.intersection_id.nunique())
    work.warn("ranked_candidates", *ground.warnings())


def regional_optima(work: Work) -> None:
    minima = regional_minima(_stored_problem(work, _stored_ground(work)))
    work.write("regional_optima", minima.table, gap=minima.gap, regions_in_ratio=len(minima.in_ratio))
    work.write("regional_bounds", minima.bounds)


def deployments(work: Work) -> None:
    ground = _stored_ground(work)
    problem = _stored_problem(work, ground)
    minima = Minima(work.store.read("regional_optima", work.key), work.store.read("regional_bounds", work.key))
    plan = ground.plan(problem, minima)
    waived, solver = int(problem.waived.sum()), work.config.plan.solver
    work.write("deployments", plan.sites, **figures_of(plan), waived=waived, solver=solver)
    work.write("region_balance", plan.regions)
    work.write("solver_bounds", plan.bounds)
    work.write("plan_constraints", plan.constraints, not_met=int((~plan.constraints.holds).sum()))
    work.warn("deployments", *plan.warnings)


def plan_from(estimates: Estimates, store: Store, config: Config) -> Plan:
    """The three steps above in memory, for any estimates. The store gives only the map."""
    ground = Ground(estimates, store, config)
    candidates = top_of(ground.ranking)
    return ground.plan(ground.problem(candidates, ground.reach(candidates)))


def maxflow_from(estimates: Estimates, store: Store, config: Config, cost: float) -> pd.DataFrame:
    """The baseline at this cost. Like the plan, it keeps the built lanes and avoids what is forbidden."""
    ground = Ground(estimates, store, config)
    approaches = ground.approaches[ground.approaches.approach_id.isin(ground.passed.approach_id)]
    forbidden, _ = ground.forbidden_for(approaches.set_index("approach_id").room_m.clip(upper=MAXFLOW_LENGTH_M))
    allowed = approaches[~approaches.approach_id.isin({*forbidden, *ground.built.approach_id})]
    return ground.placed(maxflow_sites(allowed, ground.built, ground.curves, config.plan, cost))


@dataclass(frozen=True)
class Ground:
    """What a plan stands on: the estimates, the map, and what the user has built or forbidden."""

    estimates: Estimates
    store: Store
    config: Config

    @cached_property
    def approaches(self) -> pd.DataFrame:
        """Every approach on the map, with this month's stop line and traffic."""
        lines = self.estimates.stop_lines[["approach_id", "line_m", "room_m", "stop_lon", "stop_lat"]]
        rows = self.store.read("approaches").drop(columns=["stop_lon", "stop_lat"]).merge(lines, on="approach_id")
        passes = self.estimates.coefficients.set_index("approach_id").passes_per_day
        return rows.assign(passes_per_day=rows.approach_id.map(passes).astype(float).fillna(0))

    @cached_property
    def passed(self) -> pd.DataFrame:
        return self.estimates.coefficients[self.estimates.coefficients.region != OUTSIDE]

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.estimates.curves, f"{self.config.supply.source}_kwh")

    @cached_property
    def built(self) -> pd.DataFrame:
        return read_built(self.config.plan.built, self.approaches, self.curves)

    @cached_property
    def forbidden(self) -> tuple[set[str], list[str]]:
        eligible = self.passed[self.passed.eligible].set_index("approach_id")
        return self.forbidden_for(eligible.cap_m if self.config.plan.lengths == "free" else eligible.max_length_m)

    def forbidden_for(self, longest_m: pd.Series) -> tuple[set[str], list[str]]:
        return forbidden_approaches(self.config.plan.forbidden, self.approaches, longest_m, load_projection(self.store))

    @cached_property
    def ranking(self) -> pd.DataFrame:
        taken = self.passed.approach_id.isin({*self.forbidden[0], *self.built.approach_id})
        return rank_approaches(self.passed[~taken], self.config.plan, self.config)

    def warnings(self) -> list[str]:
        built = self.built.merge(self.approaches[["approach_id", "room_m"]], on="approach_id")
        cautions = {
            "The fleet did not use these built sites, so they count for no energy": built.energy_kwh_per_day == 0,
            "These built lanes reach back past their approach, and give energy only within it": (
                built.length_m > built.room_m + BUILT_SLACK_M
            ),
        }
        said = [f"{words}: {listing(built.approach_id[rows])}." for words, rows in cautions.items() if rows.any()]
        return self.forbidden[1] + said

    def reach(self, candidates: pd.DataFrame) -> pd.DataFrame:
        approaches, used = self.approaches, self.built.approach_id[self.built.passes_per_day > 0]
        starts = approaches[approaches.intersection_id.isin(self.passed.intersection_id)]
        sites = approaches[approaches.approach_id.isin({*candidates.approach_id, *used})]
        return nearest_sites(load_network(self.store), starts, sites, self.config.plan.neighbours)

    def problem(self, candidates: pd.DataFrame, reach: pd.DataFrame) -> Problem:
        regions = self.estimates.demand[["region", "demand_kwh", "nmse", "consumption_kwh_per_km"]]
        regions = regions[regions.region != OUTSIDE]
        for region in sorted({*self.built.region, *candidates.region} - set(regions.region)):
            row = {
                "region": region,
                "demand_kwh": 0.0,
                "consumption_kwh_per_km": self.config.demand.consumption(region),
            }
            regions = pd.concat([regions, pd.DataFrame([row])], ignore_index=True)
        return pose(candidates, regions, reach, self.config.plan, self.curves, self.built)

    def plan(self, problem: Problem, minima: Minima | None = None) -> Plan:
        plan = make_plan(problem, minima, self._remedies(problem) if problem.is_short else None)
        return replace(plan, sites=self.placed(plan.sites))

    def placed(self, sites: pd.DataFrame) -> pd.DataFrame:
        places = self.approaches[["approach_id", "street", "stop_lon", "stop_lat", "bearing_deg", "line_m"]]
        return sites.merge(places, on="approach_id", how="left")[DEPLOYMENT_COLUMNS]

    def _remedies(self, problem: Problem) -> Remedies:
        ranking = with_allowed_lengths(self.ranking, self.config.plan, self.curves)
        full_kwh = longest_lane_kwh(ranking) * ranking.lanes.to_numpy()
        needed_kwh = problem.demand_kwh - problem.regions.built_kwh.sum()
        return Remedies(self.config.demand.coverage, top_share_for(ranking, full_kwh, needed_kwh))


def _stored_ground(work: Work) -> Ground:
    return Ground(stored_estimates(work.store, str(work.key)), work.store, work.config)


def _stored_problem(work: Work, ground: Ground) -> Problem:
    return ground.problem(work.store.read("ranked_candidates", work.key), work.store.read("candidate_reach", work.key))
