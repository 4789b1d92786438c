"""What a run ends with: its warnings, the answer in a few lines, and the one file to open."""

from collections.abc import Mapping, Sequence
from typing import Any

from wcl_pipeline.commands.options import Study
from wcl_pipeline.engine.index import index_path
from wcl_pipeline.notices import Notice, from_record
from wcl_pipeline.notices.telling import lines_of
from wcl_pipeline.steps.catalog import GATE, LISTING, RESULTS
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.store import Store, read_json

Summary = dict[str, Any]

_TOLD_AS_AN_ERROR = "file-unreadable"


def ending(study: Study, months: Sequence[str]) -> list[str]:
    store = study.store
    summaries = {month: summary for month in months if (summary := _summary(store, month))}
    lines = ["", *warnings] if (warnings := _warnings(study, summaries)) else []
    lines += ["", *(_plan(store, month, summaries.get(month)) for month in months)] if months else []
    if summaries:
        lines += [f"  {line}" for line in _answer(store, max(summaries), summaries[max(summaries)])]
        lines.append(f"Open {index_path(store)}")
    return lines


def _summary(store: Store, month: str) -> Summary | None:
    return read_json(store.folder(RESULTS.name, month) / "summary.json")


def _warnings(study: Study, summaries: Mapping[str, Summary]) -> list[str]:
    if not summaries:
        return []
    store, accepted = study.store, study.config.warnings.accept

    def unheard(record: Mapping[str, Any] | None) -> list[Notice]:
        return [notice for notice in from_record(record or {}) if notice.code not in (*accepted, _TOLD_AS_AN_ERROR)]

    earlier = [month for month in store.keys(RESULTS.name) if month < max(summaries)]
    known = {notice.code for month in earlier[-1:] for notice in unheard(_summary(store, month))}
    with_rows = {day[:7] for day in read_listing(store).days}
    unplanned = [
        each for each in unheard(store.record(LISTING.name)) if each.months and with_rows.isdisjoint(each.months)
    ]
    lines = lines_of({month: unheard(summary) for month, summary in summaries.items()}, known, unplanned)
    if any(line.startswith("Warning") for line in lines) and not accepted:
        lines.append("To accept a warning, list its code in warnings.accept.")
    return lines


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _plan(store: Store, month: str, summary: Summary | None) -> str:
    if summary is None:
        return f"{month}: no plan."
    sites = (store.record("deployments", month) or {})["rows"]
    gap = "" if summary["gap"] is None else f" (gap {summary['gap']:.1%})"
    cost = f"{summary['cost']:,.0f} {summary.get('economics', {}).get('currency') or ''}".rstrip()
    return (
        f"{month}{' (provisional)' if summary['provisional'] else ''}: {counted(sites, 'site')}, "
        f"{summary['length_m']:,.0f} m of lane, cost {cost}. Status {summary['status']}{gap}."
    )


def _answer(store: Store, month: str, summary: Summary) -> list[str]:
    days = (store.record(GATE.name, month) or {})["figures"]
    energy = (
        f"Supplies {summary['supply_kwh_per_day']:,.0f} of the {summary['demand_kwh_per_day']:,.0f} kWh needed a "
        f"day. Days used: {days['days_used']} of {days['days_in_month']}."
    )
    answer = summary.get("answer", {})
    return [energy, *filter(None, [answer.get("verdict"), answer.get("reasons")])]
