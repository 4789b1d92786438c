"""The UI, as a user drives it."""

import json
import os
import shutil
import sys

import dagster as dg
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.orchestration.servers import serving, wait_for
from tests.small import DAYS, SETTINGS, add_file, rows_of, state_of, write_small
from wcl_pipeline.orchestration.instance import open_instance
from wcl_pipeline.storage.locks import hold

PATIENCE_MS = 300_000
THEIRS = """import dagster as dg

@dg.asset(partitions_def=dg.DynamicPartitionsDefinition(name="month"))
def invoices(): ...
"""


@pytest.fixture
def page():
    """A page that reaches this machine only, and fails the test if it tries to reach anything else."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    elsewhere = []

    def refuse(route):
        elsewhere.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(PATIENCE_MS)
        page.route(lambda url: not url.startswith(("http://127.0.0.1:", "blob:")), refuse)
        yield page
    assert elsewhere == []


def shows(page, *texts):
    for text in texts:
        expect(page.get_by_text(text).first).to_be_attached(timeout=PATIENCE_MS)


def stock_dagster(folder, **studies):
    """`dagster dev` with a code location for each study, and one of another team's."""
    sources = {"billing": THEIRS} | {
        name: f"import wcl_pipeline\ndefs = wcl_pipeline.dagster_definitions({str(study.path)!r}, name={name!r})"
        for name, study in studies.items()
    }
    folder.mkdir(exist_ok=True)
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source)
    locations = [{"python_file": {"relative_path": f"{name}.py", "location_name": name}} for name in sources]
    (folder / "workspace.yaml").write_text(json.dumps({"load_from": locations}))
    (folder / "dagster.yaml").write_text("telemetry: {enabled: false}\nnux: {enabled: false}\n")
    command = [sys.executable, "-m", "dagster", "dev", "--log-level", "error"]
    return serving(command, cwd=folder, env=os.environ | {"DAGSTER_HOME": str(folder)})


@pytest.mark.browser
def test_two_studies_beside_another_team_in_a_stock_deployment(page, built, tmp_path):
    north, south = built, write_small(tmp_path / "south", days=DAYS[:2])
    south.update()
    north.path.write_text(SETTINGS.replace("poll_s = 1", "poll_s = 30"))
    home = tmp_path / "dagster"

    def eventually(condition):
        """The page's requests pass its guard only while Playwright is being waited on."""
        return wait_for(lambda: page.wait_for_timeout(500) or condition(), 600)

    def latest_plan(**tags):
        return next(iter(instance.get_runs(dg.RunsFilter(job_name="south_plan_month", tags=tags), limit=1)), None)

    def launch(month):
        before = latest_plan()
        page.goto(f"{address}/locations/south/jobs/south_plan_month")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("dialog").get_by_placeholder("ex: ").fill(month)
        page.get_by_role("dialog").get_by_placeholder("ex: ").press("Enter")
        page.get_by_role("button", name="Launch 1 run").click()
        return eventually(lambda: (run := latest_plan()) and run.run_id != before.run_id and run.run_id)

    with stock_dagster(home, north=north, south=south) as address, open_instance(home) as instance:
        instance.add_dynamic_partitions("month", ["theirs"])
        add_file(south, DAYS[3], rows_of(DAYS[3]))
        eventually(lambda: (run := latest_plan(**{"dagster/partition": "2025-05"})) and run.is_finished)
        assert latest_plan().is_success
        assert [state_of(south)[month] for month in ("2025-04", "2025-05")] == ["current"] * 2
        assert instance.get_dynamic_partitions("month") == ["theirs"]

        page.goto(f"{address}/asset-groups")
        shows(page, "inputs", "results", "default")
        page.screenshot(path=tmp_path / "lineage.png")
        page.goto(f"{address}/assets/south/deployments?view=partitions&partition=2025-04")
        shows(page, "supply_kwh_per_day", south.store.record("deployments", "2025-04")["version"])
        page.screenshot(path=tmp_path / "april.png")
        expect(page.get_by_text("Unsynced")).to_have_count(0)
        page.goto(f"{address}/assets/south/battery_replay?view=partitions&partition=2025-04")
        page.get_by_text("Show Markdown").first.click()
        expect(page.get_by_alt_text("plot")).not_to_have_js_property("naturalWidth", 0, timeout=PATIENCE_MS)

        days = [south.store.record("matched_traces", day) for day in DAYS[:2]]
        backfill = launch("2025-04")
        eventually(lambda: instance.get_run_by_id(backfill).is_finished)
        assert instance.get_run_by_id(backfill).is_success
        assert [south.store.record("matched_traces", day) for day in DAYS[:2]] == days

        with hold(south.store, "2025-04", print):  # The run waits for its month, so there is time to cancel it.
            cancelled = launch("2025-04")
            eventually(lambda: instance.get_run_by_id(cancelled).status == dg.DagsterRunStatus.STARTED)
            page.goto(f"{address}/runs/{cancelled}")
            page.get_by_role("button", name="Terminate").click()
            page.get_by_role("button", name="Terminate 1 run").click()
            eventually(lambda: instance.get_run_by_id(cancelled).is_finished)
        assert instance.get_run_by_id(cancelled).status == dg.DagsterRunStatus.CANCELED
        page.goto(f"{address}/runs")
        shows(page, "Canceled", "south_changed_files")
        page.screenshot(path=tmp_path / "runs.png")
    assert [state_of(south)[month] for month in ("2025-04", "2025-05")] == ["current"] * 2
