"""Real changes within the pooled days, such as a fleet that doubles or a street that closes.

A daily series has changed if it is far more likely to have two levels than one, and the levels are far apart. Only
the days since then say what is to come. The city is judged first, then each region's share of its driving, then each
approach against its region, so that one cause is found once.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from wcl_pipeline.notices import Notice

# Thousands of series are searched at many days each, so the evidence must be that of five standard deviations.
LEAST_EVIDENCE = 25.0
LEAST_RATIO = {"fleet": 1.2, "region": 1.2, "approach": 2.0}
FEWEST_DAYS = 3  # on each side of a change at the start of a month
FEWEST_DAYS_WITHIN = 14  # after one within a month, which a week's holiday must not pass for
_NAMED = 5
SHIFT_COLUMNS = {"kind": "str", "subject": "str", "since": "str", "ratio": "float64", "factor": "float64"}


@dataclass(frozen=True)
class Levels:
    """Factors that turn a mean over all the days into that of a day to come. `fleet` comes on top of the others."""

    shifts: pd.DataFrame  # `ratio` is the level since a change over that before it; `factor`, over the pooled mean
    fleet: float
    regions: pd.Series
    approaches: pd.Series

    def of(self, approach_ids: pd.Series) -> pd.Series:
        return approach_ids.map(self.approaches).astype(float).fillna(1)


def present_levels(lengths_km: pd.DataFrame, passes: pd.DataFrame, region_of: pd.Series) -> Levels:
    """Both frames have a row for each day, in order: km in each region, and passes of each approach."""
    city_km = lengths_km.sum(axis=1).to_frame("fleet")
    fleet = _shifts("fleet", city_km, np.ones(city_km.shape))
    regions = _shifts("region", lengths_km, np.broadcast_to(city_km.to_numpy(), lengths_km.shape))
    region_factors = _region_factors(lengths_km, fleet, regions)

    homes = region_of.reindex(passes.columns)
    driven_km = lengths_km.reindex(columns=homes.to_numpy(), fill_value=0).to_numpy()
    approaches = _shifts("approach", passes, driven_km)
    factors = homes.map(region_factors).astype(float).fillna(1) * _factors(approaches, passes.columns)
    shifts = pd.concat([fleet, regions, approaches], ignore_index=True)
    return Levels(shifts, float(fleet.factor.prod()), region_factors, factors)


def describe_shift(kind: str, subject: str, since: str, ratio: float) -> str:
    what = {"fleet": "the fleet's driving", "region": f"{subject}'s share of the driving"}.get(
        kind, f"traffic on {subject}"
    )
    how = "has begun" if np.isnan(ratio) else "has stopped" if ratio == 0 else f"is {ratio:.2g} times what it was"
    return f"since {since}, {what} {how}"


def describe_shifts(shifts: pd.DataFrame, month: str) -> list[Notice]:
    """Those that began in this month or the one before, in which a late change may first have shown."""
    recent = shifts[shifts.since >= str(pd.Period(month) - 1)]
    said = [describe_shift(*row) for row in recent[["kind", "subject", "since", "ratio"]].itertuples(index=False)]
    more = f"; and {len(said) - _NAMED:,} more in the table pooled_shifts" if len(said) > _NAMED else ""
    lead = "The plan follows a real change, and takes its level from the days since then"
    return [Notice("follows-a-change", f"{lead}: {'; '.join(said[:_NAMED])}{more}.")] if said else []


def _region_factors(lengths_km: pd.DataFrame, fleet: pd.DataFrame, regions: pd.DataFrame) -> pd.Series:
    """Where one region's share changes the others' must too, if by too little to be found. They follow together."""
    factors, rest = pd.Series(1.0, lengths_km.columns), lengths_km.columns.difference(regions.subject)
    groups = [([name], since) for name, since in zip(regions.subject, regions.since, strict=True)]
    for names, since in [*groups, (list(rest), regions.since.max())] if groups else []:
        km = lengths_km[names].sum(axis=1)
        if km.any():
            factors[names] = km[km.index >= max([since, *fleet.since])].mean() / km.mean() / fleet.factor.prod()
    return factors


def _factors(shifts: pd.DataFrame, subjects: pd.Index) -> pd.Series:
    return shifts.set_index("subject").factor.reindex(subjects, fill_value=1.0)


def _shifts(kind: str, daily: pd.DataFrame, exposure: np.ndarray) -> pd.DataFrame:
    """The latest change in each column's rate, which is its sum over that of its exposure."""
    days, values = daily.index.to_numpy(str), np.where(exposure > 0, daily.to_numpy(float), 0)
    rows = {}
    searching = [(0, np.arange(values.shape[1]))]
    while searching:
        first, columns = searching.pop()
        split, ratio = _best_splits(values[first:, columns], exposure[first:, columns], days[first:])
        found = (split > 0) & ((ratio >= LEAST_RATIO[kind]) | (ratio <= 1 / LEAST_RATIO[kind]))
        for column, start, change in zip(columns[found], first + split[found], ratio[found], strict=True):
            rates = [values[part, column].sum() / exposure[part, column].sum() for part in (np.s_[start:], np.s_[:])]
            rows[column] = (kind, daily.columns[column], days[start], change, rates[0] / rates[1])
        searching += [(first + at, columns[found & (split == at)]) for at in np.unique(split[found])]
    shifts = pd.DataFrame([rows[column] for column in sorted(rows)], columns=list(SHIFT_COLUMNS))
    return shifts.astype(SHIFT_COLUMNS).replace(np.inf, np.nan)


