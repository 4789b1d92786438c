"""`wcl inspect` reads every hand-kept table of a study, and fails where a run would."""

import json

import pytest

from tests.drives import CROSSROADS, drive, study_of
from tests.streets import draw
from wcl_pipeline.commands.inspect import inspect
from wcl_pipeline.errors import InputError

SOUND = {
    "network.signals": "lon,lat\n{lon},{lat}",
    "network.signal_timings": "intersection_id,direction,cycle_s,red_s\n66,eastbound,90,20",
    "plan.built": "approach_id,lanes_equipped,length_m\n66-E,1,20\n66-N,1,30",
    "plan.forbidden": "Approach ID\n66-W",
}


@pytest.fixture
def inspected(tmp_path, capsys):
    city = draw(CROSSROADS, signals="B")
    study, (lon, lat) = study_of(city, tmp_path, drive(city, "A", "C")), city.lonlat("B")

    def run(tables, path=study.path):
        for setting, content in tables.items():
            (tmp_path / f"{setting}.csv").write_text(content.format(lon=lon, lat=lat))
        inspect(path, as_json=True, overrides=[f"{setting}={setting}.csv" for setting in tables])
        return json.loads(capsys.readouterr().out)

    return run


def test_every_table_is_read_and_counted(inspected):
    account = inspected(SOUND)
    assert account["tables"] == {
        "network.signals": {"rows": 1},
        "network.signal_timings": {"approaches": 1},
        "plan.built": {"approaches": 2},
        "plan.forbidden": {"approaches": 1},
    }
    assert any("direction was read as bearing_deg" in warning for warning in account["warnings"])


def test_all_that_a_run_would_refuse_is_told_at_once(inspected):
    faulty = {
        "network.signal_timings": "approach_id,cycle_s,red_s\n66-E,90,95",
        "plan.built": "approach_id,lanes_equipped,length_m\n66-E,1,764.506",
        "plan.forbidden": "approach_id\n67-E",
        "regions.file": "name\nHarbour",
    }
    with pytest.raises(InputError) as refusal:
        inspected(faulty)
    assert {line.split(".csv")[0] for line in str(refusal.value).splitlines()} == set(faulty)


@pytest.mark.parametrize("setting", ["network.signal_timings", "plan.built", "plan.forbidden"])
def test_a_table_by_itself_is_known_by_its_headings(inspected, tmp_path, setting):
    (tmp_path / "list.csv").write_text(SOUND[setting])
    assert list(inspected({}, tmp_path / "list.csv")["tables"]) == [setting]
