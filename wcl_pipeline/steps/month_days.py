"""The step that decides which days of a month count."""

from collections.abc import Mapping
from datetime import date, datetime
from zoneinfo import ZoneInfo

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.completeness import describe_days, judge_days
from wcl_pipeline.steps.files import file_errors
from wcl_pipeline.steps.work import Day, Work
from wcl_pipeline.storage.store import Store


def today(config: Config) -> date:
    return datetime.now(ZoneInfo(config.timezone)).date()


def is_provisional(config: Config, month: str) -> bool:
    return month >= f"{today(config):%Y-%m}"


def circumstances(config: Config, store: Store, month: str | None) -> object:
    excluded = sorted({str(day) for day in config.demand.exclude_days if str(day).startswith(str(month))})
    return excluded, file_errors(store), is_provisional(config, str(month))


def month_days(work: Work) -> None:
    month = str(work.key)
    failures = {day: state.failure for day, state in work.calendar.items() if state.failure}
    finished = {day: state for day, state in work.calendar.items() if not state.failure}
    counts = {day: work.store.read("point_counts", day) for day in finished}
    excluded = {str(day) for day in work.config.demand.exclude_days}
    days = judge_days(month, counts, work.config.timezone, excluded, failures)
    provisional = is_provisional(work.config, month)
    work.write("month_days", days, provisional=provisional, days_used=int(days.used.sum()), days_in_month=len(days))
    if provisional:
        work.warn("month_days", f"{month} is not over, so this plan is provisional.")
    work.warn("month_days", *describe_days(days))
    work.warn("month_days", *(f"A GPS file was left out. {error}" for error in file_errors(work.store)))
    work.warn("month_days", *(f"{day} failed and was left out. {cause}" for day, cause in failures.items()))
    work.warn("month_days", *_daily_warnings(finished))


def _daily_warnings(days: Mapping[str, Day]) -> list[str]:
    """Each warning from the days' steps once, with the days that gave it."""
    days_by_warning: dict[str, list[str]] = {}
    for day, state in days.items():
        for warning in dict.fromkeys(state.warnings):
            days_by_warning.setdefault(warning, []).append(day)
    return [
        f"{'Every day' if len(named) == len(days) > 1 else ', '.join(named)}: {warning}"
        for warning, named in days_by_warning.items()
    ]
