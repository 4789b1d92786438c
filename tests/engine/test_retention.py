"""Old GPS is deleted and pruned, and the study goes on."""

import gzip
import io
import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.small import DAYS, add_file, bring_up, partitions, rows_of, state_of, summary, write_small
from tests.studies import wcl
from wcl_pipeline.cli import main
from wcl_pipeline.errors import InputError


def delete(study, *days):
    for day in days:
        (study.folder / "gps" / f"{day}.csv").unlink()


def prune(study, before, *options):
    with pytest.raises(SystemExit) as ending:
        main(["prune", str(study.path), "--before", before, *options])
    return ending.value.code


def places_that_name(study, text):
    found = []
    for path in filter(lambda path: path.is_file(), study.store.root.rglob("*")):
        is_table = path.suffix == ".parquet"
        content = str(pq.ParquetFile(path).read().to_pydict()).encode() if is_table else path.read_bytes()
        found += [str(path.relative_to(study.store.root))] * (text.encode() in content)
    return found


def test_deleting_old_files_archives_their_days_and_redoes_nothing(built, clean):
    delete(built, *DAYS[:3])
    assert [state_of(built)[key] for key in ("2025-04", *DAYS)] == ["current", *["archived"] * 3, "current"]
    assert bring_up(built).built == [("gps_files", None)]
    assert partitions(built.store) == partitions(clean.store)

    delete(built, DAYS[3])
    bring_up(built, "plan.cost_per_m=200", months=("2025-04", "2025-04")).raise_problems()
    assert summary(built, "2025-04")["cost"] == pytest.approx(2 * summary(clean, "2025-04")["cost"], rel=0.1)
    assert summary(built, "2025-04")["demand_kwh_per_day"] == summary(clean, "2025-04")["demand_kwh_per_day"]


def test_an_archived_day_is_matched_again_on_a_new_setting_and_comes_back_with_its_file(built):
    delete(built, DAYS[0])
    redone = bring_up(built, "matching.gps_error_m=11", until="matched_traces", day=DAYS[0], force=True).built
    assert [step for step, key in redone if key] == ["matched_traces"]
    add_file(built, DAYS[0], rows_of(DAYS[0], taxis=range(1, 8)))
    assert ("gps_points", DAYS[0]) in bring_up(built, until="gps_points").built


def test_a_mistyped_pattern_is_an_error_and_archives_nothing(built, clean):
    with pytest.raises(InputError, match=r"no file matches gps\.files"):
        built.update("gps.files=gps/*.cvs")
    assert partitions(built.store) == partitions(clean.store)


def test_prune_asks_first(built, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert prune(built, DAYS[3]) == 1
    assert f"3 days, {DAYS[0]} to {DAYS[2]}: gps_points," in capsys.readouterr().out
    assert built.store.files("gps_points", [DAYS[0]])


def test_pruned_days_name_no_vehicle_and_still_count_after_a_new_price(built, clean):
    assert prune(built, "2025-06-01", "--yes") == 0
    assert places_that_name(built, "taxi0") == []
    assert [state_of(built)[day] for day in DAYS] == ["pruned"] * 4
    assert "outdated" not in summary(built, "2025-04")

    built.update("plan.cost_per_m=200", month="2025-04")
    assert places_that_name(built, "taxi0") == []
    assert summary(built, "2025-04")["demand_kwh_per_day"] == summary(clean, "2025-04")["demand_kwh_per_day"]
    assert built.store.read("deployments", "2025-04").cost.sum() > 1.8 * summary(clean, "2025-04")["cost"]


def test_pruned_days_follow_new_regions_and_say_what_they_cannot_follow(built, clean):
    delete(built, *DAYS[:3])
    prune(built, DAYS[3], "--yes")
    network, regions = built.folder / "network.net.xml.gz", built.folder / "regions.geojson"
    network.write_bytes(gzip.compress(gzip.decompress(network.read_bytes()).replace(b" Road", b" Avenue")))
    regions.write_text(regions.read_text().replace("downtown", "centre"))
    built.update(month="2025-04")

    km, before = (s.store.read("region_demand", "2025-04").set_index("region").mean_km for s in (built, clean))
    assert km.to_dict() == pytest.approx(before.rename({"downtown": "centre"}).to_dict(), rel=0.02)
    assert any("Pruned days cannot be redone" in warning for warning in summary(built, "2025-04")["warnings"])


def test_a_pruned_day_of_another_map_is_left_out_and_named(built):
    prune(built, DAYS[1], "--yes")
    (path,) = built.store.files("hourly_flows", [DAYS[0]])
    pd.read_parquet(path).assign(approach_id=lambda rows: "old " + rows.approach_id).to_parquet(path)
    store = built.update("matching.gps_error_m=11", month="2025-04", until="month_days")
    assert store.read("month_days", "2025-04").set_index("day").reason[DAYS[0]] == "other map"


def test_everything_forgets_days_for_good_though_their_files_remain(built):
    assert prune(built, DAYS[3], "--everything", "--yes") == 0
    built.update()
    assert {key for _, key in partitions(built.store)} == {None, DAYS[3], "2025-05"}
    assert not (built.store.root / "outdated" / "2025-04").exists()
    assert pd.read_csv(built.store.folder("report", "2025-05") / "changes.csv").empty


def test_a_column_that_a_pruned_day_lacks_is_added_as_nulls(built):
    prune(built, DAYS[1], "--yes")
    (path,) = built.store.files("hourly_flows", [DAYS[0]])
    pd.read_parquet(path).drop(columns="weak_passes").to_parquet(path)
    record = built.store.record("hourly_flows", DAYS[0])
    built.store.write_record("hourly_flows", DAYS[0], record | {"checked": "by an earlier release"})
    assert built.update(until="hourly_flows").read("hourly_flows", DAYS[0]).weak_passes.isna().all()


@pytest.mark.slow
def test_files_named_after_vehicles_leave_no_trace_in_the_history_of_runs(tmp_path):
    study = write_small(tmp_path, days=[])
    for taxi in (1, 2, 3):
        add_file(study, f"taxi0{taxi}", pd.concat(rows_of(day, taxis=[taxi]) for day in DAYS[:2]))
    assert wcl("run", study.path).returncode == 0
    assert any(place.startswith("dagster") for place in places_that_name(study, "taxi01"))
    shutil.rmtree(study.folder / "gps")
    assert wcl("prune", study.path, "--before", DAYS[2], input="y\n").returncode == 0
    assert places_that_name(study, "taxi01") == []
    assert json.loads((study.store.root / "pruned.json").read_bytes())["days"] == list(DAYS[:2])
