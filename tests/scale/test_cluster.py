"""Shards on a real Dask scheduler and workers, on loopback."""

import errno
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest

from benchmarks.fleets import DAY, read_study, write_day
from tests.studies import TOWN, Study, wcl
from wcl_pipeline.compute.cluster import map_on_cluster
from wcl_pipeline.config import ClusterSettings
from wcl_pipeline.errors import SetupError
from wcl_pipeline.steps.catalog import steps_of

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")

LAST_DAILY = steps_of("daily")[-1].name


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    with subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def scheduler_at(address):
    return dask("scheduler", "--port", address.rpartition(":")[2])


def copied_fleet(folder, rows):
    config, _, points = read_study(TOWN, folder / "sample")
    write_day(points, config.timezone, rows, folder / "day.csv")
    text = f"timezone = '{config.timezone}'\ngps.files = 'day.csv'\nnetwork.file = '{config.network.file}'\n"
    (folder / "wcl.toml").write_text(text)
    return Study(folder)


def test_losing_a_worker_part_way_gives_the_same_tables_as_a_local_run(tmp_path, address):
    study, output = copied_fleet(tmp_path, 4_000_000), tmp_path / "clustered"
    local = study.update(until=LAST_DAILY)
    with ExitStack() as stack:
        stack.enter_context(scheduler_at(address))
        options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        workers = {name: stack.enter_context(dask("worker", address, "--name", name, *options)) for name in "ab"}
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        arguments = (
            "run",
            study.path,
            "--output",
            output,
            "--until",
            LAST_DAILY,
            "--set",
            f"cluster.address={address}",
        )
        run = stack.enter_context(ThreadPoolExecutor(1)).submit(wcl, *arguments)

        def matching_on():
            names = {worker: known["name"] for worker, known in client.scheduler_info()["workers"].items()}
            busy = [worker for worker, keys in client.processing().items() if any("match_shard" in key for key in keys)]
            return [names[worker] for worker in busy]

        while not (busy := matching_on()):
            assert not run.done(), run.result().stderr
            time.sleep(0.02)
        workers[busy[0]].kill()
        assert run.result().returncode == 0, run.result().stderr
        assert len(client.nthreads()) == 1

    clustered = type(local)(output)
    for table in (table for step in steps_of("daily") for table in step.tables):
        pd.testing.assert_frame_equal(clustered.read(table, DAY), local.read(table, DAY), check_exact=True)


def test_a_scheduler_that_does_not_answer_or_has_no_workers_is_named(sample, tmp_path, address):
    settings = ("--set", f"cluster.address={address}", "--set", "cluster.timeout_s=2")
    arguments = ("run", sample.path, "--output", tmp_path, "--until", "gps_points", *settings)
    absent = wcl(*arguments)
    assert absent.returncode == 2
    assert f"no Dask scheduler answered at {address}" in " ".join(absent.stderr.split())
    assert "Traceback" not in absent.stderr
    with scheduler_at(address), distributed.Client(address, timeout=120, set_as_default=False):
        idle = wcl(*arguments)
    assert idle.returncode == 2
    assert "has no workers" in " ".join(idle.stderr.split())


def test_a_shards_own_timeout_ends_the_step_and_a_lost_scheduler_is_named(address):
    def time_out(task, shared):
        raise OSError(errno.ETIMEDOUT, "timed out")

    def linger(task, shared):
        time.sleep(300)

    settings = ClusterSettings(address=address, timeout_s=5)
    with (
        scheduler_at(address) as scheduler,
        dask("worker", address, "--nthreads", "1", "--no-nanny"),
        distributed.Client(address, timeout=120, set_as_default=False) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(TimeoutError, match="timed out"):
            list(map_on_cluster(time_out, [0], None, settings))
        stopped = thread.submit(list, map_on_cluster(linger, [0], None, settings))
        while not any("linger" in key for keys in client.processing().values() for key in keys):
            assert not stopped.done(), stopped.result()
            time.sleep(0.05)
        scheduler.kill()
        with pytest.raises(SetupError, match=r"cluster\.address: the scheduler at .* was lost"):
            stopped.result(timeout=300)
