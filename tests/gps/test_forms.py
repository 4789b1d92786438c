"""The sample, saved again in other ways, gives the same clean points."""

import codecs

import pandas as pd
import pytest

from tests.gps.forms import FORMS, ZONE, csv
from tests.gps.readings import read, sample_rows, write
from tests.studies import TOWN
from wcl_pipeline.config import load_config


@pytest.fixture(scope="module")
def excerpt(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("plain") / "gps.csv", csv(sample_rows()))
    return sample_rows(), read(path, ZONE).points


@pytest.fixture(scope="module")
def whole():
    folder = TOWN / "gps"
    rows = pd.concat([pd.read_csv(path, parse_dates=["time"]) for path in sorted(folder.iterdir())], ignore_index=True)
    return rows, read(folder, ZONE).points


def assert_same_points(form, rows, expected, folder):
    settings = FORMS[form](rows, folder) or {}
    found = read(folder, ZONE, **settings)
    assert not found.errors
    pd.testing.assert_frame_equal(found.points, expected, check_exact=True)


def test_the_plain_file_is_read_as_pandas_reads_it(excerpt):
    rows, points = excerpt
    rows = rows.drop_duplicates(["vehicle_id", "time"], keep=False)
    both = rows.assign(time=rows.time.dt.tz_localize(ZONE).dt.tz_convert("UTC")).merge(
        points, on=["vehicle_id", "time"]
    )
    assert len(both) == len(rows) > 300
    assert both.lon_x.tolist() == both.lon_y.tolist()
    assert both.lat_x.tolist() == both.lat_y.tolist()
    assert both.speed_mps.tolist() == pytest.approx((both.speed_kmh / 3.6).tolist(), abs=0.006)


@pytest.mark.parametrize("form", FORMS)
def test_an_excerpt_in_any_form(form, excerpt, tmp_path):
    assert_same_points(form, *excerpt, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_whole_sample_in_any_form(form, whole, tmp_path):
    assert_same_points(form, *whole, tmp_path)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["byte-order mark", "Windows line ends", "UTF-16"],
)
def test_the_settings_as_windows_saves_them(saved, tmp_path):
    text = (TOWN / "wcl.toml").read_text(encoding="utf-8")
    assert load_config(write(tmp_path / "saved.toml", saved(text))) == load_config(write(tmp_path / "wcl.toml", text))
