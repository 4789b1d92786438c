"""Checks across rows and tables. Each returns what is wrong and what to do, or None. Users see their docstrings."""

import json
from collections.abc import Iterable, Sequence

import pandas as pd
import pyarrow.parquet as pq

from wcl_pipeline.csv_files import read_csv
from wcl_pipeline.energy.capacity import full_lane_kwh
from wcl_pipeline.steps.month_days import days_left_out
from wcl_pipeline.steps.work import Work
from wcl_pipeline.store import read_files

REPORT_IT = "This is a fault of the program: run again with --force, and report it if it stays."
RESULT_FILES = ("deployment.csv", "deployment.geojson", "summary.json", "report.html", "changes.csv")
LOW_SHARE_MATCHED = 0.2
FAR_FOR_A_DAY = 2
FAR_FOR_A_REGION = 3
FAR_FOR_A_MONTH = 2
SMALL_REGION = 0.05  # of the city's driving; such a region swings widely by chance
_NAMES_SHOWN = 8


def _staged(work: Work, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
    return read_files(sorted(work.out(table).glob("*.parquet")), columns)


def _staged_rows(work: Work, table: str) -> int:
    return sum(pq.read_metadata(path).num_rows for path in work.out(table).glob("*.parquet"))


def _rows_read(work: Work) -> int:
    files = work.store.read("gps_files", columns=["day", "rows"])
    return int(files.rows[files.day == work.key].sum())


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _is_far(ratio: pd.Series, factor: float) -> pd.Series:
    return (ratio > factor) | (ratio < 1 / factor)


def files_have_rows(work: Work) -> str | None:
    """Every GPS file can be read and has rows."""
    files = _staged(work, "gps_files", ["file", "status"])
    if len(bad := files[files.status != "read"]):
        named = _listed(f"{file} ({status})" for file, status in zip(bad.file, bad.status, strict=True))
        return f"No rows came from {named}. A day without rows is missing, not zero. Export again, or remove them."
    return None


def has_usable_rows(work: Work) -> str | None:
    """The day has at least one row with a usable vehicle, time and position."""
    if _staged_rows(work, "gps_points"):
        return None
    rejected = _staged(work, "rejected_points", ["file", "reason"])
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in rejected.reason.value_counts().items())
    return (
        f"{_listed(sorted(rejected.file.unique()))}: no row of this day is usable ({reasons}). "
        "Export the day again, or add it to demand.exclude_days."
    )


def rows_add_up(work: Work) -> str | None:
    """Clean points and rejected rows add up to the rows that the files hold for the day."""
    clean, rejected, read = _staged_rows(work, "gps_points"), _staged_rows(work, "rejected_points"), _rows_read(work)
    if clean + rejected != read:
        return f"{clean:,} clean points and {rejected:,} rejected rows are not the {read:,} rows read. {REPORT_IT}"
    return None


def share_matched(work: Work) -> str | None:
    """At least a fifth of the day's points match the map."""
    counts = _staged(work, "point_counts")
    if counts.points[counts.status == "matched"].sum() < LOW_SHARE_MATCHED * counts.points[counts.fix].sum():
        return (
            "Under a fifth of the points match the map, and the rest make no demand. "
            "Use a map that covers where the fleet drives, and check gps.crs."
        )
    return None


def counts_add_up(work: Work) -> str | None:
    """The counts by status add up to the raw rows, and every clean point is in matched_points."""
    counts = _staged(work, "point_counts")
    clean = sum(pq.read_metadata(path).num_rows for path in work.store.files("gps_points", [work.key]))
    counted, fixes, read = counts.points.sum(), counts.points[counts.fix].sum(), _rows_read(work)
    if counted != read or not clean == fixes == _staged_rows(work, "matched_points"):
        return (
            f"{counted:,} of {read:,} rows read are counted. Of {clean:,} clean points, {fixes:,} are counted and "
            f"{_staged_rows(work, 'matched_points'):,} are in matched_points. {REPORT_IT}"
        )
    return None


def lengths_add_up(work: Work) -> str | None:
    """The regions' lengths add up to the matched distance, within 0.1%."""
    matched_km = (work.store.record("matched_traces", work.key) or {})["figures"]["length_km"]
    regions_km = _staged(work, "daily_region_lengths").length_km.sum()
    if abs(regions_km - matched_km) > 0.01 + 0.001 * matched_km:
        return f"The regions hold {regions_km:,.2f} km of the {matched_km:,.2f} km matched. {REPORT_IT}"
    return None


def passes_add_up(work: Work) -> str | None:
    """The intersections' passes add up to those of their approaches."""
    approaches = work.store.read("hourly_flows", work.key, ["passes"]).passes.sum()
    intersections = _staged(work, "intersection_hourly_flows", ["passes"]).passes.sum()
    if intersections != approaches:
        return f"The intersections have {intersections:,} passes, and their approaches {approaches:,}. {REPORT_IT}"
    return None


