"""A study cut from the sample to build in seconds, and ways to compare output folders."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.studies import TOWN, Study, copy_sample, shared_study
from wcl_pipeline.engine.states import states
from wcl_pipeline.engine.update import Outcome, Request, Runner, Update
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.storage.store import Store

DAYS = ("2025-04-28", "2025-04-29", "2025-04-30", "2025-05-01")
SETTINGS = """timezone = "Europe/London"
gps.files = "gps/*.csv"
network.file = "network.net.xml.gz"
regions.file = "regions.geojson"
plan = { alpha = 0, top_share = 0.1, gap = 0.05 }
demand.coverage = 0.5
schedule = { poll_s = 1, settle_s = 2 }
"""


def rows_of(day: str, taxis=range(1, 7), on: str | None = None) -> pd.DataFrame:
    """Some taxis' day of the sample, moved to another date if `on` is given."""
    rows = pd.read_csv(TOWN / "gps" / f"{day}.csv.gz", dtype=str)
    rows = rows[rows.vehicle_id.isin([f"taxi{number:02d}" for number in taxis])]
    return rows.assign(time=rows.time.str.replace(day, on or day))


def add_file(study: Study, name: str, rows: pd.DataFrame) -> Path:
    path = study.folder / "gps" / f"{name}.csv"
    rows.to_csv(path, index=False)
    return path


def write_small(folder: Path, days=DAYS) -> Study:
    study = copy_sample(folder)
    shutil.rmtree(folder / "gps")
    (folder / "gps").mkdir()
    study.path.write_text(SETTINGS)
    for day in days:
        add_file(study, day, rows_of(day))
    return study


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The small study, built in one go, for other builds to be compared with."""
    study = shared_study(tmp_path_factory, "small", write_small)
    study.built()
    return study


@pytest.fixture
def built(clean, tmp_path):
    """A finished copy to change."""
    study = clean.copy(tmp_path / "study")
    study.update()
    return study


def summary(study: Study, month: str) -> dict:
    return json.loads((study.store.folder("report", month) / "summary.json").read_bytes())


def bring_up(study: Study, *overrides: str, **request) -> Outcome:
    return Update(Runner(study.config(*overrides), study.store), Request(**request)).run()


def state_of(study: Study, *overrides: str) -> dict[str, str]:
    return {found.key: found.state for found in states(study.config(*overrides), study.store)}


def partitions(store: Store) -> list[tuple[str, str | None]]:
    """Every folder that stands where a partition belongs, whether or not it has a record."""
    found = []
    for table, step in PRODUCER.items():
        if step.grain == "once":
            found += [(table, None)] * store.folder(table).exists()
        else:
            siblings = store.folder(table, "2000-01").parent.glob("*/")
            found += [(table, folder.name.rpartition("=")[2]) for folder in sorted(siblings)]
    return found


def assert_whole(store: Store) -> None:
    for table, key in partitions(store):
        assert sum(len(pq.read_table(path)) for path in store.files(table, [key])) == store.record(table, key)["rows"]
        if table == "report":
            assert (store.folder(table, key) / "report.html").read_text(encoding="utf-8").rstrip().endswith("</html>")


def assert_same(store: Store, clean: Store) -> None:
    assert partitions(store) == partitions(clean)
    for table, key in partitions(clean):
        if table != "report":
            pd.testing.assert_frame_equal(store.read(table, key), clean.read(table, key), obj=f"{table} {key}")
            continue
        made, expected = store.folder(table, key), clean.folder(table, key)
        assert sorted(path.name for path in made.iterdir()) == sorted(path.name for path in expected.iterdir())
        for name in ("deployment.csv", "deployment.geojson", "changes.csv"):
            assert (made / name).read_bytes() == (expected / name).read_bytes()


def rebuilt(study: Study, folder: Path, **request) -> Store:
    """A clean build of the same inputs."""
    Update(Runner(study.config(), Store(folder)), Request(**request)).run()
    return Store(folder)
