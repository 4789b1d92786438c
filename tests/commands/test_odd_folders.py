"""Dagster takes its folder's path as a pattern and as part of a URL, where these names would mean something else."""

import os

import pytest

from tests.small import DAYS, write_small
from tests.studies import wcl
from wcl_pipeline.orchestration.instance import create_home, open_instance
from wcl_pipeline.storage.store import Store

NAMES = ["Fleet [2025]", "Fleet%20GPS", "Which lanes?", "Line #4"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_instance_has_its_settings_and_writes_nothing_elsewhere(name, tmp_path):
    store = Store(tmp_path / name / "wcl_output")
    store.create()
    with open_instance(create_home(store)) as instance:
        assert (instance.telemetry_enabled, instance.get_runs()) == (False, [])
    assert (store.root / "dagster" / "history" / "runs.db").exists()
    assert {path.name for path in (*tmp_path.glob("*"), *tmp_path.glob("*/*"))} == {name, "wcl_output"}


@pytest.mark.slow
def test_a_day_runs_in_a_folder_with_all_those_characters(tmp_path):
    study, home = write_small(tmp_path / " ".join(NAMES), days=DAYS[:1]), tmp_path / "home"
    home.mkdir()
    run = wcl("run", study.path, "--until", "hourly_flows", env=os.environ | {"HOME": str(home)})
    assert run.returncode == 0, run.stderr
    assert study.store.keys("hourly_flows") == [DAYS[0]]
    assert "elemetry" not in run.stderr + run.stdout
    assert not (home / ".dagster").exists()
    assert set(tmp_path.iterdir()) == {study.folder, home}
