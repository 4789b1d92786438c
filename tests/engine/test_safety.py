import json
import random
import shutil
import signal
import subprocess
import time
from functools import partial

import duckdb
import psutil
import pytest

from tests.small import DAYS, add_file, assert_same, assert_whole, partitions, rows_of, write_small
from tests.studies import WCL, wcl
from wcl_pipeline.errors import InputError
from wcl_pipeline.orchestration.instance import home_of, open_instance
from wcl_pipeline.storage.locks import hold, is_free
from wcl_pipeline.storage.store import FORMAT, MARKER

ON_A_SMALL_DISK = """
size=$1 disk=$2 kept=$3; shift 3
mount -t tmpfs -o size="$size" tmpfs "$disk" && cp -a "$kept/." "$disk" || exit 99
"$@" --output "$disk"; code=$?
rm -r "$kept" && cp -a "$disk" "$kept" && exit $code
"""


def run_states(store):
    with open_instance(home_of(store)) as instance:
        return {run.status.value for run in instance.get_runs()}


def test_a_folder_from_a_newer_release_is_refused_untouched(tmp_path):
    study = write_small(tmp_path, days=[])
    study.store.root.mkdir()
    (study.store.root / MARKER).write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade wcl-pipeline"):
        study.update()
    assert [path.name for path in study.store.root.iterdir()] == [MARKER]


def test_someone_elses_results_folder_is_not_taken_over(tmp_path):
    study = write_small(tmp_path, days=[])
    (study.store.root / "results" / "2025-04").mkdir(parents=True)
    with pytest.raises(InputError, match="would replace what is in its results/"):
        study.update()


def test_days_share_the_folder_and_a_run_needs_all_of_it(tmp_path):
    store = write_small(tmp_path, days=[]).store
    store.create()
    with hold(store, DAYS[0], pytest.fail), hold(store, DAYS[1], pytest.fail), hold(store, "2025-05", pytest.fail):
        assert not is_free(store)
    assert is_free(store)


@pytest.mark.slow
def test_a_second_run_waits_for_the_first(built):
    with hold(built.store, None, pytest.fail):
        second = subprocess.Popen([*WCL, "run", built.path], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        assert "Another run is using" in second.stderr.readline()
        assert second.poll() is None
    assert "Everything is up to date" in second.communicate(timeout=120)[0]
    assert second.returncode == 0


@pytest.mark.slow
def test_after_ten_kills_the_next_run_equals_a_clean_build(clean, tmp_path):
    study, chance = write_small(tmp_path / "study"), random.Random(5)
    # Moments are drawn over the work and not over the clock, so that they reach every stage on any machine.
    moments = sorted(chance.sample(range(len(partitions(clean.store)) - 1), 10))
    for moment in moments:
        run = subprocess.Popen([*WCL, "run", study.path], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL)
        run.stderr.readline()
        while len(partitions(study.store)) <= moment and run.poll() is None:
            time.sleep(0.03)
        time.sleep(chance.uniform(0, 0.1))
        run.kill()
        run.communicate()
        assert run.returncode == -9
        assert_whole(study.store)

    assert wcl("run", study.path).returncode == 0
    assert_same(study.store, clean.store)
    assert not list((study.store.root / ".staging").iterdir())
    assert run_states(study.store) == {"SUCCESS", "FAILURE"}


@pytest.mark.slow
def test_workers_end_with_a_killed_backfill(tmp_path):
    study = write_small(tmp_path)
    command = [*WCL, "backfill", study.path, "--from", "2025-04", "--to", "2025-05", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        while not study.store.keys("gps_points") and run.poll() is None:
            time.sleep(0.05)
        workers = psutil.Process(run.pid).children()
        run.kill()
    assert len(workers) >= 2
    _, alive = psutil.wait_procs(workers, timeout=30)
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []
    assert_whole(study.store)


@pytest.mark.slow
def test_ctrl_c_stops_a_run_and_blames_no_day(tmp_path):
    study = write_small(tmp_path)
    # A test runner that was started with & hands on a SIGINT that is ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*WCL, "run", study.path], stderr=subprocess.PIPE, text=True, preexec_fn=heed) as run:
        while not study.store.keys("matched_traces") and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        said = run.communicate(timeout=300)[1]
    assert (run.returncode, said.splitlines()[-1]) == (1, "Stopped. What was finished is kept.")
    assert (study.store.keys("report"), study.store.failed_keys()) == ([], [])
    assert_whole(study.store)


@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_the_next_one_finishes(clean, tmp_path):
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], check=False).returncode:
        pytest.skip("a small disk needs a private mount, which this system does not allow")
    study, disk = write_small(tmp_path / "study"), tmp_path / "disk"
    disk.mkdir()
    study.store.root.mkdir()
    for size in ("100k", "10m"):
        arguments = [size, disk, study.store.root, *WCL, "run", study.path]
        run = subprocess.run(
            [*private, "sh", "-c", ON_A_SMALL_DISK, "sh", *arguments], capture_output=True, text=True, check=False
        )
        assert run.returncode == 1, run.stderr
        assert "the disk is full" in run.stderr
        assert "Traceback" not in run.stderr
        assert_whole(study.store)
        assert study.store.failed_keys() == []
    assert study.store.keys("matched_traces")

    assert wcl("run", study.path).returncode == 0
    assert_same(study.store, clean.store)


@pytest.mark.slow
def test_thirty_days_in_parallel_with_the_warehouse_open_equal_a_serial_run(tmp_path):
    parallel = write_small(tmp_path / "parallel", days=[])
    for day in range(1, 31):
        rows = rows_of(DAYS[day % 4], taxis=[day], on=f"2025-06-{day:02d}")
        add_file(parallel, str(day), rows.assign(lat=None) if day == 17 else rows)
    serial = parallel.copy(tmp_path / "serial")
    parallel.update(until="approaches")

    with duckdb.connect(parallel.store.root / "warehouse.duckdb") as open_meanwhile:
        run = wcl("backfill", parallel.path, "--from", "2025-05", "--to", "2025-06", "--jobs", "2")
        assert open_meanwhile.execute("SELECT count(*) FROM approaches").fetchall()[0][0] > 0
    assert run.returncode == 2
    assert "Error: 2025-06-17: 17.csv: no row of this day is usable" in run.stderr
    assert "Days used: 29 of 30" in run.stdout
    with duckdb.connect(parallel.store.root / "warehouse.duckdb") as warehouse:
        assert warehouse.execute("SELECT count(DISTINCT day) FROM matched_traces").fetchall() == [(29,)]

    with pytest.raises(InputError):
        serial.update()
    assert_same(parallel.store, serial.store)
