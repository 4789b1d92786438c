"""`wcl inspect` and `wcl init`."""

import glob
import io
import json
import re
import shutil
from pathlib import PurePosixPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.gps.readings import HEADER, drive, write
from tests.gps.towns import CHENGDU, ROME, fixes, write_district, write_town
from tests.studies import Study, copy_sample
from wcl_pipeline.cli import main
from wcl_pipeline.config import load_config
from wcl_pipeline.gps.discovery import list_files
from wcl_pipeline.onboarding.patterns import patterns_for


@pytest.fixture
def wcl(capsys, monkeypatch):
    """The command in this process: its exit code, standard output and standard error."""

    def run(*arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return ending.value.code, *capsys.readouterr()

    return run


def test_inspect_gives_a_file_s_figures_as_json(wcl, tmp_path):
    path = write(
        tmp_path / "gps.csv", HEADER + drive("A") + drive("B", lat=50.5) + drive("B", count=1, lat=50.5) + "C,,,\n"
    )
    code, out, _ = wcl("inspect", path, "--json", "--timezone", "Europe/Berlin")
    account = json.loads(out)
    assert (code, account["rows"], account["vehicles"], account["bbox"]) == (0, 21, 2, [10, 50, 10.009, 50.5])
    assert (account["first_time"], account["last_time"]) == ("2025-04-27T08:00:00+02:00", "2025-04-27T08:01:30+02:00")
    assert account["rejected"] == {"unusable_time": 1, "duplicate": 1}
    assert list(tmp_path.iterdir()) == [path]


def test_inspect_says_when_the_order_of_the_axes_is_a_guess(wcl, tmp_path):
    code, out, _ = wcl("inspect", write(tmp_path / "gps.txt", drive()))
    assert code == 0
    assert "lon       column 3" in out
    assert "is a guess" in out


def test_inspect_shows_a_study_and_then_its_misfit(wcl, tmp_path):
    write_town(tmp_path, CHENGDU, day=fixes(CHENGDU, "GCJ-02"))
    code, out, err = wcl("inspect", tmp_path / "wcl.toml")
    assert code == 2
    assert "Vehicles  12" in out
    assert 'gps.crs = "GCJ-02"' in err
    code, out, _ = wcl("inspect", tmp_path, "--set", "gps.crs=GCJ-02", "--json")
    assert (code, json.loads(out)["network"]["share_on_map"]) == (0, 1)


@pytest.mark.parametrize("content", ["", "hello", HEADER + "A,2025-04-27 08:00:01,0,0\n"])
def test_inspect_refuses_a_file_with_nothing_usable(content, wcl, tmp_path):
    code, _, err = wcl("inspect", write(tmp_path / "gps.csv", content))
    assert code == 2
    assert "gps.csv" in err


@pytest.mark.real_data
def test_inspect_agrees_with_the_published_files(wcl, data, tmp_path):
    for name, expected in json.loads((data / "formats" / "expected.json").read_text()).items():
        code, out, err = wcl("inspect", shutil.copy(data / "formats" / name, tmp_path / "renamed"), "--json")
        if "refuse" in expected:
            assert code == 2
            assert "carry no date. Set gps.date" in err
            continue
        account, note = json.loads(out), expected.get("note", "")
        warnings, bbox = " ".join(account["warnings"]), account["bbox"]
        if "either order" in note and "guess" in warnings:
            bbox = [bbox[1], bbox[0], bbox[3], bbox[2]]
        assert (code, account["rows"], account["vehicles"]) == (0, expected["rows"], expected["vehicles"]), name
        assert bbox == pytest.approx(expected["bbox"], abs=1e-5), name
        assert ("too sparse" in warnings) == ("too sparse" in note), name


def test_init_finds_the_files_the_zone_and_the_offset(wcl, tmp_path):
    write_town(tmp_path, CHENGDU, settings=None, day1=fixes(CHENGDU, "GCJ-02"), day2=fixes(CHENGDU, "GCJ-02", seed=1))
    write_district(tmp_path / "districts.geojson", CHENGDU)
    write_district(tmp_path / "abroad.geojson", ROME)
    write(tmp_path / "gps" / "drivers.csv", "taxi,name\n1,x\n")
    code, out, _ = wcl("init", tmp_path)
    config = load_config(tmp_path / "wcl.toml")
    assert (code, config.timezone, config.gps.crs) == (0, "Asia/Shanghai", "GCJ-02")
    assert (config.network.file.name, config.regions.file.name) == ("town.osm", "districts.geojson")
    assert [path.name for path in list_files(config.gps)] == ["day1.csv", "day2.csv"]
    assert "Left out gps/drivers.csv" in out
    assert "Left out abroad.geojson" in out
    assert "- network.file: town.osm\n- regions.file: districts.geojson\n" in out
    assert Study(tmp_path).update(until="gps_points").keys("gps_points") == ["2025-04-27"]


def test_every_commented_setting_can_be_switched_on(wcl, tmp_path):
    write_town(tmp_path, ROME, settings=None, day=fixes(ROME).assign(speed=30))
    wcl("init", tmp_path, "--set", "plan.alpha=0.2")
    lines = (tmp_path / "wcl.toml").read_text().splitlines()
    switched = [line[2:] if line.startswith("# ") and line.split()[2] == "=" else line for line in lines]
    config = load_config(write(tmp_path / "wcl.toml", "\n".join(switched)))
    assert (config.gps.speed_unit, config.regions.clusters, config.plan.alpha) == ("km/h", 3, 0.2)


@pytest.mark.parametrize("pasted", ["[demand]\ncoverage = 0.3", 'currency = "EUR"'])
def test_a_setting_pasted_a_second_time_is_refused_with_its_cure(wcl, tmp_path, pasted):
    write_town(tmp_path, ROME, settings=None, day=fixes(ROME))
    wcl("init", tmp_path, "--vehicle", "taxi")
    write(tmp_path / "wcl.toml", f"{(tmp_path / 'wcl.toml').read_text()}{pasted}\n")
    code, _, said = wcl("inspect", tmp_path)
    assert code == 2
    assert "may stand only once" in said


@pytest.mark.parametrize(("vehicle", "power_kw"), [("car", 22), ("taxi", 22), ("bus", 100)])
def test_init_writes_a_vehicles_real_figures_as_assumptions(wcl, tmp_path, vehicle, power_kw):
    write_town(tmp_path, ROME, settings=None, day=fixes(ROME))
    assert wcl("init", tmp_path, "--vehicle", vehicle, "--set", "economics.life_years=20")[0] == 0
    config, text = load_config(tmp_path / "wcl.toml"), (tmp_path / "wcl.toml").read_text()
    assert (config.supply.power_kw, config.supply.efficiency, config.plan.cost_per_m) == (power_kw, 0.85, 2000)
    assert (config.network.vehicle, config.supply.kerbside) == (vehicle, vehicle == "bus")
    assert (config.plan.method, config.economics.life_years) == ("standing", 20)
    for line in ("power_kw", "efficiency", "cost_per_m", "cost_per_receiver", "plug_in_cost_per_kwh"):
        assert re.search(rf"# Assumption to check.*\n(#.*\n)*{line} = ", text), line
    assert re.search(r"a placeholder.*\n(#.*\n)*cost_per_site = 50000", text)


def test_init_refuses_an_unknown_vehicle_by_name(wcl, tmp_path):
    code, _, err = wcl("init", tmp_path, "--vehicle", "tram")
    assert (code, "network.vehicle" in err, "taxi" in err, list(tmp_path.iterdir())) == (2, True, True, [])


@pytest.fixture
def ambiguous(tmp_path):
    rows = fixes(ROME)
    write_town(tmp_path, ROME, settings=None, day=rows.assign(time=rows.time.dt.strftime("03/04/2025 %H:%M:%S")))
    return tmp_path


def test_init_asks_what_it_cannot_know(wcl, ambiguous):
    code, out, _ = wcl("init", ambiguous, "--ask", typed="\nday first\ndmy\n")
    config = load_config(ambiguous / "wcl.toml")
    assert (code, config.timezone, config.gps.date_order) == (0, "Europe/Rome", "dmy")
    assert "'day first' is refused" in out


def test_init_says_what_it_cannot_know_when_it_cannot_ask(wcl, ambiguous):
    code, _, err = wcl("init", ambiguous)
    assert code == 2
    assert "Set gps.date_order" in err
    assert '\n# date_order = "dmy"\n' in (ambiguous / "wcl.toml").read_text()


def test_init_replaces_a_file_only_when_forced(wcl, tmp_path):
    write_town(tmp_path, ROME, settings="# mine\n", day=fixes(ROME))
    assert wcl("init", tmp_path)[0] == 2
    assert (tmp_path / "wcl.toml").read_text() == "# mine\n"
    assert wcl("init", tmp_path, "--force", "--timezone", "UTC")[0] == 0
    assert load_config(tmp_path / "wcl.toml").timezone == "UTC"


def test_init_names_what_the_folder_lacks(wcl, tmp_path):
    assert "no GPS file was found" in wcl("init", tmp_path)[2]
    write(tmp_path / "day.csv", fixes(ROME).to_csv(index=False))
    assert "No road map was found" in wcl("init", tmp_path)[2]
    assert 'timezone = "Europe/Rome"' in (tmp_path / "wcl.toml").read_text()
    write_town(tmp_path, ROME, settings=None, signals=False)
    assert "no traffic signals" in wcl("init", tmp_path, "--force")[2]


def test_init_on_the_sample(wcl, tmp_path):
    study = copy_sample(tmp_path)
    expected = study.config("plan.method=standing")
    study.path.unlink()
    assert wcl("init", tmp_path, "--timezone", expected.timezone)[0] == 0
    assert study.config() == expected


def link_without_settings(study, folder):
    for path in study.iterdir():
        if path.suffix != ".toml":
            (folder / path.name).symlink_to(path)


@pytest.mark.real_data
@pytest.mark.parametrize(("name", "month"), [("porto", "2013-07"), ("xian", "2016-10"), ("portland", "2023-02")])
def test_from_a_real_folder_to_a_plan(name, month, wcl, data, tmp_path):
    link_without_settings(data / name, tmp_path)
    assert wcl("init", tmp_path)[0] == 0
    assert Study(tmp_path).update(month=month, until="deployments").read("deployments", month).length_m.sum() > 0


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["beijing", "porto", "xian", "portland", "shenzhen", "baltimore"])
def test_init_reads_a_real_study_as_its_own_settings_do(name, wcl, data, tmp_path):
    link_without_settings(data / name, tmp_path)
    assert wcl("init", tmp_path)[0] == 0
    found, given = (wcl("inspect", folder / "wcl.toml", "--json") for folder in (tmp_path, data / name))
    assert (found[0], given[0]) == (0, 0)
    assert json.loads(found[1]) == json.loads(given[1])


PATHS = st.builds(
    PurePosixPath,
    st.sampled_from(["", "gps", "gps/2025", "gps [old]", "a", "b", "c", "d", "e", "f"]),
    st.sampled_from(["1.csv", "2.csv", "day1.csv", "day2.csv", "days.csv", "x[1].csv", "1.csv.gz", "raw", "raw2"]),
)


@settings(max_examples=60)
@given(st.dictionaries(PATHS, st.booleans(), min_size=1, max_size=12))
def test_the_patterns_match_the_wanted_files_and_no_others(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("patterns")
    for path in files:
        write(folder / path, "")
    wanted = {path for path, is_wanted in files.items() if is_wanted}
    patterns = patterns_for(wanted, files.keys() - wanted)
    found = {name for pattern in patterns for name in glob.glob(pattern, root_dir=folder, recursive=True)}  # noqa: PTH207
    assert {PurePosixPath(name) for name in found if (folder / name).is_file()} == wanted
