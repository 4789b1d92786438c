"""The Dagster instance in an output folder, and a study's runs in any instance."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import dagster as dg

from wcl_pipeline.bundled import bundled
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.assets import STUDY_TAG
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.storage.store import Store

LOCATION = "wcl"
HELD_TAG = "wcl/holds_folder"
"""On the runs of a process that has the whole output folder to itself."""

UNDER_WAY = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]


def home_of(store: Store) -> Path:
    return store.root / "dagster"


def create_home(store: Store) -> Path:
    """A new instance is set up aside, so that a killed run cannot leave half a database."""
    home = home_of(store)
    if not home.exists():
        with store.staging() as aside:
            (aside / "home").mkdir()
            with open_instance(aside / "home"):
                pass
            (aside / "home").rename(home)
    return home


@contextmanager
def plain_path(home: Path) -> Iterator[Path]:
    """Dagster takes its home's path as a pattern, and puts it into a URL as it is. An odd one is reached by a link."""
    if not re.search(r"[][*?%#]", str(home)):
        yield home
        return
    with tempfile.TemporaryDirectory(prefix="wcl-") as folder:
        (link := Path(folder, "dagster")).symlink_to(home, target_is_directory=True)
        yield link


@contextmanager
def open_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    if not (home / "dagster.yaml").exists():
        shutil.copyfile(bundled("dagster_home") / "dagster.yaml", home / "dagster.yaml")
    with plain_path(home) as path:
        earlier, os.environ["DAGSTER_HOME"] = os.environ.get("DAGSTER_HOME"), str(path)
        try:
            instance = dg.DagsterInstance.get()
            instance.has_asset_key(dg.AssetKey(LOCATION))  # Storages connect, and make their tables, on first use.
        except Exception as error:
            raise WclError(
                f"{home}: Dagster's storage cannot be opened ({str(error).strip().splitlines()[0]}). Check "
                "dagster.yaml there and any server that it names, or delete the folder: it holds only past runs."
            ) from error
        finally:
            os.environ.pop("DAGSTER_HOME") if earlier is None else os.environ.update(DAGSTER_HOME=earlier)
        with instance:
            yield instance


def runs_of(
    instance: dg.DagsterInstance, source: Source, statuses: Sequence[dg.DagsterRunStatus], since: datetime | None = None
) -> list[dg.RunRecord]:
    """The study's own, newest first. One that was launched from the lineage page is known by its assets."""
    assets = {dg.AssetKey(source.key(table)) for table in PRODUCER}
    return [
        record
        for record in instance.get_run_records(dg.RunsFilter(statuses=statuses, updated_after=since))
        if (run := record.dagster_run).tags.get(STUDY_TAG) == (source.name or "")
        or (HELD_TAG in run.tags and not source.name)
        or (run.asset_selection and run.asset_selection <= assets)
    ]


def close_killed_runs(instance: dg.DagsterInstance, source: Source, held: bool) -> None:
    """Left as they are, they would fill the queue for good. The caller knows that no run of this kind is alive."""
    for record in runs_of(instance, source, [*UNDER_WAY, dg.DagsterRunStatus.NOT_STARTED] if held else UNDER_WAY):
        run = record.dagster_run
        # A run that is executed again from the UI inherits the tag.
        if (HELD_TAG in run.tags and run.parent_run_id is None) == held:
            instance.report_run_failed(run, "Its process was killed. The next run finishes its work.")
