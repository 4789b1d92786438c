"""Checks on the GPS files and on each day's tables."""

import pyarrow.parquet as pq

from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.checks.registry import REPORT_IT, check, listed
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.steps.work import Work

LOW_SHARE_MATCHED = 0.2


@check("gps_files", blocking=False)
def files_have_rows(work: Work) -> Notice | None:
    """Every GPS file can be read and has rows."""
    files = work.staged("gps_files", ["file", "status"])
    bad = files[files.status.isin(["empty", "unreadable"])]
    work.measure(files_without_rows=len(bad))
    if len(bad):
        named = listed(f"{file} ({status})" for file, status in zip(bad.file, bad.status, strict=True))
        # The step has told each month of its own files.
        return Notice(
            "file-empty",
            f"No rows came from {named}. A day without rows is missing, not zero. Export again, or remove them.",
            months=(),
        )
    return None


@check("gps_points", blames_input=True)
def has_usable_rows(work: Work) -> str | None:
    """The day has at least one row with a usable vehicle, time and position."""
    work.measure(points=work.staged_rows("gps_points"))
    if work.staged_rows("gps_points"):
        return None
    rejected = work.staged("rejected_points", ["file", "reason"])
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in rejected.reason.value_counts().items())
    return (
        f"{listed(sorted(rejected.file.unique()))}: no row of this day is usable ({reasons}). "
        "Export the day again, or add it to demand.exclude_days."
    )


@check("gps_points")
def rows_add_up(work: Work) -> str | None:
    """Clean points and rejected rows add up to the rows that the files hold for the day."""
    clean, rejected = work.staged_rows("gps_points"), work.staged_rows("rejected_points")
    read = read_listing(work.store).days[str(work.key)].rows
    work.measure(rows_read=read, rejected_share=rejected / max(read, 1))
    if clean + rejected != read:
        return f"{clean:,} clean points and {rejected:,} rejected rows are not the {read:,} rows read. {REPORT_IT}"
    return None


@check("matched_points", blocking=False)
def share_matched(work: Work) -> Notice | None:
    """At least a fifth of the day's points match the map."""
    counts = work.staged("point_counts")
    share = counts.points[counts.status == "matched"].sum() / max(counts.points[counts.fix].sum(), 1)
    work.measure(share_matched=share)
    if share < LOW_SHARE_MATCHED:
        return Notice(
            "few-points-match",
            "Under a fifth of the points match the map, and the rest make no demand. "
            "Use a map that covers where the fleet drives, and check gps.crs.",
        )
    return None


@check("point_counts")
def counts_add_up(work: Work) -> str | None:
    """The counts by status add up to the raw rows, and every clean point is in matched_points."""
    counts = work.staged("point_counts")
    clean = sum(pq.read_metadata(path).num_rows for path in work.store.files("gps_points", [work.key]))
    counted, fixes = counts.points.sum(), counts.points[counts.fix].sum()
    read = (work.store.record("gps_points", work.key) or {})["figures"]["read"]
    work.measure(rows_read=read, rows_counted=counted)
    if counted != read or not clean == fixes == work.staged_rows("matched_points"):
        return (
            f"{counted:,} of {read:,} rows read are counted. Of {clean:,} clean points, {fixes:,} are counted and "
            f"{work.staged_rows('matched_points'):,} are in matched_points. {REPORT_IT}"
        )
    return None


@check("daily_region_lengths")
def lengths_add_up(work: Work) -> str | None:
    """The regions' lengths add up to the matched distance, within 0.1%."""
    matched_km = (work.store.record("matched_traces", work.key) or {})["figures"]["length_km"]
    regions_km = work.staged("daily_region_lengths").length_km.sum()
    work.measure(matched_km=matched_km, regions_km=regions_km)
    if abs(regions_km - matched_km) > 0.01 + 0.001 * matched_km:
        return f"The regions hold {regions_km:,.2f} km of the {matched_km:,.2f} km matched. {REPORT_IT}"
    return None


@check("intersection_hourly_flows")
def passes_add_up(work: Work) -> str | None:
    """The intersections' passes add up to those of their approaches."""
    approaches = work.store.read("hourly_flows", work.key, ["passes"]).passes.sum()
    intersections = work.staged("intersection_hourly_flows", ["passes"]).passes.sum()
    work.measure(approach_passes=approaches, intersection_passes=intersections)
    if intersections != approaches:
        return f"The intersections have {intersections:,} passes, and their approaches {approaches:,}. {REPORT_IT}"
    return None