def has_usable_day(work: Work) -> str | None:
    """At least one day of the month counts."""
    days = _staged(work, "month_days")
    if not days.used.any():
        return (
            f"No day of the month is usable: {days_left_out(days)}. "
            "Add or mend its GPS files, check that the map covers them, or shorten demand.exclude_days."
        )
    return None


def days_near_usual_level(work: Work) -> str | None:
    """No day that counts has over twice, or under half, the month's median number of matched points."""
    days = _staged(work, "month_days").query("used")
    level = days.matched / days.matched.median()
    if len(far := level[_is_far(level, FAR_FOR_A_DAY)]):
        named = _listed(f"{days.day[row]} ({share:.0%})" for row, share in far.items())
        return (
            f"These days count, but their matched points are far from the month's median: {named}. "
            "Look for missing or foreign vehicles, or add the days to demand.exclude_days."
        )
    return None


def regions_near_usual_level(work: Work) -> str | None:
    """No region with 5% of the driving has a day at over three times, or under a third of, its median."""
    days = {day: work.store.read("daily_region_lengths", day).set_index("region").length_km for day in work.days()}
    lengths = pd.DataFrame(days).T
    large = lengths.loc[:, (lengths.sum() >= SMALL_REGION * lengths.sum().sum()) & (lengths.median() > 0)]
    level = (large / large.median()).stack()
    if len(far := level[_is_far(level, FAR_FOR_A_REGION)]):
        named = _listed(f"{region} on {day} ({share:.0%})" for (day, region), share in far.items())
        return (
            f"Driving is far from the region's median in {named}. "
            "If a closure, an event or an outage was the cause, add the days to demand.exclude_days."
        )
    return None


def supply_is_possible(work: Work) -> str | None:
    """No lane gives the tracked vehicles more than it would if it were full of them all day."""
    supply = work.config.supply
    curves = _staged(work, "supply_curves", ["approach_id", "length_m", f"{supply.source}_kwh"])
    most_kwh = full_lane_kwh(curves.length_m.to_numpy(), work.config)
    if len(over := curves[curves[f"{supply.source}_kwh"] > most_kwh]):
        return (
            f"These approaches would give more than a lane that is full all day: {_listed(over.approach_id.unique())}. "
            "Look for one vehicle under many ids or a depot at the signal, and check supply.d2 and the map's lanes."
        )
    return None


def sites_fit_their_roads(work: Work) -> str | None:
    """Each new site has no more lanes than its road, and is no longer than the road before its stop line."""
    room = work.store.read("stop_lines", work.key, ["approach_id", "room_m"]).set_index("approach_id").room_m
    sites = _staged(work, "deployments").query("not built")
    fits = (sites.length_m <= room.reindex(sites.approach_id).to_numpy() + 0.1) & (sites.lanes_equipped <= sites.lanes)
    if not fits.all():
        return f"These sites do not fit their roads: {_listed(sites.approach_id[~fits])}. {REPORT_IT}"
    return None


def constraints_hold(work: Work) -> str | None:
    """Every constraint that the plan enforces holds when it is worked out again without the solver."""
    broken = _staged(work, "plan_constraints").query("enforced and not holds")
    if len(broken):
        named = _listed(f"{row.name} {row.subject} ({row.value:g} for {row.limit:g})" for row in broken.itertuples())
        return f"The plan breaks its constraints: {named}. Do not use it. {REPORT_IT}"
    return None


def demand_near_earlier_month(work: Work) -> str | None:
    """No region with 5% of the demand has more than doubled or halved it since the plan before."""
    regions = _staged(work, "plan_changes").query("change == 'demand'").set_index("region")
    demand = regions[["demand_kwh_before", "demand_kwh_after"]].dropna()
    large = demand[(demand >= SMALL_REGION * demand.sum()).any(axis="columns")]
    far = large[_is_far(large.demand_kwh_after / large.demand_kwh_before, FAR_FOR_A_MONTH)]
    if len(far):
        named = _listed(f"{region} ({before:,.0f} to {after:,.0f})" for region, before, after in far.itertuples())
        return (
            f"Demand in kWh a day is far from that of {regions.earlier_month.iloc[0]} in {named}. "
            "Check that both months hold the same fleet, and were planned with the same settings."
        )
    return None


def results_match_the_plan(work: Work) -> str | None:
    """The result files are all there, and their sites and cost are those of deployments."""
    folder = work.out("report")
    if missing := [name for name in RESULT_FILES if not (folder / name).is_file()]:
        return f"The results lack {_listed(missing)}. {REPORT_IT}"
    planned = work.store.read("deployments", work.key, ["approach_id", "cost"])
    listed = read_csv(folder / "deployment.csv", ["approach_id"])
    drawn = json.loads((folder / "deployment.geojson").read_bytes())["features"]
    cost = json.loads((folder / "summary.json").read_bytes())["cost"]
    if not len(planned) == len(listed) == len(drawn) or abs(cost - planned.cost.sum()) > 1 + 0.001 * cost:
        return (
            f"The plan has {len(planned):,} sites for {planned.cost.sum():,.0f}, but the results list {len(listed):,}, "
            f"draw {len(drawn):,} and cost {cost:,.0f}. {REPORT_IT}"
        )
    return None
