"""The chart of a plan as it is built."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wcl_pipeline.evaluation.drawing import INK, chart
from wcl_pipeline.evaluation.plots import LINES
from wcl_pipeline.evaluation.scoring import PLAN
from wcl_pipeline.report.wording import percent


def cost_by_demand_met(sites: pd.DataFrame) -> Figure:
    """`sites` are in the order of building. A mark shows what the first third of the plan's energy costs."""
    figure, axes = chart("Share of demand met", "Cost")
    met, cost = np.r_[0, sites.running_demand_share.fillna(0)], np.r_[0, sites.running_cost]
    axes.plot(met, cost, **LINES[PLAN])
    if cost[-1] > 0 and met[-1] > 0:
        third = (met[-1] / 3, float(np.interp(met[-1] / 3, met, cost)))
        axes.plot(*third, "o", color=INK, zorder=4)
        label = f"A third of the energy\nfor {percent(third[1] / cost[-1])} of the cost"
        axes.annotate(label, third, (16, 14), textcoords="offset points", ha="right", color=INK, size=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, 1.02 * met[-1] or 1), ylim=(0, 1.05 * cost[-1] or 1))
    return figure
