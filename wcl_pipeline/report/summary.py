"""`summary.json`: a month's answer for scripts."""

import json
import math
from pathlib import Path
from typing import Any

from wcl_pipeline.notices import for_readers
from wcl_pipeline.report.answer import in_words
from wcl_pipeline.report.exports import STAGE_COLUMNS
from wcl_pipeline.report.results import Results

TOTALS = ("cost", "length_m", "supply_kwh_per_day", "demand_kwh_per_day")


def write_summary(results: Results, path: Path) -> None:
    days = results.days
    summary = {
        "month": results.month,
        **{name: results.plan[name] for name in ("status", "gap", "worst_ratio", *TOTALS)},
        "sites": len(results.sites),
        "alpha": results.plan["alpha"],
        "provisional": results.figures["month_days"]["provisional"],
        "regions": results.balance[["region", *TOTALS]].to_dict("records"),
        "evaluation": results.layouts.to_dict("index"),
        "economics": _economics(results),
        "method": results.config.plan.method,
        "simulated": results.simulated,
        "track_record": results.record.to_dict("records"),
        "answer": in_words(results),
        "days": {"used": days.day[days.used].tolist(), "left_out": days[~days.used].set_index("day").reason.to_dict()},
        "points": {"read": sum(results.points.values()), **results.points},
        **for_readers(results.warnings),
        "accepted_warnings": [notice.details() for notice in results.accepted_warnings],
        "config": results.config.model_dump(mode="json"),
    }
    text = json.dumps(_without_nan(summary), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _economics(results: Results) -> dict[str, Any]:
    by_site = ["approach_id", "build_order", "lane_cost_per_kwh", "rating_kw", *STAGE_COLUMNS]
    return {
        "currency": results.config.economics.currency,
        **results.economics.to_dict(),
        "levers": results.levers.to_dict("records"),
        "sites": results.build_order[by_site].to_dict("records"),
    }


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity: an unknown figure is null."""
    if isinstance(value, dict):
        return {name: _without_nan(part) for name, part in value.items()}
    if isinstance(value, list):
        return [_without_nan(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
