"""`results/index.html`: the current plan, its track record, and every month with its state."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wcl_pipeline.report.rendering import data_url, joined, render

RECORD_CHART = "track_record.svg"
SOUND = ("current", "archived", "pruned")
_FILES = {
    "report.html": ("The report", "The verdict, the map and the evidence"),
    "sites.html": ("The sites", "A sheet for each, to take to the street"),
    "deployment.xlsx": ("The workbook", "Sites, costs and assumptions"),
    "deployment.gpkg": ("The lanes for GIS", "As a GeoPackage"),
}


@dataclass(frozen=True)
class Month:
    """`summary` is the `summary.json` in `folder`, which an earlier release may have written. `link` leads there."""

    key: str
    state: str
    note: str
    summary: dict[str, Any] | None
    folder: Path
    link: str
    withdrawn: bool = False

    @property
    def is_sound(self) -> bool:
        return self.state in SOUND and self.summary is not None


def index_page(months: Sequence[Month], problem: str = "") -> str:
    """It leads with the latest plan that is up to date, or else with the latest there is, marked as outdated.

    `months` are in order. `problem` is why the inputs could not be read, if so.
    """
    planned = [month for month in months if month.summary and not month.withdrawn]
    shown = next(reversed([month for month in planned if month.is_sound] or planned), None)
    chart = shown.folder / RECORD_CHART if shown else None
    return render(
        "index.html",
        months=months,
        shown=shown,
        later=[month for month in months if shown and month.key > shown.key],
        problem=problem,
        files={name: words for name, words in _FILES.items() if shown and (shown.folder / name).exists()},
        charts={"The month after each plan": data_url(chart.read_bytes())} if chart and chart.exists() else {},
        tests=_tests(months),
        style=joined("templates/page.css"),
    )


def _tests(months: Sequence[Month]) -> dict[str, dict[str, Any]]:
    """How each plan did in the first month that scored it. An outdated month's scores are not believed."""
    rows = [
        row
        for month in reversed(months)
        if month.is_sound and month.summary
        for row in month.summary.get("track_record", ())
        if row["scored_month"] == month.key
    ]
    return {row["plan"]: row for row in rows}
