"""The plan's past in plain words: how earlier plans did on driving that they never saw, and what has changed since."""

from typing import Any

import pandas as pd

from wcl_pipeline.evaluation.track_record import month_after
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.wording import count, listing, month_name, percent

SITE_CHANGES = ("added", "dropped", "resized")


def latest_test(results: Results) -> Any:
    """The row of `track_record` in which this month scored the plan before it. None in a study's first month."""
    tests = month_after(results.record[results.record.scored_month == results.month])
    return None if tests.empty else tests.iloc[0]


def told(test: pd.Series) -> str:
    return (
        f"On the driving of {month_name(test.scored_month)}, the plan of {month_name(test.plan)} kept "
        f"{percent(test.kept_promise)} of its promise and met {percent(test.demand_met)} of demand."
    )


def change(results: Results) -> str:
    """Empty where there is no earlier plan, or neither plan has a site."""
    moved = results.figures["plan_changes"]
    counts = {kind: moved[kind] for kind in SITE_CHANGES if moved[kind]}
    if not moved["earlier_month"] or (results.sites.empty and not counts):
        return ""
    earlier = month_name(moved["earlier_month"])
    if not counts:
        return f"No change is needed: the plan of {earlier} stands."
    said = [f"{count(number, 'site')} {kind}" for kind, number in counts.items()]
    return f"Since the plan of {earlier}: {listing(said)}."
