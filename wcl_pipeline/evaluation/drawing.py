"""The look that all charts share. They hold no text of the user's, for which the drawing machine may have no font."""

from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

INK, MUTED, RULE = "#1c2733", "#5b6875", "#e1e6eb"
_SIZE_IN = (4.3, 2.8)
_TEXT_PT = 10
# Text stays text, and the same data gives the same bytes.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "wcl"}


def chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=_SIZE_IN, layout="constrained")
    axes = figure.add_subplot()
    axes.set_xlabel(x_label, color=MUTED, size=_TEXT_PT)
    axes.set_ylabel(y_label, color=MUTED, size=_TEXT_PT)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines.bottom.set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=_TEXT_PT, left=False)
    axes.grid(axis="y", color=RULE)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _: _tick(value))
    return figure, axes


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def legend_above(axes: Axes) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0, "borderpad": 0}
    axes.legend(ncols=3, frameon=False, fontsize=_TEXT_PT, labelcolor=INK, columnspacing=1.2, handlelength=1.7, **place)


def as_png(figure: Figure) -> bytes:
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=110, metadata={"Software": None})
    return picture.getvalue()


def as_svg(figure: Figure) -> bytes:
    picture = BytesIO()
    with matplotlib.rc_context(_SVG):
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return picture.getvalue().replace(b"font-family: 'DejaVu Sans'", b"font-family: system-ui, 'DejaVu Sans'")
