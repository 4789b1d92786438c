"""Whole runs against a simulated city's exact truth, and routes against those that people labelled."""

import runpy

import pandas as pd
import pytest

from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update

pytestmark = pytest.mark.real_data


@pytest.fixture(scope="module")
def score(data):
    scorer = data.parent / "tools" / "score.py"
    if not scorer.exists():
        pytest.skip(f"no scorer at {scorer}")
    return lambda store, month: runpy.run_path(str(scorer))["score"](data / "baltimore" / "truth", store.root, month)


@pytest.fixture(scope="module")
def baltimore(data, tmp_path_factory):
    return update(load_config(data / "baltimore" / "wcl.toml"), tmp_path_factory.mktemp("baltimore"))


@pytest.mark.parametrize("month", ["2025-02", "2025-03"])
def test_the_promised_energy_is_delivered(baltimore, score, month):
    figures = score(baltimore, month)
    assert figures["km_error"] <= 0.03
    assert figures["approach_recall"] >= 0.90
    assert figures["passes_error"] <= 0.06
    assert 0.93 <= figures["delivered_ratio"] <= 1.07
    assert figures["site_error"] <= 0.12
    assert figures["stop_line_m"] <= 3
    assert figures["cycle_share"] >= 0.85
    assert figures["cycle_wrong"] <= 0.05
    assert figures["red_error_s"] <= 8


def test_it_is_delivered_without_a_speed_column(data, score, tmp_path):
    for path in (data / "baltimore" / "gps").glob("2025-02-*"):
        pd.read_csv(path).drop(columns="speed_kmh").to_csv(tmp_path / path.stem, index=False)
    config = load_config(data / "baltimore" / "wcl.toml", [f"gps.files='{tmp_path}/*.csv'"])
    assert 0.90 <= score(update(config, tmp_path / "output"), "2025-02")["delivered_ratio"] <= 1.10


def test_routes_on_the_simulators_own_network(data, score, tmp_path):
    store = update(load_config(data / "baltimore" / "wcl_sumo.toml"), tmp_path, "2025-02", until="matched_traces")
    assert score(store, "2025-02")["route_mismatch"] <= 0.025


def test_routes_that_people_labelled(data):
    pytest.importorskip("fastmm")
    from benchmarks.routes import kubicka, seattle

    assert seattle(data / "seattle").ours() <= 0.01
    tracks = [kubicka(folder) for folder in sorted((data / "kubicka").iterdir())]
    assert len(tracks) == 12
    assert sum(t.ours() * t.length_m for t in tracks) <= sum(t.fastmm() * t.length_m for t in tracks)
