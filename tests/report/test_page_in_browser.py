"""The page in headless Chromium."""

import re
import shutil
from dataclasses import dataclass, field

import pandas as pd
import pytest
from playwright.sync_api import Page, expect, sync_playwright

from tests.report.names import MONTH, REGIONS, STREETS

pytestmark = pytest.mark.browser
WAIT_MS = 60_000


@dataclass
class Visit:
    page: Page
    incidents: list[str] = field(default_factory=list)

    def open(self, folder, width=1280, name="report.html"):
        """Anything that the page fetches, logs or pops up is an incident."""
        url, note = (folder / name).as_uri(), self.incidents.append
        self.page.on("request", lambda sent: sent.url.startswith((url, "data:")) or note(sent.url))
        self.page.on("console", lambda message: note(message.text))
        self.page.on("pageerror", lambda error: note(str(error)))
        self.page.on("dialog", lambda dialog: (note(dialog.message), dialog.dismiss()))
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.goto(url)
        return self.page


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def folder(sample):
    return sample.built().folder("report", MONTH)


@pytest.fixture
def visit(browser):
    with browser.new_context(offline=True) as context:
        context.set_default_timeout(WAIT_MS)
        visit = Visit(context.new_page())
        yield visit
    assert visit.incidents == []


def test_a_click_on_a_site_shows_its_figures(folder, visit):
    page, sites = visit.open(folder), pd.read_csv(folder / "deployment.csv")
    expect(page.locator(".plan-site")).to_have_count(len(sites))
    page.locator(".plan-site").last.click()
    popup, site = page.locator(".leaflet-popup"), sites.iloc[-1]
    for words in (site.approach_id, site.street, f"{site.cost:,.0f}", f"{site.energy_kwh_per_day:.3g} kWh a day"):
        expect(popup).to_contain_text(words)


def test_the_table_sorts_by_number_and_by_name_and_still_finds_its_sites(folder, visit):
    page, sites = visit.open(folder), pd.read_csv(folder / "deployment.csv")
    table, by_cost = page.locator("#sites table"), sites.sort_values("cost", ascending=False)
    table.get_by_role("button", name="Street ↕").click()
    expect(table.locator("[data-site]")).to_have_text(sorted(sites.street))
    for order in (by_cost, by_cost[::-1]):
        table.get_by_role("button", name=re.compile(r"^Cost \W$")).click()
        expect(table.locator("tbody td:nth-child(6)")).to_have_text([f"{cost:,.0f}" for cost in order.cost])
    table.locator("[data-site]").last.click()
    expect(page.locator(".leaflet-popup")).to_contain_text(by_cost.approach_id.iloc[0])


def test_the_map_draws_roads_zooms_pans_and_switches_layers(folder, visit):
    page = visit.open(folder)
    page.wait_for_selector("#map canvas")
    inked = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)"
    assert page.locator("#map canvas").evaluate(inked)
    expect(page.locator(".maxflow-site")).to_have_count(0)
    page.get_by_role("checkbox", name="MaxFlow").check()
    expect(page.locator(".maxflow-site").first).to_be_attached()

    page.get_by_role("checkbox", name="Stops at the kerb").check()
    expect(page.locator(".kerbside-place")).to_have_count(len(pd.read_csv(folder / "kerbside_places.csv")))

    page.locator("#map").scroll_into_view_if_needed()
    area, dot = page.locator("#map").bounding_box(), page.locator(".plan-site").first
    before = dot.bounding_box()
    page.mouse.move(area["x"] + 80, area["y"] + 40)
    page.mouse.down()
    page.mouse.move(area["x"] + 180, area["y"] + 40, steps=4)
    assert dot.bounding_box()["x"] == pytest.approx(before["x"] + 100, abs=2)
    page.mouse.up()
    scale = page.locator(".leaflet-control-scale").inner_text()
    page.get_by_role("button", name="Zoom out").click()
    expect(page.locator(".leaflet-control-scale")).not_to_have_text(scale)


@pytest.mark.parametrize("width", [1280, 360])
def test_every_chart_loads_and_nothing_sticks_out(hostile, visit, width):
    page = visit.open(hostile, width)
    assert (
        page.locator("figure img").evaluate_all("charts => charts.map(chart => chart.naturalWidth > 0)") == [True] * 8
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("name", ["sites.html", "index.html"])
def test_the_other_pages_fit_a_phone(hostile, visit, name):
    page = visit.open(hostile.parent if name == "index.html" else hostile, 360, name)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_site_is_seen_alone_and_all_print_one_to_a_sheet(folder, visit):
    page, order = visit.open(folder, name="sites.html"), pd.read_csv(folder / "build_order.csv")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1 + len(order)
    page.locator(".contents a").nth(2).click()
    expect(page.locator("article:visible")).to_contain_text([order.approach_id[2]])
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_names_stay_text(hostile, visit):
    page, sites = visit.open(hostile), pd.read_csv(hostile / "deployment.csv")
    assert set(page.locator(".region-name").all_text_contents()) == set(REGIONS)
    assert set(page.locator("#sites tbody td:last-child").all_inner_texts()) == set(REGIONS)
    assert set(page.locator("[data-site]").all_inner_texts()) == set(STREETS)
    for street in STREETS:
        page.locator("[data-site]", has_text=street).first.click()
        expect(page.locator(".leaflet-popup").last).to_contain_text(f"{street}, heading")
    page.locator(f'[data-site="{sites.region.eq(REGIONS[0]).idxmax()}"]').click()
    expect(page.locator(".leaflet-popup").last).to_contain_text(REGIONS[0])
    assert page.locator("script").count() == 2
