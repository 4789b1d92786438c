"""The monthly steps that estimate demand, stop lines, signal timing, queues and supply."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.estimation import cautions
from wcl_pipeline.estimation.coefficients import read_curves
from wcl_pipeline.estimation.demand import normalised_mse, regional_demand
from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.estimation.queues import FEWEST_ROWS, POOR_FIT
from wcl_pipeline.estimation.unmapped import find_unmapped_signals
from wcl_pipeline.network.regions import OUTSIDE
from wcl_pipeline.network.stored import load_network
from wcl_pipeline.network.wrong_way import about_wrong_ways
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

_STORED = (
    *("region_demand", "stop_lines", "signal_timings", "queue_lengths", "supply_curves", "supply_coefficients"),
    "kerbside_shares",
)


@dataclass(frozen=True)
class Estimates:
    demand: pd.DataFrame
    stop_lines: pd.DataFrame
    timings: pd.DataFrame
    queues: pd.DataFrame
    curves: pd.DataFrame
    coefficients: pd.DataFrame
    kerbside: pd.DataFrame


def stored_estimates(store: Store, month: str) -> Estimates:
    return Estimates(*(store.read(table, month) for table in _STORED))


def estimate(store: Store, config: Config, days: list[str], timings: pd.DataFrame | None = None) -> Estimates:
    """What the steps below would make of just these days. `timings` that are known already are not fitted again."""
    pooled = PooledDays(store, config, days)
    lines = pooled.stop_lines()
    timings = pooled.timings(lines) if timings is None else timings
    hours, fit = pooled.hours(lines, timings)
    queues, curves = pooled.queues(hours), pooled.curves(lines, hours, fit.probe_share)[0]
    demand = regional_demand(pooled.lengths_km.drop(columns=OUTSIDE, errors="ignore"), config.demand)
    coefficients = pooled.coefficients(lines, queues, curves)
    return Estimates(demand, lines, timings, queues, curves, coefficients, pooled.kerbside)


def observed_curves(
    store: Store, config: Config, days: list[str], stop_lines: pd.DataFrame, kerbside: pd.DataFrame | None = None
) -> pd.DataFrame:
    """What lanes that end at these lines would have given on these days, with no shrinking.

    Give `kerbside` shares where the days are too few to show a rank by themselves.
    """
    return PooledDays(store, config, days, kerbside).observed_curves(stop_lines)


def region_demand(work: Work) -> None:
    driven_km, settings = _pooled(work).lengths_km, work.config.demand
    lengths_km = driven_km.drop(columns=OUTSIDE, errors="ignore")
    named = settings.consumption_kwh_per_km
    if isinstance(named, dict) and (unknown := sorted(set(named) - set(lengths_km))):
        raise InputError(
            f"demand.consumption_kwh_per_km names {', '.join(unknown)}, which is not a region. "
            f"The regions are: {', '.join(lengths_km)}."
        )
    demand, total_km = regional_demand(lengths_km, settings), lengths_km.sum(axis=1)
    nmse, outside_km = normalised_mse(total_km), (driven_km.sum(axis=1) - total_km).mean()
    spread = {"nmse": None, "cv": None} if np.isnan(nmse) else {"nmse": nmse, "cv": nmse**0.5}
    figures = {"mean_km": total_km.mean(), "demand_kwh": demand.demand_kwh.sum(), "outside_km": outside_km}
    work.write("region_demand", demand, **figures, **spread)
    work.warn("region_demand", *cautions.about_outside(outside_km, total_km.mean()))
    records = [work.store.record("matched_points", day) or {} for day in driven_km.index]
    unmatched_km = float(np.mean([record["figures"]["unmatched_km"] for record in records]))
    work.note("region_demand", unmatched_km=unmatched_km)
    work.warn("region_demand", *cautions.about_unmatched(unmatched_km, total_km.mean() + outside_km))
    traffic = [(work.store.record("edge_traffic", day) or {}).get("figures", {}) for day in driven_km.index]
    work.warn("region_demand", *about_wrong_ways(figures.get("wrong_way_km", {}) for figures in traffic))


def stop_lines(work: Work) -> None:
    lines = _pooled_in_lane(work).stop_lines()
    work.write("stop_lines", lines, learned=int((lines.source == "learned").sum()))


def signal_timings(work: Work) -> None:
    pooled = _pooled_in_lane(work)
    timings = pooled.timings(work.store.read("stop_lines", work.key))
    work.warn("signal_timings", *pooled.warnings)
    counts = {source: int((timings.source == source).sum()) for source in ("table", "network", "estimated", "default")}
    work.write("signal_timings", timings, **counts)


def queue_lengths(work: Work) -> None:
    pooled = _pooled_in_lane(work)
    hours, fit = pooled.hours(*(work.store.read(table, work.key) for table in ("stop_lines", "signal_timings")))
    if hours.empty:
        raise InputError(
            f"{work.config.network.file.name}: the fleet passed none of its signals in {work.key}. "
            "Use a map of the streets that the fleet drives, or add signals with network.signals."
        )
    work.write("queue_lengths", pooled.queues(hours), **asdict(fit))
    if "default" in (fit.phi_source, fit.probe_share_source):
        work.warn(
            "queue_lengths",
            Notice(
                "queue-model-uncalibrated" if work.config.supply.source == "measured" else "queue-model-unfitted",
                f"There are too few stops to calibrate the queue model ({fit.fit_rows} rows of the {FEWEST_ROWS} "
                f"needed), so it uses phi = {fit.phi:g} and probe_share = {fit.probe_share:.3g}. The measured supply "
                "needs neither.",
            ),
        )
    elif work.config.supply.source == "queue_model" and (fit.fit_r2 or 0) < POOR_FIT:
        work.warn(
            "queue_lengths",
            Notice(
                "queue-model-unfitted",
                f"The queue model fits the measured queues poorly (R2 of {fit.fit_r2:.2f}, with phi = {fit.phi:.2f} "
                f"and probe_share = {fit.probe_share:.3g}). Set both if you know them, or plan with the measured "
                "supply.",
            ),
        )


def supply_curves(work: Work) -> None:
    pooled, lines = _pooled_in_lane(work), work.store.read("stop_lines", work.key)
    timings = work.store.read("signal_timings", work.key)
    hours, fit = pooled.hours(lines, timings)
    curves, prior_passes = pooled.curves(lines, hours, fit.probe_share)
    weak_share = hours.weak_passes.sum() / hours.passes.sum()
    work.write("supply_curves", curves, prior_passes=round(prior_passes, 2), weak_share=round(weak_share, 4))
    work.warn("supply_curves", *cautions.about_evidence(hours), *cautions.about_room(curves, hours, work.config.supply))
    work.warn("supply_curves", *pooled.warnings, *cautions.about_timings(timings, hours, work.config.supply))


def supply_coefficients(work: Work) -> None:
    lines, queues, curves = (
        work.store.read(name, work.key) for name in ("stop_lines", "queue_lengths", "supply_curves")
    )
    sites = _pooled(work).coefficients(lines, queues, curves)
    work.write("supply_coefficients", sites, source=work.config.supply.source, eligible=int(sites.eligible.sum()))

    both = sites[["approach_id", "passes"]].assign(length_m=sites.max_length_m)
    for column in ("measured_kwh", "queue_model_kwh"):
        both[column] = read_curves(curves, column, both.approach_id, both.length_m.to_numpy())
    both["ratio"] = both.queue_model_kwh / both.measured_kwh.where(both.measured_kwh > 0)
    measured_kwh = max(both.measured_kwh.sum(), 1e-9)
    difference = (both.queue_model_kwh - both.measured_kwh).abs().sum() / measured_kwh
    ratio = both.queue_model_kwh.sum() / measured_kwh
    work.write("supply_comparison", both, ratio=ratio, difference=difference)
    work.warn("supply_comparison", *cautions.about_the_model(ratio, difference, work.config.supply))


def unmapped_signals(work: Work) -> None:
    found = find_unmapped_signals(load_network(work.store), _pooled(work).pooled("month_traffic", "edge_traffic"))
    work.write("unmapped_signals", found)
    if len(found):
        work.warn(
            "unmapped_signals",
            Notice(
                "unmapped-signals",
                f"Junctions where the fleet queues but the map has no signal: {len(found)}. They cannot get a lane. "
                "Check them in unmapped_signals.csv, then name a copy of it in network.signals.",
            ),
        )


def _pooled(work: Work) -> PooledDays:
    return PooledDays(work.store, work.config, work.days())


def _pooled_in_lane(work: Work) -> PooledDays:
    return PooledDays(work.store, work.config, work.days(), work.store.read("kerbside_shares", work.key))
