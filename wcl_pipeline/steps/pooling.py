"""The standing method's estimates: all the days of its months pooled, and brought up to any real change among them."""

from dataclasses import dataclass

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.capacity import full_lane_kwh
from wcl_pipeline.estimation.demand import regional_demand
from wcl_pipeline.estimation.occupancy import capped_curves
from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.estimation.shapes import Seen, steadied_kwh
from wcl_pipeline.estimation.shifts import describe_shifts, present_levels
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import with_chords
from wcl_pipeline.planning.inputs import PlanInputs
from wcl_pipeline.quality.conforming import as_table
from wcl_pipeline.steps.estimates import Estimates, estimate, observed_curves
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.queries import query
from wcl_pipeline.storage.store import Store

_TABLES = ("pooled_demand", "pooled_stop_lines", "pooled_coefficients", "pooled_curves", "pooled_shifts")


@dataclass(frozen=True)
class Pooled:
    demand: pd.DataFrame
    stop_lines: pd.DataFrame
    coefficients: pd.DataFrame
    curves: pd.DataFrame
    shifts: pd.DataFrame

    def inputs(self, store: Store, config: Config, last: pd.DataFrame, share: float = 1) -> PlanInputs:
        """What to plan from, with this share of the curves promised."""
        curves = Curves(self.curves.assign(energy_kwh=share * self.curves.energy_kwh))
        coefficients = with_chords(self.coefficients, curves)
        return PlanInputs(self.demand, self.stop_lines, coefficients, curves, store, config, last)


def pooled_curves(work: Work) -> None:
    if not work.config.plan.is_standing:
        for table in _TABLES:
            work.write(table, as_table(table))
        return
    months = [*work.earlier("signal_timings"), str(work.key)]
    days = [day for month in months for day in work.days(month)]
    pooled = pool(work.store, work.config, days, latest_timings(work.store, months))
    for table, rows in zip(_TABLES, vars(pooled).values(), strict=True):
        work.write(table, as_table(table, rows))
    work.note("pooled_curves", first_month=months[0], months=len(months), days=len(days))
    work.note("pooled_demand", demand_kwh=float(pooled.demand.demand_kwh.sum()))
    work.note("pooled_shifts", shifts=len(pooled.shifts))
    work.warn("pooled_shifts", *describe_shifts(pooled.shifts, months[-1]))


def stored_pooled(store: Store, month: str) -> Pooled:
    return Pooled(*(store.read(table, month) for table in _TABLES))


def latest_timings(store: Store, months: list[str]) -> pd.DataFrame:
    """Signals are retimed, so a cycle is not fitted across months. Each approach has that of the last to see it."""
    timings = pd.concat([store.read("signal_timings", month) for month in months])
    return timings.drop_duplicates("approach_id", keep="last")


def driven_km(store: Store, config: Config, days: list[str]) -> pd.DataFrame:
    """A row for each day and a column for each region."""
    return PooledDays(store, config, days).lengths_km.drop(columns=OUTSIDE, errors="ignore")


def pool(store: Store, config: Config, days: list[str], timings: pd.DataFrame) -> Pooled:
    lengths_km = driven_km(store, config, days)
    passes = query(
        "daily_passes", {"hourly_flows": store.files("hourly_flows", days)}, config, timezone=config.timezone
    )
    passes = passes.pivot(index="day", columns="approach_id", values="passes").reindex(days).fillna(0)
    regions = store.read("approaches", columns=["approach_id", "region"]).set_index("approach_id").region
    levels = present_levels(lengths_km, passes, regions)

    fleet = config.demand.model_copy(update={"fleet_scale": config.demand.fleet_scale * levels.fleet})
    unlimited = config.model_copy(
        update={"demand": fleet, "plan": config.plan.model_copy(update={"max_site_kw": None})}
    )
    found = estimate(store, unlimited, days, timings=timings)
    sites, pooled_kwh = found.coefficients, _planning_kwh(store, unlimited, passes, found)
    curves = found.curves.drop(columns=["measured_kwh", "queue_model_kwh"])
    curves = curves.assign(pooled_kwh=pooled_kwh, energy_kwh=pooled_kwh * levels.of(curves.approach_id))
    if (limit_kw := config.plan.max_site_kw) is not None:  # last, so that it holds for the traffic as it now is
        lanes, flows = sites.set_index("approach_id").lanes, PooledDays(store, config, days).flows
        curves = capped_curves(curves, lanes, flows, config.supply, limit_kw)
    demand = regional_demand(lengths_km * levels.regions * levels.fleet, config.demand)
    return Pooled(
        demand.assign(pooled_km=lengths_km.mean().to_numpy() * levels.fleet),
        found.stop_lines,
        sites.assign(passes_per_day=sites.passes_per_day * levels.of(sites.approach_id)),
        curves,
        levels.shifts,
    )


def _planning_kwh(store: Store, config: Config, passes: pd.DataFrame, found: Estimates) -> pd.Series:
    """`passes` has a row for each day."""
    if config.supply.source != "measured" or len(passes) < 2:
        return found.curves[f"{config.supply.source}_kwh"]
    lines = found.stop_lines.set_index("approach_id").loc[found.curves.approach_id.unique()].reset_index()
    halves = [
        Seen(
            observed_curves(store, config, list(half.index), lines, found.kerbside).observed_kwh, half.sum(), len(half)
        )
        for half in (passes[: len(passes) // 2], passes[len(passes) // 2 :])
    ]
    steadied = steadied_kwh(found.curves, halves, found.coefficients.set_index("approach_id"))
    return steadied.clip(upper=full_lane_kwh(found.curves.length_m.to_numpy(), config))
