"""The places on approaches where the fleet stands at the kerb, and what a fixed pad at each would offer."""

import numpy as np
import pandas as pd

from wcl_pipeline.estimation.stop_lines import points_on

REACH_M = 20.0  # a place takes in the stops this near to its middle
FEWEST_STOPS = 5
LEAST_CHANCE = 0.5
LONGEST_STOP_S = 1800.0  # a longer stop counts as this long, so that one night's parking makes no place look good

_COLUMNS = {"approach_id": "str", "position_m": float, "length_m": float, "stops": float, "seconds": float}


def find_places(stops: pd.DataFrame, approaches: pd.DataFrame, kwh_per_second: float, scale: float) -> pd.DataFrame:
    """`stops` have their `kerbside_share` and `gridlock_share`. `scale` turns their sums into the fleet's in a day."""
    gridlocked = stops.groupby("approach_id").gridlock_share.transform("max") > 0
    chance = stops.kerbside_share.mask(stops.parked, 1.0 * ~gridlocked)
    stops = stops.assign(
        stops=stops.weight * stops.stop_share.mask(stops.parked, 1.0),
        seconds=stops.weight * chance * stops.seconds.clip(upper=LONGEST_STOP_S),
    )[(chance >= LEAST_CHANCE) & (stops.position_m > 0)]
    stops = stops[stops.groupby("approach_id").stops.transform("size") >= FEWEST_STOPS]
    rows = [(name, *place) for name, own in stops.groupby("approach_id") for place in _gather(own)]
    found = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    found = found.merge(approaches, on="approach_id").sort_values("seconds", ascending=False, ignore_index=True)
    lon, lat = points_on(found, found.position_m.to_numpy()) if len(found) else (found.position_m,) * 2
    return found[["approach_id", "street", "region"]].assign(
        lon=lon,
        lat=lat,
        position_m=found.position_m.round(1),
        length_m=found.length_m.round(1),
        stops_per_day=found.stops * scale,
        mean_stop_s=found.seconds / found.stops,
        pad_kwh_per_day=found.seconds * scale * kwh_per_second,
    )


def _gather(stops: pd.DataFrame) -> list[tuple[float, float, float, float]]:
    """One approach's places, fullest first: the middle, the length that holds most stops, their number and seconds."""
    places, middles_m = [], np.arange(0, stops.position_m.max() + 2, 2)[:, None]
    while len(stops) >= FEWEST_STOPS:
        near = np.abs(stops.position_m.to_numpy() - middles_m) <= REACH_M
        fullest = near[near.sum(axis=1).argmax()]
        if fullest.sum() < FEWEST_STOPS:
            break
        here, stops = stops[fullest], stops[~fullest]
        near_m, middle_m, far_m = here.position_m.quantile([0.1, 0.5, 0.9])
        # What GPS scatters just beyond a place is no second one.
        stops = stops[(stops.position_m - middle_m).abs() > 2 * REACH_M]
        places.append((middle_m, far_m - near_m, here.stops.sum(), here.seconds.sum()))
    return places
