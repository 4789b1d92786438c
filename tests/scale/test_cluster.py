"""Days on a real Dask scheduler and workers."""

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
from tests.scale.machines import Machine, machines
from tests.studies import TOWN, WCL, Study, wcl
from wcl_pipeline.compute.cluster import map_on_cluster
from wcl_pipeline.config import ClusterSettings
from wcl_pipeline.errors import SetupError
from wcl_pipeline.steps.catalog import steps_of
from wcl_pipeline.storage.store import Store

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")

LAST_DAILY = steps_of("daily")[-1].name
HERE = Machine()


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(*arguments, on=HERE):
    command = [*on.prefix, sys.executable, "-m", "dask", *arguments, "--host", on.host, "--no-dashboard"]
    with subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def scheduler_at(address, on=HERE):
    return dask("scheduler", "--port", address.rpartition(":")[2], on=on)


def copied_fleet(folder, rows):
    config, _, points = read_study(TOWN, folder / "sample")
    write_day(points, config.timezone, rows, folder / "day.csv")
    text = f"timezone = '{config.timezone}'\ngps.files = 'day.csv'\nnetwork.file = '{config.network.file}'\n"
    (folder / "wcl.toml").write_text(text)
    return Study(folder)


def run_and_kill(victim, command, store):
    """Kills it once the day's first shard is matched."""
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as run:
        while not list(store.root.glob(".staging/*/matched_traces/*.parquet")):
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.05)
        assert victim.poll() is None
        victim.kill()
        said = run.communicate(timeout=600)[1]
    return run.returncode, " ".join(said.split())


def assert_same_days(store, local):
    for table in (table for step in steps_of("daily") for table in step.tables):
        pd.testing.assert_frame_equal(store.read(table, DAY), local.read(table, DAY), check_exact=True)


def test_losing_a_worker_and_then_the_scheduler_leaves_the_tables_of_a_local_run(tmp_path, address):
    study, clustered = copied_fleet(tmp_path, 4_000_000), Store(tmp_path / "clustered")
    local = study.update(until=LAST_DAILY)
    with ExitStack() as stack:
        head, desk, *others = stack.enter_context(machines(4))
        address = address.replace(HERE.host, head.host)
        scheduler = stack.enter_context(scheduler_at(address, head))
        options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        workers = [stack.enter_context(dask("worker", address, *options, on=machine)) for machine in others]
        command = [*desk.prefix, *WCL, "run", study.path, "--output", clustered.root, "--until", LAST_DAILY]
        command += ["--set", f"cluster.address={address}", "--set", "cluster.timeout_s=30"]

        code, said = run_and_kill(workers[0], command, clustered)
        assert code == 0, said
        assert_same_days(clustered, local)

        code, said = run_and_kill(scheduler, [*command, "--set", "matching.max_wait_s=200"], clustered)
        assert (code, "was lost" in said, "Traceback" in said) == (2, True, False), said
        assert_same_days(clustered, local)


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
