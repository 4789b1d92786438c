import json
import socket
import subprocess
import sys

import dagster as dg
import pytest

from tests.small import DAYS, write_small
from tests.studies import wcl
from wcl_pipeline.cli import COMMANDS, main
from wcl_pipeline.orchestration.instance import home_of, open_instance
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.storage.store import Store

HEAVY = ("dagster", "great_expectations", "sklearn", "numba", "pyomo", "matplotlib")


def call(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code, *capsys.readouterr()


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "wcl_pipeline.cli", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}, run.stdout


def test_help_lists_every_command_and_loads_nothing_heavy():
    modules, shown = imported_by("--help")
    assert all(command in shown for command in COMMANDS)
    assert not modules & {*HEAVY, "pandas"}


def test_a_run_with_nothing_to_do_loads_nothing_heavy(sample, tmp_path):
    sample.built()
    study = sample.copy(tmp_path / "study")
    study.update()
    modules, shown = imported_by("run", study.path)
    assert "Everything is up to date" in shown
    assert "Days used: 4 of 31" in shown
    assert not modules & set(HEAVY)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "--month", "2025-4"], "Write it like 2015-04"),
        (["run", "--month", "2019-01"], "no rows in 2019-01. Add its files, or choose from 2025-04, 2025-05"),
        (["run", "--set", "plan.alfa=1"], "Did you mean alpha?"),
        (["run", "--until", "nothing"], "there is no such table"),
        (["backfill", "--from", "2025-05", "--to", "2025-04"], "Swap them"),
        (["status", "--month", "May"], "Write it like 2015-04"),
    ],
)
def test_bad_input_exits_2_with_the_cure(arguments, said, sample, capsys):
    sample.built()
    code, _, error = call(capsys, *arguments, sample.path)
    assert (code, said in error) == (2, True), error


def test_a_missing_study_and_an_output_that_is_a_file_exit_2(tmp_path, capsys):
    assert call(capsys, "run", tmp_path)[0] == 2
    study = write_small(tmp_path, days=[])
    code, _, error = call(capsys, "run", study.path, "--output", study.path)
    assert (code, "Choose another --output" in error) == (2, True)


def test_a_busy_port_exits_2(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        code, _, error = call(capsys, "ui", write_small(tmp_path, days=[]).path, "--port", busy.getsockname()[1])
    assert (code, "Choose another port" in error) == (2, True)


def test_status_lists_each_day_with_its_version(sample, capsys):
    version = sample.built().record("matched_traces", DAYS[0])["version"]
    _, shown, _ = call(capsys, "status", sample.path)
    assert f"{DAYS[0]}  current  {version}" in shown
    assert shown.endswith("Days: 8 current.\nMonths: 2 current.\n")

    _, shown, _ = call(capsys, "status", sample.path, "--json", "--month", "2025-05", "--set", "supply.power_kw=20")
    assert [state["state"] for state in json.loads(shown)] == ["current", "stale", *["current"] * 4]


def test_status_before_any_run_writes_nothing(tmp_path, capsys):
    study = write_small(tmp_path, days=[])
    code, shown, _ = call(capsys, "status", study.folder)
    assert (code, "Nothing has been made" in shown, study.store.root.exists()) == (0, True, False)


@pytest.mark.slow
def test_the_demo_plans_three_months_and_dagster_has_every_table(tmp_path):
    run = wcl("demo", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    assert "dagster" not in run.stderr
    store = Store(tmp_path / "wcl_demo")
    assert store.keys("report") == ["2025-04", "2025-05", "2025-06"]
    summary = json.loads((store.root / "results" / "2025-06" / "summary.json").read_text())
    assert (summary["simulated"], summary["method"], summary["economics"]["verdict"]) == (True, "standing", "worth_it")
    assert [scored["kept_promise"] for scored in summary["track_record"]] == pytest.approx([1, 1, 1], abs=0.05)
    assert len(summary["warnings"]) <= 2

    with open_instance(home_of(store)) as instance:
        for table in PRODUCER:
            made = instance.get_latest_materialization_event(dg.AssetKey(table)).asset_materialization
            record, shown = store.record(table, made.partition), {k: v.value for k, v in made.metadata.items()}
            assert shown["version"] == record["version"]
            assert shown.get("dagster/partition_row_count", shown.get("dagster/row_count", 0)) == record["rows"]
            assert all("data:image/png" in shown[title] for title in record["figures"].get("plots", {}))
            for check in record["checks"]:
                key = dg.AssetCheckKey(dg.AssetKey(table), check["name"])
                assert instance.get_latest_asset_check_evaluation_record(key).evaluation.passed
        assert not instance.telemetry_enabled
