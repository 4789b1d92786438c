"""Swapped axes, undeclared offsets and the wrong city, found by the fit to the map."""

import numpy as np
import pytest

from tests.gps.towns import CHENGDU, ROME, fixes, write_town
from tests.studies import Study
from wcl_pipeline.errors import InputError


def run(folder, *overrides):
    return Study(folder).update(*overrides, until="gps_points")


def refusal(folder, *overrides):
    with pytest.raises(InputError) as caught:
        run(folder, *overrides)
    assert not Study(folder).store.keys("gps_points")
    return str(caught.value)


def test_swapped_axes_that_are_both_in_range(tmp_path):
    true = fixes(ROME)
    write_town(tmp_path, ROME, day=true.assign(lon=true.lat, lat=true.lon))
    assert "would with lon and lat swapped. Set gps.swap_axes = true" in refusal(tmp_path)
    assert run(tmp_path, "gps.swap_axes=true").read("gps_points", "2025-04-27").lon.tolist() == true.lon.tolist()


@pytest.mark.parametrize("system", ["GCJ-02", "BD-09"])
def test_an_undeclared_offset_is_named_though_the_points_land_among_other_streets(system, tmp_path):
    write_town(tmp_path, CHENGDU, day=fixes(CHENGDU, system))
    assert f'Set gps.crs = "{system}"' in refusal(tmp_path)
    points = run(tmp_path, f"gps.crs={system}").read("gps_points", "2025-04-27")
    assert np.abs(points[["lon", "lat"]] - fixes(CHENGDU)[["lon", "lat"]]).max(axis=None) < 2e-6


def test_an_offset_that_is_declared_and_is_not_there(tmp_path):
    write_town(tmp_path, CHENGDU, day=fixes(CHENGDU))
    assert "as plain WGS-84. Remove gps.crs" in refusal(tmp_path, "gps.crs=GCJ-02")


def test_one_offset_file_among_sound_ones(tmp_path):
    sound = {f"sound{seed}": fixes(CHENGDU, seed=seed) for seed in range(4)}
    write_town(tmp_path, CHENGDU, **sound, odd=fixes(CHENGDU, "GCJ-02", seed=9))
    assert "odd.csv" in refusal(tmp_path)


def test_one_offset_file_among_a_hundred(tmp_path):
    sound = {f"taxi{seed:03d}": fixes(CHENGDU, seed=seed, vehicles=2) for seed in range(100)}
    write_town(tmp_path, CHENGDU, **sound | {"taxi037": fixes(CHENGDU, "GCJ-02", seed=37)})
    assert "taxi037.csv" in refusal(tmp_path)


def test_noisy_gps_is_not_blamed_on_an_offset(tmp_path):
    write_town(tmp_path, CHENGDU, day=fixes(CHENGDU, noise_m=30))
    assert run(tmp_path).record("gps_files")["warnings"] == []


def test_gps_of_another_city(tmp_path):
    write_town(tmp_path, CHENGDU, day=fixes(ROME))
    message = refusal(tmp_path)
    assert "the GPS misses the map. Its points lie around lon 12." in message
    assert "the map covers lon 104." in message


def test_gps_mostly_beyond_the_map_is_a_warning(tmp_path):
    write_town(tmp_path, ROME, near=fixes(ROME, vehicles=5), far=fixes((12.8, 41.9), seed=1, vehicles=15))
    (warning,) = run(tmp_path).record("gps_files")["warnings"]
    assert "lies outside the map" in warning


@pytest.mark.real_data
def test_xian_without_its_system(data, tmp_path):
    text = (data / "xian" / "wcl.toml").read_text().replace('crs = "GCJ-02"', "")
    (tmp_path / "wcl.toml").write_text(text)
    for name in ("gps", "network"):
        (tmp_path / name).symlink_to(data / "xian" / name)
    assert 'Set gps.crs = "GCJ-02"' in refusal(tmp_path)
    assert run(tmp_path, "gps.crs=GCJ-02").keys("gps_points")
