from itertools import combinations

import pytest
import shapely
from pytest import approx

from tests.studies import TOWN, wcl
from wcl_pipeline.orchestration.source import SAMPLE
from wcl_pipeline.simulation.paper import paper
from wcl_pipeline.simulation.study import read_record
from wcl_pipeline.simulation.town import town


def lanes(scenario):
    return sum(2 * block.lanes for block in scenario.blocks)


def test_at_full_scale_the_city_has_the_papers_counts():
    city = paper(1)
    assert (len(city.junctions), lanes(city), city.fleet.vehicles) == (1681, 19_680, 10_000)
    assert shapely.MultiPoint([junction.xy for junction in city.junctions.values()]).envelope.area == 400e6


@pytest.mark.parametrize(("scale", "side"), [(0.1, 5), (0.35, 15), (0.5, 21)])
def test_a_smaller_city_keeps_the_density_and_the_day(scale, side):
    city, full = paper(scale), paper(1)
    assert len(city.junctions) == side**2
    assert city.fleet.vehicles / lanes(city) == approx(10_000 / 19_680, rel=0.005)
    assert (city.fleet.enter_s, city.fleet.leave_s) == (full.fleet.enter_s, full.fleet.leave_s)


@pytest.mark.parametrize("scenario", [town(), paper(0.1), paper(0.35), paper(1)], ids=lambda scenario: scenario.title)
def test_three_regions_share_out_the_junctions(scenario):
    places = shapely.points([junction.xy for junction in scenario.junctions.values()])
    inside = [shapely.contains(area, places) for area in scenario.regions.values()]
    assert len(inside) == 3
    assert all(region.any() for region in inside)
    assert (sum(inside) == 1).all()
    assert all((first & second).area < 1 for first, second in combinations(scenario.regions.values(), 2))


@pytest.mark.parametrize(("folder", "months"), [(TOWN, 2), (SAMPLE.parent, 3)], ids=["town", "demo"])
def test_a_shipped_study_is_small_and_is_its_scenario(folder, months):
    assert sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) <= 5_000_000
    record = read_record(folder)
    scenario = record.recipe.build()
    assert {path.name for path in (folder / "gps").iterdir()} == {f"{d}.csv.{scenario.packing}" for d in scenario.days}
    assert (folder / "wcl.toml").read_text().endswith(scenario.settings)
    assert len({day.month for day in record.days}) == months


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--scenario", "moon"], "town or paper"),
        (["--scale", "0.5"], "one size"),
        (["--scenario", "paper", "--scale", "nan"], "out of range"),
        (["--month", "2025-04"], "Give --charge too"),
        (["--charge", "plan.xml", "--seed", "1"], "Leave out --seed"),
        (["--charge", "plan.xml"], "simulation.json: missing"),
        (["--charge", "plan.xml", "--month", "2025-06", "--output", TOWN], "Give 2025-04 or 2025-05"),
    ],
)
def test_bad_options_exit_2_with_the_cure_and_write_nothing(tmp_path, arguments, cause):
    done = wcl("simulate", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in " ".join(done.stderr.split())
    assert not any(tmp_path.iterdir())
