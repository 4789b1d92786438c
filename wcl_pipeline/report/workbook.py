"""`deployment.xlsx`: the plan for a spreadsheet, with units, number formats and the assumptions."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from wcl_pipeline.report.answer import in_words
from wcl_pipeline.report.assumptions import assumptions
from wcl_pipeline.report.results import Results

_TEXT, _PROSE, _WHOLE, _TENTHS, _PRICE, _SHARE, _DEGREES = (
    "@",
    "prose",
    "#,##0",
    "#,##0.0",
    "#,##0.000",
    "0%",
    "0.000000",
)
_WIDTHS = {_TEXT: (10, 44), _PROSE: (20, 100)}
_NUMBER_WIDTH = 13
Columns = Mapping[str, tuple[str, str]]  # each one's heading and format
# `plan.built` knows the headings of the approach, the lanes, the length and the energy.
_SITES: Columns = {
    "build_order": ("Order", _WHOLE),
    "street": ("Street", _TEXT),
    "region": ("Region", _TEXT),
    "lanes": ("Lanes", _WHOLE),
    "lanes_equipped": ("Lanes equipped", _WHOLE),
    "length_m": ("Length (m)", _TENTHS),
    "energy_kwh_per_day": ("Energy (kWh per day)", _TENTHS),
    "low_kwh_per_day": ("Likely from (kWh per day)", _TENTHS),
    "high_kwh_per_day": ("Likely to (kWh per day)", _TENTHS),
    "cost": ("Cost ({money})", _WHOLE),
    "lane_cost_per_kwh": ("Lane cost ({money} per kWh)", _PRICE),
    "running_cost": ("Cost so far ({money})", _WHOLE),
    "running_demand_share": ("Demand met so far", _SHARE),
    "rating_kw": ("Supply needed (kW)", _WHOLE),
    "doubtful_share": ("Energy in doubt", _SHARE),
    "visit": ("Visit first", _TEXT),
    "built": ("Built", _TEXT),
    "stop_lat": ("Stop line latitude (°)", _DEGREES),
    "stop_lon": ("Stop line longitude (°)", _DEGREES),
    "bearing_deg": ("Bearing (°)", "0"),
    "approach_id": ("Approach id", _TEXT),
    "intersection_id": ("Intersection id", _TEXT),
}
_REGIONS: Columns = {
    "region": ("Region", _TEXT),
    "demand_kwh_per_day": ("Demand (kWh per day)", _TENTHS),
    "supply_kwh_per_day": ("Supply (kWh per day)", _TENTHS),
    "length_m": ("All lane (m)", _WHOLE),
    "cost": ("Cost ({money})", _WHOLE),
}
_CHANGES: Columns = {
    "street": ("Street", _TEXT),
    "region": ("Region", _TEXT),
    "change": ("Change", _TEXT),
    "lanes_equipped_before": ("Lanes before", _WHOLE),
    "length_m_before": ("Each before (m)", _TENTHS),
    "lanes_equipped_after": ("Lanes now", _WHOLE),
    "length_m_after": ("Each now (m)", _TENTHS),
    "reason": ("Why", _PROSE),
    "approach_id": ("Approach id", _TEXT),
}
_ANSWER: Columns = {"said": ("The answer", _PROSE)}
_ASSUMPTIONS: Columns = {"name": ("Assumption", _TEXT), "value": ("Value", _PROSE), "key": ("Setting", _TEXT)}


def write_workbook(results: Results, path: Path) -> None:
    """It quotes no warning, as one may name a vehicle and `wcl prune` cannot take that out of a workbook."""
    source = f"Planned from {results.period}{', on simulated data' * results.simulated}."
    said = [*in_words(results).values(), f"{source} Read the warnings in report.html before you decide."]
    sheets = {
        "Sites": (results.build_order, _SITES),
        "Answer": (pd.DataFrame({"said": list(filter(None, said))}), _ANSWER),
        "Regions": (results.balance, _REGIONS),
        "Changes": (results.changes[results.changes.change != "demand"], _CHANGES),
        "Assumptions": (pd.DataFrame(assumptions(results), columns=["name", "key", "value"]), _ASSUMPTIONS),
    }
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as book:
        # Equal plans should be equal files, so it is not dated by the clock.
        book.set_properties({"created": datetime.fromisoformat(f"{results.month}-01")})
        for name, (rows, columns) in sheets.items():
            _write_sheet(book, book.add_worksheet(name), rows, columns, results.config.economics.currency or "money")


def _write_sheet(book: Workbook, sheet: Worksheet, rows: pd.DataFrame, columns: Columns, money: str) -> None:
    top = {"bold": True, "text_wrap": True, "valign": "top", "font_color": "#ffffff", "bg_color": "#10263f"}
    for place, (name, (heading, form)) in enumerate(columns.items()):
        look = {"num_format": form} if form != _PROSE else {"text_wrap": True}
        style, values = book.add_format({**look, "valign": "top"}), rows[name]
        if values.dtype == bool:
            values = values.map({True: "yes", False: "no"})
        _write_text(sheet, 0, place, heading.format(money=money), book.add_format(top))
        for row, value in enumerate(values, start=1):
            if isinstance(value, str):
                _write_text(sheet, row, place, value, style)
            elif pd.notna(value):
                sheet.write_number(row, place, value, style)
        sheet.set_column(place, place, _width(values, form))
    sheet.set_row(0, 46 if len(columns) > len(_ASSUMPTIONS) else None)
    sheet.freeze_panes(1, 2 if columns is _SITES else 0)
    if len(columns) > len(_ASSUMPTIONS):
        sheet.autofilter(0, 0, len(rows), len(columns) - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _write_text(sheet: Worksheet, row: int, place: int, text: str, style: Any) -> None:
    """Never as a formula, a number or a link. XlsxWriter would take text between `<r>` and `</r>` for its own XML."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, place, text, style)


def _width(values: pd.Series, form: str) -> float:
    """A Chinese character, of three bytes, is as wide as two letters."""
    if form not in _WIDTHS:
        return max(_NUMBER_WIDTH, len(f"{values.abs().fillna(0).to_numpy().max(initial=0):,.0f}") + 4)
    least, most = _WIDTHS[form]
    longest = max(((len(text) + len(text.encode())) / 2 for text in values.dropna()), default=0)
    return min(max(longest + 2, least), most)
