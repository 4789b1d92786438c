"""`report.html`: one file that holds its own styles, scripts, charts and map."""

import base64
import hashlib
from pathlib import Path

from wcl_pipeline.estimation.cautions import FEWEST_PASSES
from wcl_pipeline.estimation.occupancy import RATED_SHARE
from wcl_pipeline.evaluation import plots
from wcl_pipeline.evaluation.drawing import as_svg
from wcl_pipeline.evaluation.gains import THROUGH_SHARE
from wcl_pipeline.evaluation.scoring import CONFIDENCE, MAXFLOW, PLAN
from wcl_pipeline.evaluation.track_record import BUILT, TOLERANCE, month_after, promise_by_month
from wcl_pipeline.report import answer, by_region, by_stage, map_layers, record, worth
from wcl_pipeline.report.assumptions import assumptions
from wcl_pipeline.report.index import RECORD_CHART
from wcl_pipeline.report.rendering import data_url, joined, render
from wcl_pipeline.report.results import Results
from wcl_pipeline.report.visits import MOST_DOUBT

_STYLES = ("vendor/leaflet/leaflet.min.css", "templates/page.css")
_SCRIPTS = ("vendor/leaflet/leaflet.min.js", "templates/map.js", "templates/table.js")
_LIMITS = {
    "BUILT": BUILT,
    "CONFIDENCE": CONFIDENCE,
    "FEWEST_PASSES": FEWEST_PASSES,
    "FEWEST_TRAVERSALS": map_layers.FEWEST_TRAVERSALS,
    "MOST_DOUBT": MOST_DOUBT,
    "OTHER_COLOUR": by_region.OTHER_COLOUR,
    "RATED_SHARE": RATED_SHARE,
    "SPEED_BREAKS_KMH": map_layers.SPEED_BREAKS_KMH,
    "THROUGH_SHARE": THROUGH_SHARE,
    "TOLERANCE": TOLERANCE,
}


def write_page(results: Results, path: Path) -> None:
    regions = by_region.region_table(results)
    charts = {
        "Daily distance by region": by_region.daily_lengths(results, regions),
        "Lengths of the lanes": by_region.lane_lengths(results, regions),
        "Energy against cost": plots.energy_by_cost(
            {PLAN: results.sites, MAXFLOW: results.maxflow}, results.plan["demand_kwh_per_day"]
        ),
        "Load on the grid": plots.load_by_hour(results.loads),
        "Cost against demand met": by_stage.cost_by_demand_met(results.build_order),
        **(plots.replay_by_hour(results.replay) if len(results.replay) else {}),
    }
    pictures = {title: as_svg(figure) for title, figure in charts.items()}
    if len(month_after(results.record)):
        pictures["The month after each plan"] = as_svg(promise_by_month(results.record))
        path.with_name(RECORD_CHART).write_bytes(pictures["The month after each plan"])
    script = joined(*_SCRIPTS)
    text = render(
        "page.html",
        **vars(results),
        **_LIMITS,
        period=results.period,
        test=record.latest_test(results),
        warnings=results.warnings,
        accepted_warnings=results.accepted_warnings,
        build_order=results.build_order,
        plan=results.plan,
        answer=answer.in_words(results),
        losses=worth.losses(results),
        weighed_levers=worth.levers(results),
        trust=answer.trust(results),
        region_table=regions,
        assumptions=assumptions(results),
        charts={title: data_url(picture) for title, picture in pictures.items()},
        layers=map_layers.map_layers(results),
        style=joined(*_STYLES),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        leaflet_licence=joined("vendor/leaflet/LICENSE"),
    )
    path.write_text(text, encoding="utf-8", newline="\n")
