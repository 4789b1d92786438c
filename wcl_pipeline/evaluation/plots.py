"""Charts of the plan beside MaxFlow, for the report and for the assets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wcl_pipeline.evaluation.drawing import MUTED, chart, legend_above
from wcl_pipeline.evaluation.replay import HOURS
from wcl_pipeline.evaluation.scoring import MAXFLOW, NO_LANES, PLAN, cumulative_energy

LINES: dict[str, dict[str, Any]] = {
    PLAN: {"label": "Plan", "color": "#0b5cd5", "linewidth": 2.4, "zorder": 3},
    MAXFLOW: {"label": "MaxFlow", "color": "#9b3fb5", "linewidth": 2, "linestyle": (0, (3, 1.2)), "zorder": 4},
    NO_LANES: {"label": "No lanes", "color": MUTED, "linewidth": 1.8, "linestyle": ":", "zorder": 5},
}


def energy_by_cost(layouts: Mapping[str, pd.DataFrame], demand_kwh: float) -> Figure:
    figure, axes = chart("Cost", "kWh a day")
    for layout in (PLAN, MAXFLOW):
        sites = layouts[layout]
        built = cumulative_energy(sites.cost.to_numpy(float), sites.measured_kwh_per_day.to_numpy(float))
        axes.plot(built.cost, built.energy_kwh, **LINES[layout])
    axes.axhline(demand_kwh, color=MUTED, linewidth=1, label="Demand")
    axes.set(xlim=(0, None), ylim=(0, 1.05 * axes.get_ylim()[1]))
    legend_above(axes)
    return figure


def replay_by_hour(hours: pd.DataFrame) -> dict[str, Figure]:
    """By title. An hour's energy is drawn at its middle, and a state at its end."""
    supply, supply_axes = _clock_chart("kWh a vehicle")
    residual, residual_axes = _clock_chart("kWh in the battery")
    operable, operable_axes = _clock_chart("Vehicles with charge left")
    for layout, rows in hours.groupby("layout", sort=False):
        style, ends = LINES[str(layout)], np.r_[0, rows.hour + 1]
        if layout != NO_LANES:
            supply_axes.plot(rows.hour + 0.5, rows.charged_kwh, **style)
        residual_axes.plot(ends, np.r_[rows.start_kwh.iloc[0], rows.residual_kwh], **style)
        operable_axes.plot(ends, np.r_[1, rows.operable_share], **style)
    operable_axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    operable_axes.set_ylim(top=1.04)
    residual_axes.set_ylim(top=1.1 * max(hours.residual_kwh.max(), hours.start_kwh.max()))
    for axes in (supply_axes, residual_axes, operable_axes):
        axes.set_ylim(bottom=0)
        legend_above(axes)
    return {"Supply per vehicle": supply, "Residual energy": residual, "Operable vehicles": operable}


def load_by_hour(loads: pd.DataFrame) -> Figure:
    figure, axes = _clock_chart("kW, all sites")
    load_kw = loads.groupby("hour").load_kw.sum().reindex(range(HOURS), fill_value=0)
    axes.bar(load_kw.index + 0.5, load_kw, width=0.85, color=LINES[PLAN]["color"])
    axes.set_ylim(bottom=0)
    return figure


def _clock_chart(y_label: str) -> tuple[Figure, Axes]:
    figure, axes = chart("Hour of the day", y_label)
    axes.set(xlim=(0, HOURS), xticks=range(0, HOURS + 1, 3))
    return figure, axes
