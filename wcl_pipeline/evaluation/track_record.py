"""How earlier plans did on a month's driving, which they never saw."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wcl_pipeline.evaluation.drawing import MUTED, chart, legend_above
from wcl_pipeline.evaluation.plots import LINES
from wcl_pipeline.evaluation.scoring import MAXFLOW, PLAN

BUILT = "built"  # stands in the place of a plan's month for the lanes of `plan.built`
TOLERANCE = 0.05
_ENERGY = ["promised_kwh_per_day", "delivered_kwh_per_day"]
_MOST_TICKS = 6


def by_region(sites: pd.DataFrame, planned_kwh: pd.Series, demand_kwh: pd.Series) -> pd.DataFrame:
    """One plan's sites summed, beside the demand that it was made for and the month's. Both are indexed by region."""
    regions = pd.Index(sorted({*sites.region, *planned_kwh.index, *demand_kwh.index}), name="region", dtype="str")
    totals = sites.groupby("region")[_ENERGY].sum(skipna=False).reindex(regions, fill_value=0.0)
    return totals.assign(
        planned_demand_kwh_per_day=planned_kwh.reindex(regions, fill_value=0.0 if len(planned_kwh) else np.nan),
        demand_kwh_per_day=demand_kwh.reindex(regions, fill_value=0.0),
    ).reset_index()


def in_total(regions: pd.DataFrame) -> pd.DataFrame:
    """A row for each plan. A promise is judged as a share of demand, since both rise and fall with the driving."""
    regions = regions.assign(useful_kwh=np.minimum(regions.delivered_kwh_per_day, regions.demand_kwh_per_day))
    plans = regions.drop(columns="region").groupby("plan").sum(skipna=False)
    demand_kwh, promised_kwh = (plans[name].where(plans[name] > 0) for name in ("demand_kwh_per_day", _ENERGY[0]))
    driving = (demand_kwh / plans.planned_demand_kwh_per_day).where(plans.planned_demand_kwh_per_day > 0, 1)
    plans["kept_promise"] = plans.delivered_kwh_per_day / promised_kwh / driving
    plans["demand_met"] = plans.pop("useful_kwh") / demand_kwh
    return plans.reset_index()


def month_after(record: pd.DataFrame) -> pd.DataFrame:
    """Of rows of `track_record`, that of the latest plan in each month that was scored."""
    plans = record[record.plan != BUILT].sort_values(["scored_month", "plan"])
    return plans.drop_duplicates("scored_month", keep="last").dropna(subset="kept_promise")


def promise_by_month(record: pd.DataFrame) -> Figure:
    rows = month_after(record)
    figure, axes = chart("The month after each plan", "")
    at = np.arange(len(rows))
    axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color=MUTED, alpha=0.1, linewidth=0)
    axes.plot(at, rows.kept_promise, marker="o", **LINES[PLAN])[0].set_label("Promise kept")
    axes.plot(at, rows.demand_met, marker="s", markersize=4, **LINES[MAXFLOW])[0].set_label("Demand met")
    step = -(-len(rows) // _MOST_TICKS)
    axes.set_xticks(at[::step], rows.scored_month.iloc[::step])
    low, high = axes.get_ylim()
    axes.set(xlim=(-0.5, len(rows) - 0.5), ylim=(max(min(low, 0.8), 0), max(high, 1.1)))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_above(axes)
    return figure
