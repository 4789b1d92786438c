"""One planning problem: what may be built, what stands already, and what is asked of both."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.prices import gap_prices

BAND = 0.005  # supply may exceed demand by this share
SLIVER = 0.01  # a region with less than this share of the city's demand takes no part in V
NEAREST_M = 50.0
ROUNDING = 1e-9

SITE_COLUMNS = {
    "approach_id": "str",
    "intersection_id": "str",
    "region": "str",
    "lanes": "int64",
    "lanes_equipped": "int64",
    "length_m": "float64",
    "energy_kwh_per_day": "float64",
    "passes_per_day": "float64",
}


def no_sites() -> pd.DataFrame:
    return pd.DataFrame(columns=list(SITE_COLUMNS)).astype(SITE_COLUMNS)


@dataclass(frozen=True)
class Layout:
    """A solver's answer, for each piece: the lanes equipped and their summed length."""

    lanes: np.ndarray
    length_m: np.ndarray


@dataclass(frozen=True)
class Solution:
    """The sites as a solver chose them, and what was asked of it. A limit that is None was not enforced."""

    sites: pd.DataFrame
    gap: float = 0
    worst_ratio: float | None = None
    floor_kwh: float | None = None
    ceiling_kwh: float | None = None
    alpha: float | None = None
    alpha_bound: float | None = None  # no plan within the band reaches more
    budget: float | None = None
    meets_regions: bool = False  # each by itself, as far as its candidates can


@dataclass(frozen=True)
class Problem:
    """Make one with `make_problem`. Candidates' length ranges are those that the plan must keep to."""

    candidates: pd.DataFrame
    regions: pd.DataFrame
    reach: pd.DataFrame  # a row with no approach_id is an intersection with nothing in reach
    built: pd.DataFrame
    curves: Curves | None
    settings: PlanSettings

    @property
    def demand_kwh(self) -> float:
        return float(self.regions.demand_kwh.sum())

    @cached_property
    def pieces(self) -> pd.DataFrame:
        """The straight stretches of supply that the solver sees: each candidate's chord, or parts of its curve."""
        pieces = self.candidates.assign(candidate=np.arange(len(self.candidates)))
        if self.settings.lengths == "free" and self.curves is not None and len(pieces):
            ranges = zip(pieces.approach_id, pieces.min_length_m, pieces.max_length_m, strict=True)
            spans = [list(pairwise(self.curves.knots_m(*one))) for one in ranges]
            low_m, high_m = np.concatenate(spans).T
            pieces = pieces.iloc[np.repeat(pieces.candidate, [len(span) for span in spans])]
            pieces = with_chords(pieces.assign(min_length_m=low_m, max_length_m=high_m), self.curves)
        return pieces[longest_lane_kwh(pieces) > 0].reset_index(drop=True)

    @cached_property
    def full_kwh(self) -> np.ndarray:
        """What each candidate gives with every lane at its longest."""
        return longest_lane_kwh(self.candidates) * self.candidates.lanes.to_numpy(float)

    @property
    def most_kwh(self) -> float:
        return float(self.full_kwh.sum() + self.regions.built_kwh.sum())

    @property
    def is_short(self) -> bool:
        return self.most_kwh < self.demand_kwh * (1 - ROUNDING)

    @cached_property
    def intersections(self) -> pd.Index:
        return pd.Index(self.reach.intersection_id.unique())

    @cached_property
    def recharge_weights(self) -> sparse.csr_array:
        """What a kWh adds to `R`: a row for each intersection, and a column for each candidate and then built site."""
        sites = pd.concat([self.candidates, self.built], ignore_index=True)
        reach = self.reach[self.reach.approach_id.notna()]
        rows = self.intersections.get_indexer(reach.intersection_id)
        columns = pd.Index(sites.approach_id).get_indexer(reach.approach_id)
        consumption = sites.region.map(self.regions.set_index("region").consumption_kwh_per_km).to_numpy(float)
        passes = np.bincount(rows, sites.passes_per_day.to_numpy(float)[columns])[rows]
        spent_kwh = consumption[columns] * np.maximum(reach.distance_m.to_numpy(float), NEAREST_M) / 1000 * passes
        values = np.divide(1, spent_kwh, out=np.zeros(len(rows)), where=spent_kwh > 0)
        return sparse.csr_array((values, (rows, columns)), shape=(len(self.intersections), len(sites)))

    @cached_property
    def recharge(self) -> tuple[sparse.csr_array, np.ndarray]:
        """`R = weights @ candidates' energy + from_built`."""
        weights, count = self.recharge_weights, len(self.candidates)
        return weights[:, :count], weights[:, count:] @ self.built.energy_kwh_per_day.to_numpy(float)

    @cached_property
    def best_ratio(self) -> np.ndarray:
        """`R` with every neighbour built in full."""
        weights, from_built = self.recharge
        return weights @ self.full_kwh + from_built

    @property
    def waived(self) -> np.ndarray:
        return self.best_ratio < self.settings.alpha * (1 - ROUNDING)

    def nothing(self) -> Layout:
        return Layout(np.zeros(len(self.pieces)), np.zeros(len(self.pieces)))

    def everything(self) -> Layout:
        """Every lane at its longest, but for metres that add no energy."""
        pieces = self.pieces
        lanes = (pieces.lanes * ~pieces.candidate.duplicated(keep="last")).to_numpy(float)
        return Layout(lanes, lanes * np.where(pieces.slope_kwh_per_m == 0, pieces.min_length_m, pieces.max_length_m))

    def alone(self, *regions: str) -> Self:
        """Some regions by themselves."""
        return replace(
            self,
            candidates=self.candidates[self.candidates.region.isin(regions)].reset_index(drop=True),
            regions=self.regions[self.regions.region.isin(regions)].reset_index(drop=True),
            reach=self.reach.iloc[:0],
        )


