"""The manual: its generated pages are current, its links lead somewhere, and its commands work."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage
from typer.main import get_group

from tests.small import rows_of, summary, write_small
from tests.studies import TOWN, Study, wcl
from wcl_pipeline.cli import application
from wcl_pipeline.config import load_config

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
GENERATED = {"commands": "commands", "configuration": "configuration", "tables": "tables", "warning_codes": "warnings"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page: Path, heading: str | None = None) -> str:
    text = page.read_text(encoding="utf-8")
    return text if heading is None else text.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def commands_in(text: str) -> list[list[str]]:
    """The arguments of each `wcl` command that stands on a line of its own."""
    lines = re.findall(r"^ *wcl (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("script", sorted(DOCS.glob("*.py")), ids=lambda script: script.name)
def test_a_generated_page_is_current(script):
    written = runpy.run_path(str(script))["page"]()
    assert text_of(DOCS / f"{GENERATED[script.stem]}.md") == written, "run `make docs`"
    assert not re.search(r"\| None\b(?! is needed)", written), "something has no description"


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page():
    assert {page.name for page in PAGES[1:]} == set(re.findall(r"\(docs/(\w+\.md)", text_of(PAGES[0])))


def test_nothing_installs_the_project_by_its_name():
    """It is on no index, where anyone could take the name."""
    files = [*PAGES, *(ROOT / "wcl_pipeline").rglob("*.py")]
    assert [path.name for path in files if re.search(r"install [^`\n]*(?<![\w/])wcl[-_]pipeline", text_of(path))] == []


def test_every_command_that_is_shown_has_real_options_and_settings():
    commands = get_group(application()).commands
    shown = [command for page in PAGES if page.stem != "commands" for command in commands_in(text_of(page))]
    assert len(shown) > 15
    for name, *arguments in shown:
        given = commands[name].make_context(name, arguments).params
        load_config(TOWN / "wcl.toml", [each for each in given.get("overrides") or () if "network.file" not in each])


def put_settings(path: Path, block: str) -> None:
    """As a reader would edit the file."""
    settings = tomllib.loads(text_of(path))
    for table, values in tomllib.loads(block).items():
        settings.setdefault(table, {}).update(values)

    def lines(values, prefix=""):
        for key, value in values.items():
            is_table = isinstance(value, dict)
            yield from lines(value, f"{prefix}{key}.") if is_table else [f"{prefix}{key} = {json.dumps(value)}\n"]

    path.write_text("".join(lines(settings)), encoding="utf-8")


def follow(text: str, study: Study) -> str:
    """Do what each block says, from the folder above the study. Returns what was printed."""
    here, printed = study.folder.parent, []
    for language, block in re.findall(r"^```(sh|toml)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "toml":
            put_settings(study.path, block)
            continue
        for program, *arguments in (shlex.split(line, comments=True) for line in block.splitlines()):
            if program == "wcl":
                done = wcl(*arguments, cwd=here, input="")
                assert done.returncode == 0, (arguments, done.stderr)
                printed.append(done.stdout)
            else:
                {"cp": shutil.copy, "rm": Path.unlink}[program](*(here / name for name in arguments))
    assert printed
    return "".join(printed)


def recipe(question: str, study: Study) -> str:
    return follow(text_of(DOCS / "recipes.md", question), study)


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    """The small study's files without their settings, taken through the walk-through."""
    study = write_small(tmp_path_factory.mktemp("manual") / "city")
    study.path.unlink()
    return study, follow(text_of(DOCS / "walkthrough.md"), study)


@pytest.fixture
def city(walked, tmp_path):
    return walked[0].copy(tmp_path / "city")


@pytest.mark.slow
def test_the_walk_through_ends_in_a_verdict(walked):
    study, printed = walked
    found = summary(study, "2025-05")
    assert found["economics"]["vehicles"] == 600
    assert found["answer"]["verdict"].split(":")[0] in re.findall(
        r"^\| (.*?) \|", text_of(DOCS / "walkthrough.md"), re.M
    )
    assert found["answer"]["verdict"] in printed
    assert f"Open {study.store.root / 'results' / 'index.html'}" in printed
    assert found["track_record"]
    shown = commands_in(text_of(DOCS / "walkthrough.md"))
    assert all(command in shown for command in commands_in(text_of(PAGES[0])))


@pytest.mark.slow
def test_the_sweeps_plan_each_case(city):
    recipe("Which `fleet_scale`?", city)
    plans = pd.read_csv(city.store.root / "sweeps" / "2025-04" / "demand.fleet_scale" / "plans.csv")
    assert plans.demand_kwh_per_day[1] == pytest.approx(4 * plans.demand_kwh_per_day[0], rel=1e-3)
    [sweep] = commands_in(text_of(DOCS / "planning.md", "Sweeps"))
    assert wcl(*sweep, cwd=city.folder).returncode == 0


@pytest.mark.slow
def test_a_second_phase_adds_to_the_first(city):
    recipe("How do I plan a second phase?", city)
    first, second = pd.read_csv(city.folder / "phase1.csv"), city.store.read("deployments", "2025-05")
    assert 0 < first.cost.sum() <= 300_000.01
    assert set(second.approach_id[second.built]) == set(first.approach_id)
    assert summary(city, "2025-05")["economics"]["receivers_per_kwh"] == 0


@pytest.mark.slow
def test_a_new_map_is_taken_up(city):
    (city.folder / "network.net.xml.gz").rename(city.folder / "new.osm.pbf")  # the content tells the format
    recipe("How do I move to a new map?", city)
    assert summary(city, "2025-05")["config"]["network"]["file"].endswith("new.osm.pbf")


@pytest.mark.slow
def test_a_deleted_day_still_counts(city):
    before = summary(city, "2025-04")
    recipe("How do I delete old GPS?", city)
    after = summary(city, "2025-04")
    assert not list(city.store.folder("matched_traces", "2025-04-28").glob("*.parquet"))
    assert after["days"] == before["days"]
    assert after["demand_kwh_per_day"] == pytest.approx(before["demand_kwh_per_day"])


@pytest.mark.slow
def test_a_folder_of_polls_gives_a_verdict_for_buses(tmp_path):
    study = Study(tmp_path / "buses")
    (study.folder / "polls").mkdir(parents=True)
    shutil.copy(TOWN / "network.net.xml.gz", study.folder)
    rows = rows_of("2025-04-28")
    rows["second"] = pd.to_datetime(rows.time).dt.tz_localize("Europe/London").dt.as_unit("s").astype("int64")
    for polled, reports in rows.groupby(rows.second // 10 * 10 + 10):
        feed = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": polled})
        for row in reports.itertuples():
            position = {"longitude": float(row.lon), "latitude": float(row.lat)}
            report = {"vehicle": {"id": row.vehicle_id}, "position": position, "timestamp": row.second}
            feed.entity.add(id=row.vehicle_id, vehicle=report)
        (study.folder / "polls" / f"{polled}.pb").write_bytes(feed.SerializeToString())
    printed = recipe("How do I plan for buses?", study)
    found = summary(study, "2025-04")
    assert (found["economics"]["vehicles"], found["config"]["supply"]["kerbside"]) == (6, True)
    assert "a kWh from the lanes costs" in printed
