"""From a study's estimates, map and restrictions to ranked candidates, a problem, and a plan with its places."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.network.stored import load_network, load_projection
from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.baseline import MAXFLOW_LENGTH_M, maxflow_sites
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import (
    Problem,
    longest_lane_kwh,
    make_problem,
    no_sites,
    with_allowed_lengths,
)
from wcl_pipeline.planning.formulation.standing_problem import StandingProblem, as_standing
from wcl_pipeline.planning.methods.regional import Minima
from wcl_pipeline.planning.plan import Plan, make_plan
from wcl_pipeline.planning.ranking import rank_approaches, top_of, top_share_for
from wcl_pipeline.planning.reach import nearest_sites
from wcl_pipeline.planning.restrictions import forbidden_approaches, read_built
from wcl_pipeline.planning.results.explanations import Remedies, listing
from wcl_pipeline.planning.results.sites import PUBLISHED_COLUMNS
from wcl_pipeline.storage.store import Store

BUILT_SLACK_M = 5  # a learned stop line moves a little from month to month
DEPLOYMENT_COLUMNS = [*PUBLISHED_COLUMNS, "line_m", "built", "built_m"]


@dataclass(frozen=True)
class PlanInputs:
    """What a plan stands on: the estimates, the map, and what the user has built or forbidden."""

    demand: pd.DataFrame
    stop_lines: pd.DataFrame
    coefficients: pd.DataFrame
    curves: Curves
    store: Store  # gives only the map
    config: Config
    last: pd.DataFrame = field(default_factory=no_sites)  # the sites that a standing plan starts from

    @cached_property
    def approaches(self) -> pd.DataFrame:
        """Every approach on the map, with its stop line and traffic."""
        lines = self.stop_lines[["approach_id", "line_m", "room_m", "stop_lon", "stop_lat"]]
        rows = self.store.read("approaches").drop(columns=["stop_lon", "stop_lat"]).merge(lines, on="approach_id")
        passes = self.coefficients.set_index("approach_id").passes_per_day
        return rows.assign(passes_per_day=rows.approach_id.map(passes).astype(float).fillna(0))

    @cached_property
    def passed(self) -> pd.DataFrame:
        return self.coefficients[self.coefficients.region != OUTSIDE]

    @cached_property
    def built(self) -> pd.DataFrame:
        return read_built(self.config.plan.built, self.approaches, self.curves)

    @cached_property
    def forbidden(self) -> tuple[set[str], list[Notice]]:
        eligible = self.passed[self.passed.eligible].set_index("approach_id")
        return self.forbidden_for(eligible.cap_m if self.config.plan.lengths == "free" else eligible.max_length_m)

    def forbidden_for(self, longest_m: pd.Series) -> tuple[set[str], list[Notice]]:
        return forbidden_approaches(self.config.plan.forbidden, self.approaches, longest_m, load_projection(self.store))

    @cached_property
    def ranking(self) -> pd.DataFrame:
        taken = self.passed.approach_id.isin({*self.forbidden[0], *self.built.approach_id})
        return rank_approaches(self.passed[~taken], self.config.plan, self.config)

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """A site of the last plan stays one, whatever its rank now."""
        ranking = self.ranking
        return top_of(
            ranking.assign(is_candidate=ranking.is_candidate | ranking.approach_id.isin(self.last.approach_id))
        )

    def warnings(self) -> list[Notice]:
        built = self.built.merge(self.approaches[["approach_id", "room_m"]], on="approach_id")
        cautions = {
            "The fleet did not use these built sites, so they count for no energy": built.energy_kwh_per_day == 0,
            "These built lanes reach back past their approach, and give energy only within it": (
                built.length_m > built.room_m + BUILT_SLACK_M
            ),
        }
        said = [
            Notice("built-sites-idle", f"{words}: {listing(built.approach_id[rows])}.")
            for words, rows in cautions.items()
            if rows.any()
        ]
        return self.forbidden[1] + self.built.attrs.get("warnings", []) + said

    def reach(self, candidates: pd.DataFrame) -> pd.DataFrame:
        approaches, used = self.approaches, self.built.approach_id[self.built.passes_per_day > 0]
        starts = approaches[approaches.intersection_id.isin(self.passed.intersection_id)]
        sites = approaches[approaches.approach_id.isin({*candidates.approach_id, *used})]
        return nearest_sites(load_network(self.store), starts, sites, self.config.plan.neighbours)

    def problem(self, candidates: pd.DataFrame, reach: pd.DataFrame) -> Problem:
        regions = self.demand.filter(["region", "demand_kwh", "nmse", "consumption_kwh_per_km"])
        regions = regions[regions.region != OUTSIDE]
        for region in sorted({*self.built.region, *candidates.region} - set(regions.region)):
            row = {
                "region": region,
                "demand_kwh": 0.0,
                "consumption_kwh_per_km": self.config.demand.consumption(region),
            }
            regions = pd.concat([regions, pd.DataFrame([row])], ignore_index=True)
        problem = make_problem(candidates, regions, reach, self.config.plan, self.curves, self.built)
        if not self.config.plan.is_standing:
            return problem
        growing = self.passed[~self.passed.approach_id.isin(self.forbidden[0])]
        return as_standing(problem, self.last, growing.set_index("approach_id").cap_m, self.config.economics)

    def plan(self, problem: Problem | None = None, minima: Minima | None = None) -> Plan:
        problem = problem or self.problem(self.candidates, self.reach(self.candidates))
        plan = make_plan(problem, minima, self._remedies(problem) if problem.is_short else None)
        return replace(plan, sites=self.placed(plan.sites))

    def maxflow(self, cost: float) -> pd.DataFrame:
        """The baseline at this cost. Like the plan, it keeps the built lanes and avoids what is forbidden."""
        approaches = self.approaches[self.approaches.approach_id.isin(self.passed.approach_id)]
        forbidden, _ = self.forbidden_for(approaches.set_index("approach_id").room_m.clip(upper=MAXFLOW_LENGTH_M))
        allowed = approaches[~approaches.approach_id.isin({*forbidden, *self.built.approach_id})]
        return self.placed(maxflow_sites(allowed, self.built, self.curves, self.config.plan, cost))

    def placed(self, sites: pd.DataFrame) -> pd.DataFrame:
        places = self.approaches[["approach_id", "street", "stop_lon", "stop_lat", "bearing_deg", "line_m"]]
        return sites.merge(places, on="approach_id", how="left")[DEPLOYMENT_COLUMNS]

    def _remedies(self, problem: Problem) -> Remedies:
        ranking = with_allowed_lengths(self.ranking, self.config.plan, self.curves)
        full_kwh = longest_lane_kwh(ranking) * ranking.lanes.to_numpy()
        needed_kwh = (problem.regions.demand_kwh - problem.regions.built_kwh).set_axis(problem.regions.region)
        if not isinstance(problem, StandingProblem):
            return Remedies(self.config.demand.coverage, top_share_for(ranking, full_kwh, needed_kwh.sum()))
        shares = [
            top_share_for(ranking.iloc[rows], full_kwh[rows], needed_kwh[region])
            for region, rows in ranking.groupby("region").indices.items()
        ]
        return Remedies(
            self.config.demand.coverage, None if None in shares else max(filter(None, shares), default=None)
        )