def make_problem(
    candidates: pd.DataFrame,
    regions: pd.DataFrame,
    reach: pd.DataFrame,
    settings: PlanSettings,
    curves: Curves | None = None,
    built: pd.DataFrame | None = None,
) -> Problem:
    """Price each region's imbalance, and open the length ranges if lengths are free."""
    built = no_sites() if built is None else built
    regions = regions.sort_values("region", ignore_index=True)
    built_kwh = regions.region.map(built.groupby("region").energy_kwh_per_day.sum()).astype(float).fillna(0)
    is_sliver = regions.demand_kwh < SLIVER * regions.demand_kwh.sum()
    # Lanes cost money and imbalance has a price, so a minimum is zero only where built lanes meet demand exactly.
    is_met = np.isclose(built_kwh, regions.demand_kwh.astype(float), rtol=1e-6, atol=0)
    regions = regions.assign(built_kwh=built_kwh, in_ratio=~is_sliver & ~is_met)
    regions = regions.assign(gap_price_per_kwh=gap_prices(regions, candidates, settings))
    candidates = with_allowed_lengths(candidates, settings, curves).sort_values("approach_id", ignore_index=True)
    reach = reach.sort_values(["intersection_id", "approach_id"], ignore_index=True)
    return Problem(candidates, regions, reach, built, curves, settings)


def with_allowed_lengths(candidates: pd.DataFrame, settings: PlanSettings, curves: Curves | None) -> pd.DataFrame:
    if settings.lengths == "queue" or curves is None:
        return candidates
    return with_chords(candidates.assign(min_length_m=settings.min_length_m, max_length_m=candidates.cap_m), curves)


def with_chords(rows: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """Set each row's slope and intercept to the line through its curve at the ends of its range."""
    low_m, high_m = rows.min_length_m.to_numpy(float), rows.max_length_m.to_numpy(float)
    low_kwh, high_kwh = curves.energy_kwh(rows.approach_id, low_m), curves.energy_kwh(rows.approach_id, high_m)
    slope = np.divide(high_kwh - low_kwh, high_m - low_m, out=np.zeros(len(rows)), where=high_m > low_m)
    return rows.assign(slope_kwh_per_m=slope, intercept_kwh=low_kwh - slope * low_m)


def longest_lane_kwh(rows: pd.DataFrame) -> np.ndarray:
    return (rows.slope_kwh_per_m * rows.max_length_m + rows.intercept_kwh).to_numpy(float)
