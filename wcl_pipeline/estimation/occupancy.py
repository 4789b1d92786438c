"""How many of the fleet are on a site at once, and so what a limit on its power lets through.

Tracked vehicles seldom meet, so their own overlaps say little of a whole fleet's. Their seconds scale, and give each
hour's mean. Those are spread over the signal's cycle as a queue grows and leaves, and at each moment every place on
the site holds a vehicle of the fleet with the same chance.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.stats import binom

from wcl_pipeline.config import SupplySettings

RATED_SHARE = 0.99  # of a site's energy

_HOURS = 24
_SHORT_OF_LINE_M = 1.0  # where the first of a queue stands, so that a few centimetres more of lane hold nobody more
_MOMENTS = 16  # of a cycle
_QUEUEING = 0.8  # of the time on a lane; the rest is spread evenly over the cycle
_QUEUE_SPAN = (0.5, 0.85)  # of the cycle. Few stops are no sign of an even flow: a green wave comes in platoons
_USUAL_SPAN = 0.6
_PRIOR_PASSES = 20  # an approach's own figure counts for half at this many passes
_FILLS = np.r_[0, np.geomspace(1e-4, 0.1, 40, endpoint=False), np.linspace(0.1, 1, 46)]
_MOST_OFFERED = 1e3  # times the energy served
_BISECTIONS = 30


@dataclass(frozen=True)
class Occupancy:
    """Each array has a row for each site. Energies are kWh a day into batteries, and powers are kW from the grid.

    *Offered* energy is what the fleet's time on a site would give with no limit; *served* energy is what it gets.
    """

    places: np.ndarray
    queue_span: np.ndarray  # the share of the cycle in which a queue stands
    hour_shares: np.ndarray  # of the day's time on the site
    rows: np.ndarray  # each site's row of `hour_shares`, which the lengths of one approach share
    supply: SupplySettings

    @classmethod
    def of(cls, sites: pd.DataFrame, flows: pd.DataFrame, supply: SupplySettings) -> "Occupancy":
        """`sites` has `approach_id`, `length_m` and `lanes_equipped`; `flows` is `sql/month_flows.sql`, whole."""
        rows, approach_ids = pd.factorize(sites.approach_id)
        seen = flows.groupby("approach_id")[["stops", "passes"]].sum().reindex(approach_ids, fill_value=0)
        stopping = (seen.stops + _USUAL_SPAN * _PRIOR_PASSES) / (seen.passes + _PRIOR_PASSES)
        queue_span = np.round(stopping.to_numpy(float).clip(*_QUEUE_SPAN) * _MOMENTS) / _MOMENTS
        return cls(places_on(sites, supply), queue_span[rows], _hour_shares(flows, approach_ids), rows, supply)

    def served_kwh(self, offered_kwh: np.ndarray, limit_kw: float | None) -> np.ndarray:
        """With no limit, all that is lost is the time of vehicles for which the site has no place."""
        served = np.zeros(len(offered_kwh))
        kinds = pd.DataFrame({"places": self.places, "span": self.queue_span})
        for at in kinds.groupby(["places", "span"]).indices.values():
            table = _served_by_fill(self.places[at[0]], self.queue_span[at[0]], self._vehicles(limit_kw))
            served[at] = np.interp(self._fills(offered_kwh, at), _FILLS, table).sum(axis=1)
        return served * self._vehicle_kw

    def offered_kwh(self, served_kwh: np.ndarray, limit_kw: float | None) -> np.ndarray:
        """What curves that have lost to this limit were before. With no limit they have lost nothing."""
        if limit_kw is None:
            return served_kwh
        low, high = served_kwh, served_kwh * _MOST_OFFERED
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            short = self.served_kwh(middle, limit_kw) < served_kwh * (1 - 1e-9)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def rating_kw(self, offered_kwh: np.ndarray, limit_kw: float | None) -> np.ndarray:
        """The least supply that serves `RATED_SHARE` of what each site gives under the limit."""
        ratings = np.zeros(len(offered_kwh))
        for site in np.flatnonzero(offered_kwh > 0):
            counts = np.arange(self.places[site] + 1)
            chances = _chances(self._fills(offered_kwh, np.array([site]))[0], self.queue_span[site])
            served = np.r_[0, binom.sf(counts[:-1, None], counts[-1], chances.ravel()).sum(axis=1).cumsum()]
            ratings[site] = np.interp(RATED_SHARE * np.interp(self._vehicles(limit_kw), counts, served), served, counts)
        return ratings * self.supply.power_kw

    @property
    def _vehicle_kw(self) -> float:
        return self.supply.power_kw * self.supply.efficiency

    def _vehicles(self, limit_kw: float | None) -> float:
        """How many can draw in full at once."""
        return np.inf if limit_kw is None else limit_kw / self.supply.power_kw

    def _fills(self, offered_kwh: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The mean share of the places that the fleet would take in each hour. It may be over 1."""
        daily = offered_kwh[sites] / self._vehicle_kw / np.maximum(self.places[sites], 1)
        return daily[:, None] * self.hour_shares[self.rows[sites]]


