"""`results/index.html` follows whatever happens to a month."""

import html
import json
import re

import pytest

from tests.engine.test_retention import delete, prune
from tests.small import DAYS, add_file, bring_up, rows_of, summary
from wcl_pipeline.steps.catalog import steps_of

APRIL, MAY = "2025-04", "2025-05"


def page(study):
    return (study.store.root / "results" / "index.html").read_text(encoding="utf-8")


def text(study):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page(study).partition("<body>")[2])).split())


def states(study):
    """Every link is followed too."""
    for link in re.findall(r'<a href="([^"#]+)', page(study)):
        assert (study.store.root / "results" / link).is_file(), link
    return dict(re.findall(r'id="month-(.{7})".*?class="state \w+">(.*?)<', page(study), re.DOTALL))


def test_it_leads_with_the_latest_plan_and_scores_the_one_before(clean):
    may = summary(clean, MAY)
    assert states(clean) == {MAY: "Up to date", APRIL: "Up to date"}
    assert "the current plan, of May 2025" in text(clean)
    assert may["answer"]["plan"] in text(clean)
    april = text(clean).partition("April 2025 Up to date")[2]
    assert f"{may['track_record'][0]['kept_promise']:.0%} {may['track_record'][0]['demand_met']:.0%}" in april
    assert 'role="alert"' not in page(clean)
    assert "<img" in page(clean)


def test_a_stale_plan_is_not_called_current(built):
    bring_up(built, "economics.life_years=30", until="gps_files")
    assert states(built) == {MAY: "Outdated", APRIL: "Outdated"}
    assert "No plan is up to date" in text(built)
    assert "current plan" not in text(built)
    assert "This plan is outdated" in (built.store.folder("report", MAY) / "sites.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_failed_month_gives_way_to_the_last_good_one(built):
    assert bring_up(built, f"demand.exclude_days=[{DAYS[3]}]", months=(MAY, MAY)).failures
    assert states(built)[MAY] == "Failed, plan withdrawn"
    assert "the current plan, of April 2025" in text(built)
    assert "May 2025 has no plan that is up to date" in text(built)


def test_a_month_that_a_correction_leaves_without_rows_is_withdrawn(built):
    add_file(built, DAYS[3], rows_of(DAYS[3], on="2025-06-01"))
    bring_up(built, until=steps_of("once")[-1].name)
    assert states(built) == {"2025-06": "Not planned", MAY: "Withdrawn", APRIL: "Up to date"}


def test_inputs_that_cannot_be_read_are_said_first(built):
    (built.folder / "regions.geojson").write_text("{")
    assert bring_up(built).failures
    assert re.match("The study's files could not be read.*regions.geojson.*No plan is up to date", text(built))


@pytest.mark.slow
@pytest.mark.parametrize(("options", "state"), [((), "Pruned"), (("--everything",), None)])
def test_archived_and_pruned_months_keep_their_plans(built, options, state):
    delete(built, *DAYS[:3])
    bring_up(built)
    assert states(built) == {MAY: "Up to date", APRIL: "Archived"}
    assert prune(built, DAYS[3], "--yes", *options) == 0
    assert states(built).get(APRIL) == state


def test_a_summary_of_an_earlier_release_will_do_and_an_equal_page_is_left_alone(built):
    path, index = built.store.folder("report", MAY) / "summary.json", built.store.root / "results" / "index.html"
    newer = ("answer", "track_record", "economics", "simulated", "method")
    path.write_text(json.dumps({key: value for key, value in summary(built, MAY).items() if key not in newer}))
    bring_up(built)
    assert "<h1>The plan of May 2025</h1>" in page(built)
    written = index.stat().st_mtime_ns
    bring_up(built)
    assert index.stat().st_mtime_ns == written
