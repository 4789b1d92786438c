"""A small study with the output folder and run history that the first release wrote for it."""

import tarfile
from pathlib import Path

import dagster as dg
import pytest

from tests.small import partitions
from tests.studies import Study


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Study(tmp_path / "study")


def test_it_opens_whole(stored):
    before = partitions(stored.store)
    assert set(before) <= set(partitions(stored.update()))
    with dg.DagsterInstance.from_config(str(stored.store.root / "dagster")) as instance:
        assert {run.job_name for run in instance.get_runs()} == {"read_inputs", "match_day", "plan_month"}
