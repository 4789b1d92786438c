"""The UI, as a user drives it."""

import json
import os
import shutil
import sys

import dagster as dg
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.orchestration.servers import serving, wait_for
from tests.small import DAYS, add_file, rows_of, state_of, write_small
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
