import gzip
import lzma
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from tests.studies import TOWN, Study, wcl
from wcl_pipeline.errors import WclError
from wcl_pipeline.orchestration.source import SAMPLE
from wcl_pipeline.simulation.charging import describe, measure_plans
from wcl_pipeline.simulation.paper import paper
from wcl_pipeline.simulation.scenario import HOUR_S
from wcl_pipeline.simulation.streets import NETWORK_FILE
from wcl_pipeline.simulation.study import Recipe, read_record, write_study

pytestmark = pytest.mark.sumo

_CITY = paper(0.1)
MORNING = replace(_CITY, fleet=replace(_CITY.fleet, enter_s=(6 * HOUR_S, 22_200), leave_s=(27_600, 8 * HOUR_S)))


@pytest.mark.parametrize("folder", [TOWN, SAMPLE.parent], ids=["town", "demo"])
def test_a_shipped_study_comes_again_from_its_seed(folder, tmp_path):
    """Each day has its own random numbers, so one day stands for all."""
    shipped = read_record(folder)
    town = shipped.recipe.build()
    day = town.days[4]
    made = write_study(replace(town, days=(day,)), shipped.recipe, tmp_path, print)
    assert made.sumo_version == shipped.sumo_version, "make the sample again with this release of SUMO"
    assert made.days[day] == shipped.days[day]
    for name in (NETWORK_FILE, f"gps/{day}.csv.{town.packing}"):
        unpack = lzma.decompress if name.endswith("xz") else gzip.decompress
        assert unpack((tmp_path / name).read_bytes()) == unpack((folder / name).read_bytes()), name
    for name in ("regions.geojson", "wcl.toml"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()


def test_a_folder_with_files_in_it_is_left_alone(tmp_path):
    (tmp_path / "wcl.toml").write_text("mine")
    done = wcl("simulate", "--output", tmp_path)
    assert done.returncode == 2
    assert "not empty" in done.stderr
    assert (tmp_path / "wcl.toml").read_text() == "mine"


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """Two hours of a 5 x 5 city, planned with the defaults."""
    study = Study(tmp_path_factory.mktemp("morning"))
    write_study(MORNING, Recipe(scenario="paper", scale=0.1), study.folder, print)
    study.update()
    return study


def drive_again(study, *names, record=None):
    plans = [study.store.folder("report", "2015-04") / name for name in names]
    energy = measure_plans(MORNING, record or read_record(study.folder), study.folder, plans, MORNING.days, print)
    return energy, *(energy[energy.plan == str(plan)].reset_index(drop=True) for plan in plans)


@pytest.fixture(scope="module")
def charged(morning):
    return drive_again(morning, "chargers.add.xml")[0]


def test_sumo_chargers_deliver_what_the_plan_promised(morning, charged):
    sites = morning.store.read("deployments", "2015-04")
    assert sorted(charged.approach_id) == sorted(sites.approach_id)
    assert charged.promised_kwh.sum() == approx(sites.energy_kwh_per_day.sum())
    assert charged.charged_kwh.sum() == approx(sites.energy_kwh_per_day.sum(), rel=0.1)
    assert f"SUMO charged {charged.charged_kwh.sum():,.0f} kWh a day" in describe(charged)


def test_a_plan_charges_the_same_alone_as_beside_one_that_overlaps_it(morning, charged):
    _, plan, baseline = drive_again(morning, "chargers.add.xml", "maxflow_chargers.add.xml")
    assert set(plan.approach_id) & set(baseline.approach_id)
    pd.testing.assert_frame_equal(plan, charged, rtol=0.005)


def test_other_traffic_is_refused(morning):
    record = read_record(morning.folder)
    record.recipe.seed += 1
    with pytest.raises(WclError, match="not that of the first drive"):
        drive_again(morning, "chargers.add.xml", record=record)
