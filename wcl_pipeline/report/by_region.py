"""The figures that compare regions: their table, their colours and their two charts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wcl_pipeline.evaluation.drawing import INK, chart
from wcl_pipeline.evaluation.plots import LINES
from wcl_pipeline.evaluation.scoring import MAXFLOW
from wcl_pipeline.report.results import Results

COLOURS = ("#2a6f97", "#e09f3e", "#4c9f70", "#c8553d", "#7fc4dc", "#8a6d4b", "#e79ab8", "#a5b83a")
OTHER_COLOUR = "#aab3bc"
_LEFT_OUT_ALPHA = 0.3


def region_table(results: Results) -> pd.DataFrame:
    """The regions with any driving or any lane, largest demand first, each with its colour."""
    rows = results.demand.set_index("region")[["mean_km", "nmse", "cv", "demand_kwh"]]
    totals = {}
    for name, sites in (("plan", results.sites), ("maxflow", results.maxflow)):
        totals[f"{name}_kwh"] = sites.measured_kwh_per_day.groupby(sites.region).sum()
        totals[f"{name}_m"] = (sites.length_m * sites.lanes_equipped).groupby(sites.region).sum()
    rows = rows.join(pd.DataFrame(totals), how="outer").fillna(dict.fromkeys(["mean_km", "demand_kwh", *totals], 0))
    rows = rows[(rows.mean_km > 0) | (rows.plan_m > 0) | (rows.maxflow_m > 0)]
    rows = rows.sort_values("demand_kwh", ascending=False, kind="stable").rename_axis("region")
    return rows.assign(colour=[*COLOURS, *[OTHER_COLOUR] * len(rows)][: len(rows)]).reset_index()


def daily_lengths(results: Results, regions: pd.DataFrame) -> Figure:
    """Stacked by region. A day that does not count is pale and crossed; a day with no data is empty."""
    figure, axes = chart("Day of the month", "km, tracked vehicles")
    lengths = results.daily_km[regions.region[regions.region.isin(results.daily_km.columns)]]
    by_colour = lengths.T.groupby(regions.set_index("region").colour, sort=False).sum().T
    used = results.days.set_index("day").used[lengths.index].to_numpy(bool)
    dates, top_km = np.array([int(day[-2:]) for day in lengths.index]), np.zeros(len(lengths))
    for colour, length_km in by_colour.items():
        shades = [(str(colour), 1 if counts else _LEFT_OUT_ALPHA) for counts in used]
        axes.bar(dates, length_km, bottom=top_km, color=shades, width=0.8)
        top_km = top_km + length_km.to_numpy()
    axes.plot(dates[~used], top_km[~used] + 0.04 * top_km.max(), "x", color="#b3261e", markeredgewidth=1.8, ms=5)
    axes.axhline(top_km[used].mean(), color=INK, linewidth=1, linestyle="--")
    axes.set(xlim=(dates.min() - 0.7, dates.max() + 0.7), ylim=(0, 1.1 * top_km.max() or 1))
    axes.set_xticks(range(dates.min(), dates.max() + 1, 1 + np.ptp(dates) // 11))
    return figure


def lane_lengths(results: Results, regions: pd.DataFrame) -> Figure:
    figure, axes = chart("Length of a lane, m", "Lanes no longer than this")
    colours = results.sites.region.map(regions.set_index("region").colour)
    for colour, sites in results.sites.groupby(colours):
        axes.ecdf(sites.length_m.repeat(sites.lanes_equipped), color=colour, linewidth=2)
    if len(results.maxflow):
        axes.ecdf(results.maxflow.length_m.repeat(results.maxflow.lanes_equipped), **LINES[MAXFLOW])
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    return figure
