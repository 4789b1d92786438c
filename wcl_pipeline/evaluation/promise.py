"""What a standing plan may promise, learned from trials: plans that were measured on days they had not seen.

A trial's rows are its sites, as in the table `promise_trials`.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from wcl_pipeline.evaluation.scoring import CONFIDENCE, site_energy_kwh

BLOCKS = 4
FEWEST_TRIALS = 3  # for an interval
DAYS_A_MONTH = 30


def blocks(days: Sequence[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The days to plan from and those to measure on. A block's days are neighbours, as habits last for weeks."""
    for block in np.array_split(np.array(days), min(BLOCKS, len(days))) if len(days) > 1 else ():
        yield [day for day in days if day not in block], block.tolist()


def promised_share(trials: pd.DataFrame, curves: pd.DataFrame, pooled_km: float) -> float:
    """The share of the pooled curves that a plan chosen on them can be expected to give.

    It is what the trials delivered, over what today's curves say of the same lanes. Those curves hold the days that a
    trial was chosen on, and so its luck, in the proportion in which they hold the luck of today's plan. The markdown
    therefore fades as days or vehicles are added. It is negative where shrinking has taken off more than the luck.
    """
    driving = trials.driven_km / pooled_km if pooled_km > 0 else 1
    expected_kwh = (trials.days * driving * site_energy_kwh(trials, curves, "pooled_kwh")).sum()
    delivered_kwh = (trials.days * trials.delivered_kwh_per_day).sum()
    return delivered_kwh / expected_kwh if expected_kwh > 0 and delivered_kwh > 0 else 1.0


def intervals_kwh(
    promised_kwh: np.ndarray, trials: pd.DataFrame, pooled_days: int, month_days: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on what each site, and last their sum, will give in a month to come. Unknown is NaN.

    They are the trials' own misses, scaled from their days to these. A site's miss is taken between square roots, on
    which scale large and small sites miss alike.
    """
    trials = trials[trials.groupby("trial").promised_kwh_per_day.transform("sum") > 0]
    if trials.trial.nunique() < FEWEST_TRIALS:
        return np.full(len(promised_kwh) + 1, np.nan), np.full(len(promised_kwh) + 1, np.nan)
    trials = trials.assign(spread=np.sqrt(1 / trials.days + 1 / trials.planned_days))
    spread = np.sqrt(1 / min(month_days, DAYS_A_MONTH) + 1 / pooled_days)

    misses = (np.sqrt(trials.delivered_kwh_per_day) - np.sqrt(trials.promised_kwh_per_day)) / trials.spread
    low, high = np.quantile(
        misses, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], weights=trials.days, method="inverted_cdf"
    )
    low_kwh, high_kwh = (
        np.maximum(np.sqrt(promised_kwh) + spread * miss, 0) ** 2 for miss in (min(low, 0), max(high, 0))
    )

    each = trials.groupby("trial")
    whole = (each.delivered_kwh_per_day.sum() / each.promised_kwh_per_day.sum() - 1) / each.spread.first()
    freedom = len(whole) - 1
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * spread * np.sqrt((whole**2).sum() / freedom)
    total_kwh = promised_kwh.sum()
    return np.r_[low_kwh, total_kwh * max(1 - reach, 0)], np.r_[high_kwh, total_kwh * (1 + reach)]
