"""How much of the standing at each position is at the kerb, and the rest of the estimates with that taken out.

`stops` is a frame of sampled stops, as `sql/month_stops.sql` gives them, and `shares` one of `kerbside_shares`.
"""

import numpy as np
import pandas as pd

from wcl_pipeline.estimation.ranks import find_ranks, rough_heads_m
from wcl_pipeline.estimation.scale import BIN_M, SHORTEST_WAIT_S, STOP_PAST_M
from wcl_pipeline.estimation.stop_causes import kerbside_chances

DOUBT = 0.1  # a stop or a stretch with this chance of being kerbside is in doubt
FEWEST_GRIDLOCK_WAITS = 5
GRIDLOCK_PATIENCE = 6  # a stop of more than so many times the longest ordinary wait is parking, even in gridlock
MOST_GRIDLOCK = 2.0  # the parking that is taken for gridlock, over the long waits that show it

_PLACE = ["approach_id", "position_m"]
_SHARES = ["kerbside_share", "stop_share", "doubtful_share", "gridlock_share"]


def kerbside_shares(stops: pd.DataFrame, sites: pd.DataFrame, max_wait_s: float) -> pd.DataFrame:
    """A row for each two metres with a stop. `sites` has `map_line_m`, `block_m` and the `passes` that were sampled."""
    stops = stops.assign(approach=pd.Index(sites.approach_id).get_indexer(stops.approach_id))
    stops = stops[(stops.approach >= 0) & (stops.position_m > -STOP_PAST_M)]
    waits = stops[~stops.parked & (stops.seconds > 0)]
    if waits.empty:
        return pd.DataFrame(columns=_PLACE + _SHARES, dtype=float).astype({"approach_id": "str"})
    head_m = rough_heads_m(waits, sites.map_line_m.to_numpy())
    ranks = find_ranks(waits, head_m)
    chance = kerbside_chances(waits, sites.assign(head_m=head_m), ranks[ranks.chance > 0.5])
    own = ranks[ranks.chance.between(DOUBT, 0.5)].reindex(waits.approach)
    undecided = waits.position_m.between(own.near_m.to_numpy(), own.far_m.to_numpy())

    seconds = waits.seconds * waits.weight
    parts = pd.DataFrame({"seconds": seconds, "kerbside": seconds * chance, "stops": 1, "kerbside_stops": chance})
    parts["doubtful"] = (seconds - parts.kerbside) * (undecided | (chance >= DOUBT))
    sums = parts.groupby([waits.approach_id, _bin_m(waits.position_m)]).sum()
    shares = pd.DataFrame(
        {
            "kerbside_share": sums.kerbside / sums.seconds,
            "stop_share": sums.kerbside_stops / sums.stops,
            "doubtful_share": sums.doubtful / sums.seconds,
        }
    ).reset_index()
    parked = stops[stops.parked & ~stops.approach.isin(ranks.index[ranks.chance > DOUBT])]
    gridlock = _gridlock_shares(waits.assign(weight=waits.weight * (1 - chance)), parked, max_wait_s)
    shares["gridlock_share"] = shares.approach_id.map(gridlock).fillna(0.0) * (1 - shares.kerbside_share)
    return shares.round(4)


def _gridlock_shares(waits: pd.DataFrame, parked: pd.DataFrame, max_wait_s: float) -> pd.Series:
    """Parking that was really waiting, over each approach's waits.

    One trace cannot tell gridlock from parking. But where vehicles plainly in a jam often stand for longer than
    `max_wait_s`, so did those that the matcher took to be parked.
    """

    def total_s(stops: pd.DataFrame) -> pd.Series:
        return (stops.seconds * stops.weight).groupby(stops.approach_id).sum()

    long = waits[waits.seconds > max_wait_s]
    long = long[long.groupby("approach_id").seconds.transform("size") >= FEWEST_GRIDLOCK_WAITS]
    parked = parked[(parked.position_m > 0) & (parked.seconds <= GRIDLOCK_PATIENCE * max_wait_s)]
    each = pd.DataFrame({"parked": total_s(parked), "long": total_s(long), "all": total_s(waits)}).dropna()
    return np.minimum(each.parked, MOST_GRIDLOCK * each.long) / each["all"]


def _bin_m(position_m: pd.Series) -> pd.Series:
    return (position_m // BIN_M + 0.5) * BIN_M


def with_shares(rows: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Stops or dwell, each with the shares at its position."""
    places = pd.DataFrame({"approach_id": rows.approach_id, "position_m": _bin_m(rows.position_m)})
    found = places.merge(shares, "left", _PLACE)[_SHARES].fillna(0.0)
    return rows.assign(**{name: found[name].to_numpy() for name in _SHARES})


def in_lane(dwell: pd.DataFrame, shares: pd.DataFrame, kerbside_counts: bool) -> pd.DataFrame:
    """Dwell with `standing_s` as it counts toward supply, and the part of that which is `doubtful_s`."""
    rows = with_shares(dwell, shares)
    kerbside, doubtful = (0.0, 0.0) if kerbside_counts else (rows.kerbside_share, rows.doubtful_share)
    return dwell.assign(
        standing_s=rows.standing_s * (1 - kerbside + rows.gridlock_share),
        doubtful_s=rows.standing_s * (doubtful + rows.gridlock_share),
    )


def longest_waits(stops: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Each visit's longest stop that may have been in a queue, with the chance that it was: `queued`."""
    waits = with_shares(stops[~stops.parked], shares).eval("queued = 1 - stop_share")
    waits = waits.assign(waited_s=waits.seconds * waits.queued * (waits.stop_share < 0.5))
    waits = waits.sort_values("waited_s", kind="stable").drop_duplicates(["approach_id", "time_s"], keep="last")
    return waits[waits.seconds >= SHORTEST_WAIT_S].sort_index()


def without_kerbside(flows: pd.DataFrame, stops: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Hourly flows with the stops and seconds of queues alone. An approach's hours all change in one proportion."""
    stops = with_shares(stops[~stops.parked & (stops.position_m > -STOP_PAST_M)], shares)
    is_first = ~stops.duplicated(["approach_id", "time_s"])
    # A stop is a visit's first in a queue if all those before it were at the kerb.
    before = stops.stop_share.shift().mask(is_first, 1.0).groupby(is_first.cumsum()).cumprod()
    joins = before * (1 - stops.stop_share)
    parts = {"first": is_first, "first_m": is_first * stops.position_m, "joins": joins}
    parts |= {"joins_m": joins * stops.position_m, "kerbside_s": stops.seconds * stops.kerbside_share}
    sums = pd.DataFrame(parts).mul(stops.weight, axis=0).astype(float).groupby(stops.approach_id).sum()
    own = sums.reindex(flows.approach_id).set_axis(flows.index)
    kept = (own.joins / own["first"]).fillna(1.0)
    shift_m = (own.joins_m / own.joins - own.first_m / own["first"]).fillna(0.0)
    kerbside = (own.kerbside_s / flows.groupby("approach_id").seconds.transform("sum")).fillna(0.0)
    return flows.assign(
        stops=flows.stops * kept,
        first_stop_sum_m=(flows.first_stop_sum_m + flows.stops * shift_m) * kept,
        seconds=flows.seconds * (1 - kerbside.clip(upper=0.95)),
    )
