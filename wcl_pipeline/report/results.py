"""Everything that a month's page and summary are made from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.notices import Notice, worst_first
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.report.wording import month_name


@dataclass(frozen=True)
class Results:
    month: str
    config: Config
    simulated: bool
    figures: dict[str, dict[str, Any]]  # the key figures of each table
    notices: list[Notice]  # all that bear on the month
    sites: pd.DataFrame  # deployments, site_evaluation, site_economics, the sources of its facts, and `geometry`
    maxflow: pd.DataFrame  # maxflow_sites with `geometry`
    layouts: pd.DataFrame  # plan_evaluation, by layout
    economics: pd.Series  # plan_economics
    levers: pd.DataFrame  # verdict_levers
    balance: pd.DataFrame  # region_balance
    demand: pd.DataFrame  # region_demand
    days: pd.DataFrame  # month_days, with the `hours` that have fixes
    daily_km: pd.DataFrame  # a row for each day with data, a column for each region
    points: dict[str, int]  # rows read, by what became of them
    replay: pd.DataFrame  # battery_replay
    loads: pd.DataFrame  # site_loads
    changes: pd.DataFrame  # plan_changes
    record: pd.DataFrame  # track_record, of this month and the earlier ones
    scored_regions: pd.DataFrame  # track_record_regions
    scored_sites: pd.DataFrame  # track_record_sites
    standing: pd.DataFrame  # `sql/site_standing.sql`, over the days that the plan rests on
    kerbside: pd.DataFrame  # kerbside_places
    curves: Curves  # those that the sites' energy is read from
    projection: Projection
    unmapped_signals: pd.DataFrame
    roads: pd.DataFrame  # geometry, minor, and speed_mps where enough vehicles drove
    regions: pd.DataFrame  # region, geometry

    @property
    def warnings(self) -> list[Notice]:
        """Worst first, without those that the study has accepted."""
        return [notice for notice in worst_first(self.notices) if notice.code not in self.config.warnings.accept]

    @property
    def accepted_warnings(self) -> list[Notice]:
        return [notice for notice in worst_first(self.notices) if notice.code in self.config.warnings.accept]

    @property
    def plan(self) -> dict[str, Any]:
        return self.figures["deployments"]

    @property
    def first_month(self) -> str:
        """Of those that the plan rests on."""
        return self.figures["pooled_curves"].get("first_month", self.month)

    @property
    def planned_days(self) -> int:
        return self.figures["pooled_curves"].get("days", int(self.days.used.sum()))

    @property
    def tracked_vehicles(self) -> int:
        """On the busiest of the days that the plan takes its level from."""
        return round(self.economics.vehicles / self.config.demand.fleet_scale)

    @property
    def period(self) -> str:
        return " to ".join(map(month_name, dict.fromkeys([self.first_month, self.month])))

    @property
    def build_order(self) -> pd.DataFrame:
        return self.sites.sort_values("build_order")