def places_on(sites: pd.DataFrame, supply: SupplySettings) -> np.ndarray:
    """How many vehicles each site holds in a full queue."""
    in_one_lane = np.ceil((sites.length_m - _SHORT_OF_LINE_M) / supply.d2).clip(lower=np.sign(sites.length_m))
    return (in_one_lane * sites.lanes_equipped).to_numpy(np.int64)


def capped_curves(
    curves: pd.DataFrame, lanes: pd.Series, flows: pd.DataFrame, supply: SupplySettings, limit_kw: float
) -> pd.DataFrame:
    """Every `_kwh` column less what the limit withholds, when all of an approach's `lanes` share it."""
    sharing = curves.approach_id.map(lanes).to_numpy(float)
    occupancy = Occupancy.of(curves.assign(lanes_equipped=sharing), flows, supply)
    served = {
        column: occupancy.served_kwh(curves[column].to_numpy(float) * sharing, limit_kw) / sharing
        for column in curves.filter(regex="_kwh$")
    }
    # A place more thins the fleet out in one step, but a longer lane never gives less.
    rising = pd.DataFrame(served, curves.index).groupby(curves.approach_id).cummax()
    return curves.assign(**{column: np.minimum(rising[column], curves[column]) for column in served})


def _hour_shares(flows: pd.DataFrame, approach_ids: pd.Index) -> np.ndarray:
    """An hour with few passes follows the city's day, or a few tracked vehicles' habits would pass for rush hours.

    Time on the whole approach overstates a jam at the stop line, and passes understate it: their geometric mean serves.
    """
    busy = flows.assign(weight=np.sqrt(flows.passes * flows.seconds))
    by_hour = busy.pivot_table("weight", "approach_id", "hour", "sum").reindex(columns=range(_HOURS)).fillna(0)
    city = _as_shares(by_hour.to_numpy(float).sum(axis=0, keepdims=True))
    own = _as_shares(by_hour.reindex(approach_ids, fill_value=0).to_numpy(float))
    passes = flows.groupby("approach_id").passes.sum().reindex(approach_ids, fill_value=0).to_numpy(float)[:, None]
    return _as_shares(city * (own * passes + _PRIOR_PASSES) / (city * passes + _PRIOR_PASSES))


def _as_shares(amounts: np.ndarray) -> np.ndarray:
    totals = amounts.sum(axis=1, keepdims=True)
    return np.divide(amounts, totals, out=np.full(amounts.shape, 1 / _HOURS), where=totals > 0)


def _chances(fills: np.ndarray, queue_span: float) -> np.ndarray:
    """That a place is taken, for each mean fill and each moment of the cycle, the busiest first.

    The queue grows evenly until the green. Where it would pass the last place it is full for longer instead.
    """
    queued = 1 - (1 - np.minimum(np.linspace(0, 1, _MOMENTS + 1) / queue_span, 1)) ** 2
    shape = 1 - _QUEUEING + _QUEUEING * _MOMENTS * np.diff(queued)
    from_here = shape[::-1].cumsum()[::-1]
    level = ((np.minimum(fills, 1)[:, None] * _MOMENTS - np.arange(_MOMENTS)) / from_here).max(axis=1)
    return np.minimum(level[:, None] * shape, 1)


@lru_cache(maxsize=4096)
def _served_by_fill(places: int, queue_span: float, vehicles: float) -> np.ndarray:
    """The mean number that draw in full at each of `_FILLS`, when there is power for this many."""
    if vehicles >= places:
        return _FILLS * places
    counts = np.arange(np.ceil(vehicles))
    more_than = binom.sf(counts[:, None, None], places, _chances(_FILLS, queue_span)).mean(axis=2)
    return np.minimum(vehicles - counts, 1) @ more_than
