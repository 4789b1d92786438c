"""The UI, as a user drives it."""

import shutil

import dagster as dg
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.orchestration.servers import ui, wait_for
from tests.small import DAYS, add_file, rows_of, state_of, write_small
from wcl_pipeline.orchestration.instance import create_home, open_instance

PATIENCE_MS = 300_000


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


@pytest.mark.browser
def test_lineage_a_backfill_with_a_bad_day_a_partition_and_a_failed_check(page, tmp_path):
    study = write_small(tmp_path, days=DAYS[:2])
    add_file(study, DAYS[2], rows_of(DAYS[2]).assign(lat=None))
    store = study.update(until="approaches")

    with open_instance(create_home(store)) as instance, ui(study) as address:
        wait_for(lambda: instance.get_dynamic_partitions("month"))
        page.goto(f"{address}/asset-groups")
        shows(page, "inputs", "results")
        page.goto(f'{address}/asset-groups~key:"matched_traces"+1/')
        shows(page, "matched_traces", "approach_visits", "daily_region_lengths")
        page.goto(f"{address}/asset-groups")
        page.get_by_role("button", name="Materialize all").click()
        with page.expect_response(lambda response: "LaunchPartitionBackfill" in response.url) as launch:
            page.get_by_role("button", name="Launch backfill").click()
        assert "LaunchBackfillSuccess" in launch.value.text()
        page.goto("about:blank")

        by_sensor = dg.RunsFilter(tags={"dagster/sensor_name": "changed_files"})
        wait_for(lambda: any(run.is_finished for run in instance.get_runs(by_sensor)))
        days = instance.get_runs(dg.RunsFilter(tags={"dagster/backfill": instance.get_backfills()[0].backfill_id}))
        succeeded = {run.tags.get("dagster/partition"): run.is_success for run in days}
        assert [succeeded[day] for day in DAYS[:3]] == [True, True, False]
        assert [state_of(study)[key] for key in ("2025-04", *DAYS[:3])] == ["current", "current", "current", "failed"]

        page.goto(f"{address}/assets/deployments?view=partitions&partition=2025-04")
        shows(page, "supply_kwh_per_day", store.record("deployments", "2025-04")["version"])
        page.goto(f"{address}/assets/battery_replay?view=partitions&partition=2025-04")
        page.get_by_text("Show Markdown").first.click()
        expect(page.get_by_alt_text("plot")).not_to_have_js_property("naturalWidth", 0, timeout=PATIENCE_MS)
        page.goto(f"{address}/assets/deployments")
        shows(page, "A site of the plan.", "lanes_equipped")
        page.goto(f"{address}/assets/gps_points?view=checks&checkDetail=has_usable_rows")
        page.get_by_role("tab", name="Execution history").click()
        shows(page, "Failed", "no row of this day is usable")
        page.goto(f"{address}/overview/activity/timeline")
        shows(page, "plan_month")
