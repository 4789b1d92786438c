"""`report.html`: one file that holds its own styles, scripts, charts and map."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from wcl_pipeline.estimation.cautions import FEWEST_PASSES
from wcl_pipeline.estimation.occupancy import RATED_SHARE
from wcl_pipeline.evaluation import plots
from wcl_pipeline.evaluation.drawing import as_svg
from wcl_pipeline.evaluation.gains import THROUGH_SHARE
from wcl_pipeline.evaluation.scoring import CONFIDENCE, MAXFLOW, PLAN
from wcl_pipeline.report import answer, by_region, by_stage, map_layers, wording, worth
from wcl_pipeline.report.assumptions import assumptions
from wcl_pipeline.report.results import Results

_FOLDER = Path(__file__).parent
_STYLES = ("vendor/leaflet/leaflet.min.css", "templates/page.css")
_SCRIPTS = ("vendor/leaflet/leaflet.min.js", "templates/map.js", "templates/table.js")
_FILTERS = (
    wording.amount,
    wording.count,
    wording.distance,
    wording.figure,
    wording.heading,
    wording.large,
    wording.money,
    wording.month_name,
    wording.percent,
    wording.price,
)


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
    script = _joined(_SCRIPTS)
    page = _templates().get_template("page.html")
    text = page.render(
        vars(results),
        warnings=results.warnings,
        accepted_warnings=results.accepted_warnings,
        build_order=results.build_order,
        plan=results.plan,
        headline=answer.headline(results),
        outcome=answer.outcome(results),
        assurance=answer.assurance(results),
        verdict=worth.verdict(results),
        reasons=worth.reasons(results),
        losses=worth.losses(results),
        levers=worth.levers(results),
        trust=answer.trust(results),
        region_table=regions,
        assumptions=assumptions(results),
        charts={title: _data_url(figure) for title, figure in charts.items()},
        layers=map_layers.map_layers(results),
        style=_joined(_STYLES),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        leaflet_licence=_joined(["vendor/leaflet/LICENSE"]),
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update({function.__name__: function for function in _FILTERS})
    templates.globals.update(
        ratio=wording.ratio,
        CONFIDENCE=CONFIDENCE,
        RATED_SHARE=RATED_SHARE,
        THROUGH_SHARE=THROUGH_SHARE,
        FEWEST_PASSES=FEWEST_PASSES,
        OTHER_COLOUR=by_region.OTHER_COLOUR,
        SPEED_BREAKS_KMH=map_layers.SPEED_BREAKS_KMH,
        FEWEST_TRAVERSALS=map_layers.FEWEST_TRAVERSALS,
    )
    return templates


def _joined(names: Sequence[str]) -> str:
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in names)


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
