"""Checks on a month's days and estimates."""

import pandas as pd

from wcl_pipeline.estimation.capacity import full_lane_kwh
from wcl_pipeline.estimation.completeness import days_left_out
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.checks.registry import SMALL_REGION, check, is_far, listed
from wcl_pipeline.steps.work import Work

FAR_FOR_A_DAY = 2
FAR_FOR_A_REGION = 3


@check("month_days", blames_input=True)
def has_usable_day(work: Work) -> str | None:
    """At least one day of the month counts."""
    days = work.staged("month_days")
    work.measure(days_used=days.used.sum())
    if not days.used.any():
        return (
            f"No day of the month is usable: {days_left_out(days)}. "
            "Add or mend its GPS files, check that the map covers them, or shorten demand.exclude_days."
        )
    return None


@check("month_days", blocking=False)
def days_near_usual_level(work: Work) -> Notice | None:
    """No day that counts has over twice, or under half, the month's median number of matched points."""
    days = work.staged("month_days").query("used")
    level = days.matched / days.matched.median()
    work.measure(lowest_over_median=level.min(), highest_over_median=level.max())
    if len(far := level[is_far(level, FAR_FOR_A_DAY)]):
        named = listed(f"{days.day[row]} ({share:.0%})" for row, share in far.items())
        return Notice(
            "unusual-days",
            f"These days count, but their matched points are far from the month's median: {named}. "
            "Look for missing or foreign vehicles, or add the days to demand.exclude_days.",
        )
    return None


@check("region_demand", blocking=False)
def regions_near_usual_level(work: Work) -> Notice | None:
    """No region with 5% of the driving has a day at over three times, or under a third of, its median."""
    days = {day: work.store.read("daily_region_lengths", day).set_index("region").length_km for day in work.days()}
    lengths = pd.DataFrame(days).T
    large = lengths.loc[:, (lengths.sum() >= SMALL_REGION * lengths.sum().sum()) & (lengths.median() > 0)]
    level = (large / large.median()).stack()
    work.measure(lowest_over_median=level.min(), highest_over_median=level.max())
    if len(far := level[is_far(level, FAR_FOR_A_REGION)]):
        named = listed(f"{region} on {day} ({share:.0%})" for (day, region), share in far.items())
        return Notice(
            "unusual-region-days",
            f"Driving is far from the region's median in {named}. "
            "If a closure, an event or an outage was the cause, add the days to demand.exclude_days.",
        )
    return None


@check("supply_curves", blocking=False)
def supply_is_possible(work: Work) -> Notice | None:
    """The tracked vehicles were not seen on any lane for longer than if it were full of them all day."""
    curves = work.staged("supply_curves", ["approach_id", "length_m", "observed_kwh", "queue_model_kwh"])
    column = "observed_kwh" if work.config.supply.source == "measured" else "queue_model_kwh"
    fullness = curves[column] / full_lane_kwh(curves.length_m.to_numpy(), work.config)
    work.measure(fullest_lane=fullness.max())
    if len(over := curves.approach_id[fullness >= 1].unique()):
        return Notice(
            "supply-capped",
            f"These approaches were held to what a lane gives that is full all day: {listed(over)}. "
            "Look for one vehicle under many ids or a depot at the signal, and check supply.d2 and the map's lanes.",
        )
    return None
