"""Studies for tests: the sample, built once for the whole session, and copies of it to change."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock

from wcl_pipeline.config import Config, load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.storage.store import Store

WCL = [sys.executable, "-m", "wcl_pipeline.cli"]
TOWN = Path(__file__).with_name("town")  # `wcl simulate` with its defaults: quicker to build than the demo


@dataclass(frozen=True)
class Study:
    """A folder with a `wcl.toml`, and its output in `wcl_output`."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "wcl.toml"

    @property
    def store(self) -> Store:
        return Store(self.folder / "wcl_output")

    def config(self, *overrides: str) -> Config:
        return load_config(self.path, overrides)

    def update(self, *overrides: str, month: str | None = None, until: str | None = None) -> Store:
        """Bring it up to date in this process, without Dagster. Raises if a step fails."""
        return update(self.config(*overrides), self.store.root, month, until)

    def copy(self, folder: Path) -> "Study":
        """A copy to change, with whatever has been built. Updating it redoes only what the change touches."""
        with FileLock(self.folder.with_suffix(".lock")):
            return Study(shutil.copytree(self.folder, folder, dirs_exist_ok=True))


@dataclass(frozen=True)
class SharedStudy(Study):
    """Tests read it and never change it. It is built as far as they ask, by whichever asks first."""

    def built(self, until: str | None = None, month: str | None = None) -> Store:
        with FileLock(self.folder.with_suffix(".lock")):
            return self.update(month=month, until=until)


def copy_sample(folder: Path) -> Study:
    """The sample's inputs, with nothing built."""
    return Study(shutil.copytree(TOWN, folder, dirs_exist_ok=True))


def wcl(*arguments, timeout=600, **options) -> subprocess.CompletedProcess:
    """Run the command as a user does."""
    command = [*WCL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **options)


def shared_study(tmp_path_factory, name: str, write_inputs) -> SharedStudy:
    """One folder for all of pytest-xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            write_inputs(folder)
    return SharedStudy(folder)


@pytest.fixture(scope="session")
def sample(tmp_path_factory) -> SharedStudy:
    """The simulated town, 2025-04-27 to 05-04. `sample.built()` is its finished store."""
    return shared_study(tmp_path_factory, "sample", copy_sample)
