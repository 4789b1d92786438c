"""Queue lengths: measured from where vehicles first stand, and by the paper's formula, calibrated on those."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.config import SupplySettings

FEWEST_HOUR_PASSES = 10
SLOWEST_MPS = 1.0
STOPS_A_ROW = 10
FEWEST_ROWS = 30
POOR_FIT = 0.2
DEFAULT_PHI = 3.0


@dataclass(frozen=True)
class Calibration:
    """A source is `config`, `fitted` or `default`."""

    phi: float
    probe_share: float
    phi_source: str
    probe_share_source: str
    fit_rows: int
    fit_r2: float | None


def queue_vehicles(
    flow_vph: np.ndarray, speed_mps: np.ndarray, cycle_s: np.ndarray, phi: float, v_eq: float
) -> np.ndarray:
    """Mean queue in one lane: a cycle's arrivals, swollen by congestion (equation 2)."""
    return flow_vph * cycle_s / 3600 * np.exp(phi * (1 / speed_mps - 1 / v_eq))


def _speed_mps(distance_m: pd.Series, seconds: pd.Series) -> pd.Series:
    return (distance_m / seconds).fillna(SLOWEST_MPS).clip(lower=SLOWEST_MPS)


def describe_hours(flows: pd.DataFrame, sites: pd.DataFrame, days: int) -> pd.DataFrame:
    """The hours of the day with passes. `sites` has each approach's `lanes`, `line_m`, `cycle_s` and `red_s`."""
    hours = flows[flows.passes > 0].merge(sites, on="approach_id").sort_values(["approach_id", "hour"])
    month = hours.groupby("approach_id")[["distance_m", "seconds"]].transform("sum")
    own_mps, month_mps = (_speed_mps(rows.distance_m, rows.seconds) for rows in (hours, month))
    return hours.assign(
        speed_mps=own_mps.where(hours.passes >= FEWEST_HOUR_PASSES, month_mps),
        tracked_vph=hours.passes / days / hours.lanes,
        behind_line_m=hours.first_stop_sum_m - hours.stops * hours.line_m,
    )


def calibrate(hours: pd.DataFrame, supply: SupplySettings, fleet_scale: float) -> Calibration:
    """A robust line through the log of measured over tracked queue, against slowness. What is set stays fixed."""
    rows = _pooled_rows(hours)
    phi, share = supply.phi, supply.probe_share
    enough = len(rows) >= FEWEST_ROWS
    phi_source, share_source = (
        "config" if given is not None else "fitted" if enough else "default" for given in (phi, share)
    )
    if not enough:
        phi, share = DEFAULT_PHI if phi is None else phi, share or min(1, 1 / fleet_scale)
        return Calibration(phi, share, phi_source, share_source, len(rows), None)

    slowness = (1 / _speed_mps(rows.distance_m, rows.seconds) - 1 / supply.v_eq).to_numpy()
    swelling = np.log(2 * rows.behind_line_m / rows.stops / (supply.d2 * rows.arrivals / rows.passes)).to_numpy()
    if phi is None and share is None:
        intercept = _robust_line(slowness, swelling, with_intercept=True)[1]
        share = min(1.0, float(np.exp(-intercept)))
    if phi is None:
        phi = max(0.0, _robust_line(slowness, swelling + np.log(share or 1), with_intercept=False)[0])
    if supply.probe_share is None and (supply.phi is not None or phi == 0):
        share = min(1.0, float(np.exp(-np.median(swelling - phi * slowness))))
    share = share or 1.0
    misfit = swelling - phi * slowness + np.log(share)
    r2 = float(1 - (misfit**2).mean() / max(swelling.var(), 1e-12))
    return Calibration(phi, share, phi_source, share_source, len(rows), round(r2, 4))


def _robust_line(x: np.ndarray, y: np.ndarray, *, with_intercept: bool) -> tuple[float, float]:
    from sklearn.linear_model import HuberRegressor

    fit = HuberRegressor(fit_intercept=with_intercept, max_iter=1000).fit(x[:, None], y)
    return float(fit.coef_[0]), float(fit.intercept_)


def _pooled_rows(hours: pd.DataFrame) -> pd.DataFrame:
    """An approach's hours, joined until they hold enough stops and a queue. Thinner rows bias the share upward."""
    numbers, complete = [], []
    number, approach, stops, behind_m = 0, None, 0, 0.0
    for name, hour_stops, hour_behind_m in zip(hours.approach_id, hours.stops, hours.behind_line_m, strict=True):
        if name != approach:
            number, approach, stops, behind_m = number + 1, name, 0, 0.0
        numbers.append(number)
        stops, behind_m = stops + hour_stops, behind_m + hour_behind_m
        if stops >= STOPS_A_ROW and behind_m > 0:
            complete.append(number)
            approach = None
    weighted = hours.assign(arrivals=hours.tracked_vph * hours.cycle_s / 3600 * hours.passes, row=numbers)
    columns = ["passes", "stops", "behind_line_m", "distance_m", "seconds", "arrivals"]
    return weighted.groupby("row")[columns].sum().loc[complete]


def with_model_queues(hours: pd.DataFrame, phi: float, probe_share: float, v_eq: float) -> pd.DataFrame:
    flow_vph = hours.tracked_vph.to_numpy() / probe_share
    queues = queue_vehicles(flow_vph, hours.speed_mps.to_numpy(), hours.cycle_s.to_numpy(), phi, v_eq)
    return hours.assign(flow_vph=flow_vph, queue_vehicles=queues)


def design_queues(hours: pd.DataFrame, days: int, fleet_scale: float, spacing_m: float) -> pd.DataFrame:
    """A vehicle that joins a queue stands halfway along it on average, so the queue is twice the mean first stop."""
    columns = ["passes", "distance_m", "seconds", "stops", "behind_line_m", "weighted_m"]
    weighted = hours.assign(weighted_m=hours.passes * hours.queue_vehicles * spacing_m)
    month = weighted.groupby("approach_id")[columns].sum()
    return pd.DataFrame(
        {
            "passes": month.passes,
            "passes_per_day": month.passes / days * fleet_scale,
            "mean_speed_mps": month.distance_m / month.seconds,
            "stops": month.stops.round().astype("int64"),
            "measured_queue_m": (2 * month.behind_line_m / month.stops.where(month.stops > 0.5)).clip(lower=0),
            "model_queue_m": month.weighted_m / month.passes,
        }
    ).reset_index()
