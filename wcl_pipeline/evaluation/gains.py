"""What lanes gain a fleet that carries on all day, plugging in whenever it must."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcl_pipeline.compute.kernels import kernel

THROUGH_SHARE = 0.95  # of vehicle-days
# Of the plan's energy. Another power, or another crowd on the same lanes, can then be read off with no new replay.
MULTIPLES = np.r_[0, 2.0 ** np.array([-3, -2, -1.5, -1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 1, 2, 3, 4])]
_AMOUNTS = ("used_kwh", "offered_kwh", "taken_kwh", "deepest_kwh")
_USED, _OFFERED, _TAKEN, _DEEPEST = range(len(_AMOUNTS))
GAIN_COLUMNS = ["multiple", "used_kwh", "offered_kwh", "taken_kwh", "battery_kwh"]


def vehicle_days(events: pd.DataFrame, layout: str, start_kwh: np.ndarray, battery_kwh: float) -> pd.DataFrame:
    """A row for each vehicle of a day's `sql/replay_events.sql` and each multiple of the layout's energy.

    `deepest_kwh` is the smallest battery that, starting full, gets the vehicle through with no cable.
    """
    driving = events.layout.isna().to_numpy()
    own = driving | (events.layout == layout).to_numpy(bool)
    change_kwh = np.where(driving, -1, 1) * events.kwh.to_numpy(float)
    amounts = np.zeros((len(start_kwh), len(MULTIPLES), len(_AMOUNTS)))
    _carry_on(events.vehicle.to_numpy(np.int64)[own], change_kwh[own], start_kwh, battery_kwh, MULTIPLES, amounts)
    return pd.DataFrame(amounts.reshape(-1, len(_AMOUNTS)), columns=list(_AMOUNTS)).assign(
        vehicle_key=events.drop_duplicates("vehicle").vehicle_key.to_numpy().repeat(len(MULTIPLES)),
        multiple=np.tile(MULTIPLES, len(start_kwh)),
    )


@kernel
def _carry_on(
    vehicle: np.ndarray,
    change_kwh: np.ndarray,
    start_kwh: np.ndarray,
    battery_kwh: float,
    multiples: np.ndarray,
    amounts: np.ndarray,
) -> None:
    for trial in range(len(multiples)):
        level_kwh, depth_kwh = 0.0, 0.0
        for event in range(len(vehicle)):
            number = vehicle[event]
            if event == 0 or number != vehicle[event - 1]:
                level_kwh, depth_kwh = start_kwh[number], 0.0
            use_kwh, offer_kwh = max(-change_kwh[event], 0.0), multiples[trial] * max(change_kwh[event], 0.0)
            take_kwh = max(min(offer_kwh, battery_kwh - level_kwh), 0.0)
            level_kwh = max(level_kwh + take_kwh - use_kwh, 0.0)  # a cable gives what is lacking
            depth_kwh = max(depth_kwh + use_kwh - offer_kwh, 0.0)
            amounts[number, trial, _USED] += use_kwh
            amounts[number, trial, _OFFERED] += offer_kwh
            amounts[number, trial, _TAKEN] += take_kwh
            amounts[number, trial, _DEEPEST] = max(amounts[number, trial, _DEEPEST], depth_kwh)


def mean_gains(days: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The mean vehicle-day at each multiple, and the battery that gets `THROUGH_SHARE` of them through.

    Every day starts with room in the battery, but over a month no vehicle can take in more than it uses.
    """
    if not days:
        return pd.DataFrame(columns=GAIN_COLUMNS, dtype=float)
    rows = pd.concat(days)
    vehicles = rows.groupby(["multiple", "vehicle_key"])[["used_kwh", "offered_kwh", "taken_kwh"]].sum()
    vehicles["taken_kwh"] = np.minimum(vehicles.taken_kwh, vehicles.used_kwh)
    by_multiple = rows.groupby("multiple").deepest_kwh
    means = vehicles.groupby("multiple").sum().div(by_multiple.size(), axis=0)
    means["battery_kwh"] = by_multiple.agg(lambda kwh: np.quantile(kwh, THROUGH_SHARE, method="inverted_cdf"))
    return means.reset_index()[GAIN_COLUMNS]
