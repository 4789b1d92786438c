"""The step that decides which days of a month count."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from zoneinfo import ZoneInfo

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.completeness import describe_days, judge_days
from wcl_pipeline.notices import Notice
from wcl_pipeline.notices.codes import UNCODED
from wcl_pipeline.steps.checks.registry import listed
from wcl_pipeline.steps.work import Day, Work
from wcl_pipeline.storage.store import Store

FEWEST_ON_MAP = 0.5  # of a pruned day's passes


def today(config: Config) -> date:
    return datetime.now(ZoneInfo(config.timezone)).date()


def is_provisional(config: Config, month: str) -> bool:
    return month >= f"{today(config):%Y-%m}"


def circumstances(config: Config, store: Store, month: str | None) -> object:
    excluded = sorted({str(day) for day in config.demand.exclude_days if str(day).startswith(str(month))})
    return excluded, is_provisional(config, str(month))


def month_days(work: Work) -> None:
    month = str(work.key)
    failures = {day: state.failure for day, state in work.calendar.items() if state.failure}
    finished = {day: state for day, state in work.calendar.items() if not state.failure}
    counts = {day: work.store.read("point_counts", day) for day in finished}
    excluded = {str(day) for day in work.config.demand.exclude_days}
    on_map = _shares_on_this_map(work, [day for day, state in finished.items() if state.pruned and state.behind])
    other_map = [day for day, share in on_map.items() if share < FEWEST_ON_MAP]
    days = judge_days(month, counts, work.config.timezone, excluded, failures, other_map)
    provisional = is_provisional(work.config, month)
    work.write("month_days", days, provisional=provisional, days_used=int(days.used.sum()), days_in_month=len(days))
    if provisional:
        work.warn("month_days", Notice("provisional", f"{month} is not over, so this plan is provisional."))
    work.warn("month_days", *describe_days(days))
    work.warn(
        "month_days",
        *(Notice("day-failed", f"{day} failed and was left out. {cause}") for day, cause in failures.items()),
    )
    work.warn("month_days", *_daily_warnings({day: state for day, state in finished.items() if day not in excluded}))
    work.warn("month_days", *_about_kept_days(finished, on_map))


def _daily_warnings(days: Mapping[str, Day]) -> Iterator[Notice]:
    """One for each code: the sentence that the most days gave, and which others gave its like."""
    by_code: dict[str, dict[Notice, list[str]]] = defaultdict(lambda: defaultdict(list))
    for day, state in days.items():
        for warning in dict.fromkeys(state.warnings):
            by_code[warning if warning.code == UNCODED else warning.code][warning].append(day)
    for said in by_code.values():
        warning, named = max(said.items(), key=lambda item: len(item[1]))
        others = sorted({day for own in said.values() for day in own} - set(named))
        likewise = f" Likewise on {listed(others)}." if others else ""
        when = "Every day" if len(named) == len(days) > 1 else listed(named)
        yield Notice(warning.code, f"{when}: {warning}{likewise}")


def _shares_on_this_map(work: Work, pruned_days: list[str]) -> dict[str, float]:
    """Of each day's passes, those at approaches that the map still has."""
    shares = {}
    for day in pruned_days:
        flows = work.store.read("hourly_flows", day, ["approach_id", "passes"])
        is_known = flows.approach_id.isin(work.store.read("approaches", columns=["approach_id"]).approach_id)
        shares[day] = flows.passes[is_known].sum() / flows.passes.sum() if flows.passes.any() else 1.0
    return shares


def _about_kept_days(days: Mapping[str, Day], on_map: Mapping[str, float]) -> list[Notice]:
    """Where days without their raw rows cannot follow a change."""
    notes = []
    for pruned, kind in ((False, "Archived"), (True, "Pruned")):
        if behind := [day for day, state in days.items() if state.behind and state.pruned == pruned]:
            steps = dict.fromkeys(step for day in behind for step in days[day].behind)
            notes.append(
                Notice(
                    "kept-days-behind",
                    f"{kind} days cannot be redone for a change of map, settings or release, and count as they were "
                    f"made ({', '.join(steps)}): {len(behind)}, from {behind[0]} to {behind[-1]}.",
                )
            )
    if (lowest := min(on_map.values(), default=1)) < 1:
        notes.append(
            Notice(
                "passes-off-this-map",
                f"Up to {1 - lowest:.1%} of a pruned day's passes are at approaches that this map does not have, and "
                f"give no energy. A day that loses over {1 - FEWEST_ON_MAP:.0%} is left out. To use them, go back to "
                "their map.",
            )
        )
    return notes
