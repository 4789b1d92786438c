"""The battery replay: each vehicle-day drives its matched trace and charges where it stood or rolled on a site."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from wcl_pipeline.compute.kernels import kernel
from wcl_pipeline.config import EvaluationSettings
from wcl_pipeline.notices import Notice

HOURS = 24
LOWEST_START = 0.5  # of the battery
_LEDGER = ("used_kwh", "charged_kwh", "refused_kwh", "residual_kwh", "operable")
_USED, _CHARGED, _REFUSED, _RESIDUAL, _OPERABLE = range(len(_LEDGER))


def starting_charge_kwh(vehicles: int, day: str, settings: EvaluationSettings) -> np.ndarray:
    """A day's draw depends on no other day, so leaving one out changes nothing on the rest."""
    random = np.random.default_rng([settings.seed, date.fromisoformat(day).toordinal()])
    return settings.battery_kwh * random.uniform(LOWEST_START, 1, vehicles)


def replay_day(events: pd.DataFrame, layouts: Iterable[str], start_kwh: np.ndarray, battery_kwh: float) -> pd.DataFrame:
    """Sums over the day's vehicles, for each layout and hour. `events` is the result of `sql/replay_events.sql`.

    Every layout starts from the same charges. `residual_kwh` and `operable` are as at the end of the hour.
    """
    driving = events.layout.isna().to_numpy()
    vehicle, hour = events.vehicle.to_numpy(np.int64), events.hour.to_numpy(np.int64)
    change_kwh = np.where(driving, -1, 1) * events.kwh.to_numpy(float)
    parts = []
    for layout in layouts:
        own = driving | (events.layout == layout).to_numpy(bool)
        ledger = np.zeros((HOURS, len(_LEDGER)))
        _run_batteries(vehicle[own], hour[own], change_kwh[own], start_kwh, battery_kwh, ledger)
        parts.append(pd.DataFrame(ledger, columns=list(_LEDGER)).assign(layout=layout, hour=range(HOURS)))
    return pd.concat(parts, ignore_index=True).assign(vehicle_days=len(start_kwh), start_kwh=start_kwh.sum())


@kernel
def _run_batteries(
    vehicle: np.ndarray,
    hour: np.ndarray,
    change_kwh: np.ndarray,
    start_kwh: np.ndarray,
    battery_kwh: float,
    ledger: np.ndarray,
) -> None:
    event = 0
    for number in range(len(start_kwh)):
        level_kwh = start_kwh[number]
        for now in range(HOURS):
            while event < len(vehicle) and vehicle[event] == number and hour[event] <= now:
                if level_kwh > 0:
                    level_kwh = _apply(change_kwh[event], level_kwh, battery_kwh, ledger[now])
                event += 1
            ledger[now, _RESIDUAL] += level_kwh
            ledger[now, _OPERABLE] += level_kwh > 0


@kernel
def _apply(change_kwh: float, level_kwh: float, battery_kwh: float, ledger: np.ndarray) -> float:
    after_kwh = min(max(level_kwh + change_kwh, 0.0), battery_kwh)
    if change_kwh < 0:
        ledger[_USED] += level_kwh - after_kwh
    else:
        ledger[_CHARGED] += after_kwh - level_kwh
        ledger[_REFUSED] += max(level_kwh + change_kwh - battery_kwh, 0.0)
    return after_kwh


def per_vehicle(days: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The days' sums as means over all their vehicle-days. No rows where there are no days."""
    if not days:
        amounts = dict.fromkeys([*_LEDGER[:_OPERABLE], "operable_share", "start_kwh"], "float64")
        kinds = {"layout": "str", "hour": "int64", **amounts, "vehicle_days": "int64"}
        return pd.DataFrame(columns=list(kinds)).astype(kinds)
    totals = pd.concat(days).groupby(["layout", "hour"], sort=False).sum()
    means = totals.drop(columns="vehicle_days").div(totals.vehicle_days, axis=0)
    return means.rename(columns={"operable": "operable_share"}).assign(vehicle_days=totals.vehicle_days).reset_index()


def whole_day(hours: pd.DataFrame) -> pd.DataFrame:
    """A row for each layout: the mean vehicle's energy over the day, and its state at midnight."""
    return hours.groupby("layout", sort=False).agg(
        vehicle_days=("vehicle_days", "last"),
        used_kwh=("used_kwh", "sum"),
        charged_kwh=("charged_kwh", "sum"),
        refused_kwh=("refused_kwh", "sum"),
        residual_kwh=("residual_kwh", "last"),
        operable_share=("operable_share", "last"),
    )


def about_pruning(replayed_days: int, days: int) -> Iterator[Notice]:
    if not replayed_days:
        yield Notice(
            "no-vehicle-followed",
            "This month's days are pruned, so no vehicle could be followed. Battery sizes and single drivers' "
            "shares are unknown, and the verdict takes it that batteries accept all that the fleet uses, which "
            "favours lanes.",
        )
    elif replayed_days < days:
        yield Notice(
            "some-days-pruned",
            f"{days - replayed_days} of the {days} days that count are pruned, so the batteries and single "
            f"drivers' shares are worked out from the other {replayed_days}.",
        )
