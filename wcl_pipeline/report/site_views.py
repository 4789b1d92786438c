"""`sites.html`: a sheet for each site, to take to the street."""

from pathlib import Path

import pandas as pd
import shapely

from wcl_pipeline.report import sketches, visits
from wcl_pipeline.report.rendering import joined, render
from wcl_pipeline.report.results import Results


def write_site_views(results: Results, path: Path) -> None:
    sites, in_metres = results.build_order, results.projection.shapes_to_metres
    streets = sketches.Streets(
        shapely.STRtree(in_metres(results.roads.geometry.to_numpy(object))),
        pd.Series(in_metres(sites.approach.to_numpy(object)), sites.approach_id, object),
    )
    standing, kerbside = (rows.groupby("approach_id").indices for rows in (results.standing, results.kerbside))
    views = []
    for site, lane in zip(sites.itertuples(), in_metres(sites.geometry.to_numpy(object)), strict=True):
        stood = results.standing.iloc[standing.get(site.approach_id, [])]
        places = results.kerbside.iloc[kerbside.get(site.approach_id, [])]
        drawings = streets.around(site, lane, places), sketches.profile(site, stood, results.curves, places)
        views.append((site, *drawings, list(visits.checks(site))))
    text = render(
        "site_views.html",
        views=views,
        results=results,
        style=joined("templates/page.css", "templates/site_views.css"),
        SIZE=sketches.PLAN_SIZE,
        STRETCH_M=sketches.STRETCH_M,
    )
    path.write_text(text, encoding="utf-8", newline="\n")
