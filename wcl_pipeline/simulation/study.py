"""Writing a study folder, with the record from which its traffic can be driven again."""

import shutil
import tempfile
from collections.abc import Callable
from datetime import date
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from wcl_pipeline.errors import InputError
from wcl_pipeline.simulation.demo import demo
from wcl_pipeline.simulation.driving import Traffic, drive
from wcl_pipeline.simulation.paper import paper
from wcl_pipeline.simulation.programs import sumo_home
from wcl_pipeline.simulation.scenario import Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE, write_network, write_regions
from wcl_pipeline.simulation.town import town
from wcl_pipeline.simulation.trackers import POSITIONS_FILE, Trackers, position_options
from wcl_pipeline.simulation.truth import TRUTH_FOLDER, Truth

RECORD_FILE = "simulation.json"
CONFIG = """\
# {title}. Simulated with SUMO by `wcl simulate`.
timezone = "{timezone}"

[gps]
files = "gps/*.csv.{packing}"

[network]
file = "{network}"

[regions]
file = "regions.geojson"
{settings}"""


class Recipe(BaseModel):
    """All that decides a study, given the version of SUMO."""

    scenario: str = "town"
    scale: float = 1
    seed: int = 0

    def build(self) -> Scenario:
        if self.scenario == "paper":
            return paper(self.scale)
        if self.scenario not in ("town", "demo"):
            raise InputError(f'There is no scenario "{self.scenario}". Give --scenario demo, town or paper.')
        if self.scale != 1:
            raise InputError("The town has one size. Leave out --scale, or give --scenario paper.")
        return town() if self.scenario == "town" else demo()


class Record(BaseModel):
    recipe: Recipe
    sumo_version: str
    fixes: int
    days: dict[date, Traffic]


def day_generator(seed: int, day: date) -> np.random.Generator:
    return np.random.default_rng([seed, day.toordinal()])


def read_record(study: Path) -> Record:
    path = study / RECORD_FILE
    try:
        return Record.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        raise InputError(f"{path}: missing or unreadable. Give --output a folder that wcl simulate made.") from None


def _claim(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: the folder is not empty. Give --output a new one.")
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Give --output a new folder.") from None


def write_study(scenario: Scenario, recipe: Recipe, folder: Path, progress: Callable[[str], None]) -> Record:
    """Nothing appears in `folder` until every day is driven, so a broken-off run leaves no half study."""
    sumo_home()
    _claim(folder)
    record = Record(recipe=recipe, sumo_version=version("eclipse-sumo"), fixes=0, days={})
    with tempfile.TemporaryDirectory(prefix=".sumo-", dir=folder) as name:
        scratch = Path(name)
        (scratch / "gps").mkdir()
        write_network(scenario, scratch, np.random.default_rng(recipe.seed))
        truth = Truth(scenario, scratch) if scenario.staggered_fixes else None  # it needs every second
        for day in scenario.days:
            progress(f"Driving {day} with {scenario.fleet.vehicles:,} tracked vehicles")
            rng = day_generator(recipe.seed, day)
            record.days[day] = drive(scenario, scratch, rng, {"has.fcd.device": "true"}, position_options(scenario))
            trackers = Trackers(scenario, day, rng)
            record.fixes += trackers.write(scratch / POSITIONS_FILE, scratch / "gps" / f"{day}.csv.{scenario.packing}")
            if truth:
                truth.add(f"{day:%Y-%m}")
        if truth:
            truth.write(folder / TRUTH_FOLDER)
        for made in ("gps", NETWORK_FILE):
            shutil.move(scratch / made, folder / made)
    write_regions(scenario, folder / "regions.geojson")
    (folder / RECORD_FILE).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
    config = CONFIG.format(**vars(scenario), network=NETWORK_FILE)
    (folder / "wcl.toml").write_text(config, encoding="utf-8")
    return record
