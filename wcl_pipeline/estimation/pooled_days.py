"""The daily tables of some days, pooled, and each estimate as it follows from them and from those before it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.capacity import full_lane_kwh
from wcl_pipeline.estimation.coefficients import chords
from wcl_pipeline.estimation.kerbside import in_lane, kerbside_shares, longest_waits, without_kerbside
from wcl_pipeline.estimation.measured import doubtful_shares, length_grid, observed_seconds, shrink
from wcl_pipeline.estimation.occupancy import capped_curves
from wcl_pipeline.estimation.queue_model import daily_lane_seconds
from wcl_pipeline.estimation.queues import Calibration, calibrate, describe_hours, design_queues, with_model_queues
from wcl_pipeline.estimation.scale import SAMPLED_VISITS
from wcl_pipeline.estimation.stop_lines import learn_stop_lines
from wcl_pipeline.estimation.timing import choose_timings
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.network.timings import read_signal_timings
from wcl_pipeline.notices import Notice
from wcl_pipeline.storage.queries import query
from wcl_pipeline.storage.store import Store

MOST_VISITS = 1_000_000  # beyond so many sampled passes in all, a busy approach keeps only some of its days
FEWEST_VISITS = 4 * SAMPLED_VISITS
_OF_A_LINE = ("line_m", "room_m", "blur_m", "error_m", "source", "stops")


@dataclass
class PooledDays:
    store: Store
    config: Config
    days: list[str]
    known_kerbside: pd.DataFrame | None = None  # `kerbside_shares`, if they are not to come from these days alone
    warnings: list[Notice] = field(default_factory=list)

    def pooled(self, name: str, table: str, **parameters: float) -> pd.DataFrame:
        return query(name, {table: self.store.files(table, self.days)}, self.config, **parameters)

    @cached_property
    def approaches(self) -> pd.DataFrame:
        return self.store.read("approaches")

    @cached_property
    def flows(self) -> pd.DataFrame:
        return self.pooled("month_flows", "hourly_flows")

    @cached_property
    def lengths_km(self) -> pd.DataFrame:
        """A row for each day and a column for each region."""
        days = {day: self.store.read("daily_region_lengths", day).set_index("region").length_km for day in self.days}
        return pd.DataFrame(days).fillna(0).sort_index().T

    @cached_property
    def _sampling(self) -> pd.DataFrame:
        """For each approach, the `stride` of days that is read, and about how many sampled `passes` that gives."""
        passes = self.flows.groupby("approach_id").passes.sum().clip(1, SAMPLED_VISITS * len(self.days))
        most = max(MOST_VISITS / len(passes), FEWEST_VISITS) if passes.sum() > MOST_VISITS else np.inf
        stride = np.ceil(passes / most).clip(lower=1).astype("int64")
        return pd.DataFrame({"stride": stride, "passes": passes / stride}).reset_index()

    def _sampled(self, name: str, table: str, days: list[str]) -> pd.DataFrame:
        return query(name, {table: self.store.files(table, days), "strides": self._sampling}, self.config)

    @cached_property
    def stops(self) -> pd.DataFrame:
        """The sampled stops, in the order of approach, visit and time."""
        full = [day for day in self.days if self.store.files("stop_samples", [day])]
        parts = [self._sampled("month_stops", "stop_samples", full)] if full else []
        if others := [day for day in self.days if day not in full]:
            parts.append(self._sampled("month_longest_stops", "visit_samples", others))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def kerbside(self) -> pd.DataFrame:
        if self.known_kerbside is not None:
            return self.known_kerbside
        sites = self.approaches[["approach_id", "map_line_m", "block_m"]].merge(self._sampling, on="approach_id")
        return kerbside_shares(self.stops, sites, self.config.matching.max_wait_s)

    @cached_property
    def _waits(self) -> pd.DataFrame:
        return longest_waits(self.stops, self.kerbside)

    @cached_property
    def _dwell(self) -> pd.DataFrame:
        return in_lane(self.pooled("month_dwell", "approach_dwell"), self.kerbside, self.config.supply.kerbside)

    def stop_lines(self) -> pd.DataFrame:
        stops = self._waits.assign(position_m=self._waits.position_m.round(), stops=self._waits.queued)
        return learn_stop_lines(self.approaches, stops, self.config.supply.d2)

    def timings(self, lines: pd.DataFrame) -> pd.DataFrame:
        path = self.config.network.signal_timings
        table = None if path is None else read_signal_timings(path, self.approaches, load_projection(self.store))
        self.warnings += [] if table is None else table.attrs["warnings"]
        waits = self._waits[self._waits.queued > 0.5].eval("stop_end_s = start_s + seconds")
        waits = waits.rename(columns={"position_m": "longest_stop_m", "start_s": "stop_start_s"})
        visits = self._sampled("month_visits", "visit_samples", self.days)
        visits = visits.merge(waits, "left", ["approach_id", "time_s"])
        visits = visits[visits.queued.notna() | ~visits.stopped]
        return choose_timings(self._passed(lines), visits, table, self.config.supply)

    def hours(self, lines: pd.DataFrame, timings: pd.DataFrame) -> tuple[pd.DataFrame, Calibration]:
        """Each approach's hours of the day, with the paper's queue for each."""
        sites = self._passed(lines).merge(timings, on="approach_id")
        flows = without_kerbside(self.flows, self.stops, self.kerbside)
        hours = describe_hours(flows, sites[["approach_id", "lanes", "line_m", "cycle_s", "red_s"]], len(self.days))
        fit = calibrate(hours, self.config.supply, self.config.demand.fleet_scale)
        return with_model_queues(hours, fit.phi, fit.probe_share, self.config.supply.v_eq), fit

    def queues(self, hours: pd.DataFrame) -> pd.DataFrame:
        return design_queues(hours, len(self.days), self.config.demand.fleet_scale, self.config.supply.d2)

    def curves(self, lines: pd.DataFrame, hours: pd.DataFrame, probe_share: float) -> tuple[pd.DataFrame, float]:
        """Both sources, and the number of passes that the fitted model weighs as."""
        sites = self._passed(lines)
        lengths_m, lanes = length_grid(sites), sites.lanes.to_numpy()
        passes = hours.groupby("approach_id").passes.sum().reindex(sites.approach_id).to_numpy()
        seconds = observed_seconds(self._dwell, sites, lengths_m)
        shrunk = shrink(seconds, lengths_m, passes, lanes, self._wait_variance())
        modelled = daily_lane_seconds(hours, lengths_m, self.config.supply) * probe_share
        curves = _long(
            lengths_m,
            passes=np.broadcast_to(passes[:, None], seconds.shape),
            measured_kwh=self._lane_kwh(shrunk.seconds, lanes),
            observed_kwh=self._lane_kwh(seconds, lanes),
            queue_model_kwh=modelled * self.config.demand.fleet_scale * self.config.supply.kwh_per_second,
            doubtful_share=doubtful_shares(self._dwell, sites, lengths_m).round(4),
        )
        most_kwh = full_lane_kwh(curves.length_m.to_numpy(), self.config)
        for column in ("measured_kwh", "queue_model_kwh"):
            curves[column] = np.minimum(curves[column], most_kwh)
        return self._capped(curves), shrunk.prior_passes

    def observed_curves(self, lines: pd.DataFrame) -> pd.DataFrame:
        lanes = self.approaches.set_index("approach_id").lanes.reindex(lines.approach_id).to_numpy()
        lengths_m = length_grid(lines)
        seconds = observed_seconds(self._dwell, lines, lengths_m)
        return self._capped(_long(lengths_m, observed_kwh=self._lane_kwh(seconds, lanes)))

    def on_lane_shares(self, sites: pd.DataFrame, stop_lines: pd.DataFrame) -> np.ndarray:
        """For each site, the seconds that the curves count over those that the fixes show as they lie."""
        lines = sites[["approach_id", "line_m"]].merge(stop_lines.drop(columns="line_m"), "left", "approach_id")
        lengths_m = sites.set_index("approach_id")[["length_m"]]
        counted_s, shown_s = (
            observed_seconds(self._dwell, each, lengths_m)[:, 0] for each in (lines, lines.assign(blur_m=0.0))
        )
        return np.divide(counted_s, shown_s, out=np.ones(len(sites)), where=shown_s > 0)

    def coefficients(self, lines: pd.DataFrame, queues: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
        source = self.config.supply.source
        sites = self.approaches[["approach_id", "intersection_id", "region", "lanes"]].merge(queues, on="approach_id")
        sites["queue_m"] = sites.measured_queue_m.fillna(0) if source == "measured" else sites.model_queue_m
        sites = sites[["approach_id", "intersection_id", "region", "lanes", "passes", "passes_per_day", "queue_m"]]
        sites = sites.merge(lines[["approach_id", "room_m"]], on="approach_id")
        return chords(sites, curves, f"{source}_kwh", self.config.plan)

    def _wait_variance(self) -> float:
        """The variance of one pass's wait about the mean of its approach: how much luck there is in a few passes."""
        waits, passes = self._waits, self._sampling.set_index("approach_id").passes
        sums_s, squares = ((waits.queued * waits.seconds**power).groupby(waits.approach_id).sum() for power in (1, 2))
        return float((squares - sums_s**2 / passes).clip(lower=0).sum() / max((passes - 1).sum(), 1))

    def _passed(self, lines: pd.DataFrame) -> pd.DataFrame:
        passed = self.approaches[self.approaches.approach_id.isin(self.flows.approach_id[self.flows.passes > 0])]
        return passed.merge(lines[["approach_id", *_OF_A_LINE]], on="approach_id")

    def _capped(self, curves: pd.DataFrame) -> pd.DataFrame:
        if (limit_kw := self.config.plan.max_site_kw) is None:
            return curves
        lanes = self.approaches.set_index("approach_id").lanes
        return capped_curves(curves, lanes, self.flows, self.config.supply, limit_kw)

    def _lane_kwh(self, seconds: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        scale = self.config.demand.fleet_scale * self.config.supply.kwh_per_second / len(self.days)
        return seconds / lanes[:, None] * scale


def _long(lengths_m: pd.DataFrame, **grids: np.ndarray) -> pd.DataFrame:
    """A row for each distinct length of each approach."""
    distinct = np.diff(lengths_m.to_numpy(), prepend=-1) > 0
    names = lengths_m.index.repeat(distinct.sum(axis=1)).astype("str")
    columns = {name: grid[distinct] for name, grid in {"length_m": lengths_m.to_numpy(), **grids}.items()}
    return pd.DataFrame({"approach_id": names, **columns})
