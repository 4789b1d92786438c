"""A small study with the output folder and run history that the first release wrote for it."""

import subprocess
import tarfile
import time
from pathlib import Path

import pytest

from tests.small import partitions, state_of, summary
from tests.studies import WCL, Study, wcl
from wcl_pipeline.orchestration.instance import home_of, open_instance
from wcl_pipeline.storage.store import FORMAT

MONTHS = ("2025-04", "2025-05")


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return Study(tmp_path / "study")


def runs_of(study):
    with open_instance(home_of(study.store)) as instance:
        return {
            run.run_id: (run.job_name, run.status, len(instance.all_logs(run.run_id))) for run in instance.get_runs()
        }


def test_it_opens_whole(stored):
    before, runs = partitions(stored.store), runs_of(stored)
    assert {job for job, *_ in runs.values()} == {"read_inputs", "match_day", "plan_month"}
    assert {state_of(stored)[month] for month in MONTHS} == {"stale"}
    assert set(before) <= set(partitions(stored.update()))
    assert set(state_of(stored).values()) == {"current"}
    assert (stored.store.format(), runs_of(stored)) == (FORMAT, runs)


@pytest.mark.slow
def test_gps_that_was_deleted_before_the_upgrade_is_archived_though_the_first_run_is_killed(stored):
    before, runs, demand = partitions(stored.store), runs_of(stored), summary(stored, MONTHS[0])["demand_kwh_per_day"]
    for path in (stored.folder / "gps").glob(f"{MONTHS[0]}-*"):
        path.unlink()
    with subprocess.Popen([*WCL, "run", stored.path], stderr=subprocess.DEVNULL) as run:
        while stored.store.format() < FORMAT and run.poll() is None:
            time.sleep(0.005)
        run.kill()

    assert (finished := wcl("run", stored.path)).returncode == 0, finished.stderr
    assert set(before) <= set(partitions(stored.store))
    assert [state_of(stored)[key] for key in (*MONTHS, "2025-04-29")] == ["current", "current", "archived"]
    assert summary(stored, MONTHS[0])["demand_kwh_per_day"] == pytest.approx(demand, rel=0.02)
    assert runs.items() < runs_of(stored).items()