def _best_splits(values: np.ndarray, exposure: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the day on which a new level starts (0 for none), and that level over the one before.

    The test is a quasi-Poisson likelihood ratio. A column's dispersion is that of its less steady side, so that a few
    odd days make no level, and at least that of the typical column.
    """
    starts = _possible_starts(days)
    if not len(starts) or not values.size:
        return np.zeros(values.shape[1], int), np.ones(values.shape[1])
    before, before_exposure = values.cumsum(axis=0)[starts - 1], exposure.cumsum(axis=0)[starts - 1]
    after, after_exposure = (values.sum(axis=0) - before).clip(0), exposure.sum(axis=0) - before_exposure
    rates = _over(before, before_exposure), _over(after, after_exposure)
    overall = _over(values.sum(axis=0), exposure.sum(axis=0))
    gain = 2 * (xlogy(before, rates[0]) + xlogy(after, rates[1]) - xlogy(values.sum(axis=0), overall))
    best, columns = np.nan_to_num(gain, neginf=0).argmax(axis=0), np.arange(values.shape[1])
    earlier, later = (rate[best, columns] for rate in rates)

    is_before = np.arange(len(days))[:, None] < starts[best]
    dispersion = np.maximum(
        _dispersion(values, exposure * earlier * is_before), _dispersion(values, exposure * later * ~is_before)
    )
    dispersion = np.maximum(dispersion, np.median(dispersion[overall > 0]) if overall.any() else 0)
    is_real = (gain[best, columns] > LEAST_EVIDENCE * dispersion) & (after_exposure[best, columns] > 1e-9)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_real, starts[best], 0), later / earlier


def _dispersion(values: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Variance over mean, on the days on which anything is expected."""
    return _over((values - expected) ** 2, expected).sum(axis=0) / np.maximum((expected > 0).sum(axis=0) - 1, 1)


def _possible_starts(days: np.ndarray) -> np.ndarray:
    at = np.arange(FEWEST_DAYS, len(days) - FEWEST_DAYS + 1)
    months = days.astype("U7")
    return at[(months[at] != months[at - 1]) | (np.minimum(at, len(days) - at) >= FEWEST_DAYS_WITHIN)]


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
