import json

import pytest

from tests.studies import wcl
from wcl_pipeline.config import load_config
from wcl_pipeline.storage.store import RECORD, Store


@pytest.mark.real_data
def test_three_months_of_real_taxis_give_three_plans(data, tmp_path):
    study, store = data / "shenzhen" / "wcl.toml", Store(tmp_path)
    command = ["backfill", study, "--from", "2016-07", "--to", "2016-09", "--output", tmp_path]
    first = wcl(*command, timeout=1800)
    assert first.returncode == 0, first.stderr
    assert store.keys("report") == ["2016-07", "2016-08", "2016-09"]
    assert 880 <= store.record("region_demand", "2016-08")["figures"]["mean_km"] <= 1150

    days = store.read("month_days", "2016-09").set_index("day")
    holidays = [str(day) for day in load_config(study).demand.exclude_days if day.month == 9]
    short_days = ["2016-09-07", "2016-09-08", "2016-09-29", "2016-09-30"]
    assert set(days.reason[holidays]) == {"excluded"}
    assert set(days.reason[short_days]) <= {"too few points", "empty hours"}
    warnings = " ".join(json.loads((store.folder("report", "2016-09") / "summary.json").read_bytes())["warnings"])
    assert all(day in warnings for day in holidays + short_days)
    assert store.read("plan_changes", "2016-09").earlier_month.unique().tolist() == ["2016-08"]

    made = {path: path.stat().st_mtime_ns for path in tmp_path.rglob(RECORD)}
    assert "Everything is up to date" in wcl(*command).stdout
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob(RECORD)} == made
