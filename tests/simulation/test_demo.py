"""The demo's first month, from its GPS files to its plan, held against what really happened in SUMO."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from wcl_pipeline.config import load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.orchestration.source import SAMPLE
from wcl_pipeline.simulation.study import read_record
from wcl_pipeline.simulation.truth import TRUTH_FOLDER

APRIL, LATER = "2025-04", ["2025-05", "2025-06"]
TRUTH = SAMPLE.with_name(TRUTH_FOLDER)
DAYS = {str(day): traffic for day, traffic in read_record(SAMPLE.parent).days.items()}
APRIL_DAYS = [day for day in DAYS if day.startswith(APRIL)]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    config = load_config(SAMPLE, [f"gps.files='gps/{APRIL}-*'"])
    return update(config, tmp_path_factory.mktemp("demo"), until="deployments")


@pytest.fixture(scope="module")
def truth(store):
    """April's true approaches, by the pipeline's ids."""
    rows = pd.read_csv(TRUTH / "approaches.csv", dtype={"edge_id": str}).query("month == @APRIL")
    return rows.merge(store.read("approaches", columns=["approach_id", "edge_id"]), "left").set_index("approach_id")


def behind_true_line_m(rows, truth, store):
    true, metres = truth.loc[rows.approach_id], load_projection(store).to_metres
    east, north = np.subtract(metres(true.stop_lon, true.stop_lat), metres(rows.stop_lon, rows.stop_lat))
    bearing = np.radians(true.bearing_deg.to_numpy())
    return east * np.sin(bearing) + north * np.cos(bearing)


def test_distance_and_passes(store, truth):
    for day in APRIL_DAYS:
        assert store.read("daily_region_lengths", day).length_km.sum() == approx(DAYS[day].fleet_km, rel=0.03)
    passes = pd.concat(store.read("hourly_flows", day) for day in APRIL_DAYS).groupby("approach_id").passes.sum()
    assert truth.index.notna().all()
    assert passes.sub(truth.passes, fill_value=0).abs().sum() <= 0.06 * truth.passes.sum()


def test_stop_lines_and_cycles(store, truth):
    busy = truth.index[truth.passes >= 100]
    lines = store.read("stop_lines", APRIL).query("approach_id in @busy")
    assert np.median(abs(behind_true_line_m(lines, truth, store))) <= 3
    timings = store.read("signal_timings", APRIL).set_index("approach_id").loc[busy]
    assert timings.cycle_s.to_numpy() == approx(truth.cycle_s[busy].to_numpy(), abs=2)


def test_the_plan_gives_what_it_promised_in_the_months_after(store, truth):
    sites, config = store.read("deployments", APRIL), load_config(SAMPLE)
    sites = sites.assign(
        edge_id=sites.approach_id.map(truth.edge_id), front_m=behind_true_line_m(sites, truth, store)
    ).set_index("approach_id")
    dwell = pd.read_csv(TRUTH / "dwell.csv.xz", dtype={"edge_id": str}).query("month in @LATER")
    dwell = dwell.merge(sites[["edge_id", "front_m", "length_m"]].reset_index())
    on_lane = np.minimum(dwell.metre + 1, dwell.front_m + dwell.length_m) - np.maximum(dwell.metre, dwell.front_m)
    seconds = (dwell.seconds * on_lane.clip(0)).groupby(dwell.approach_id).sum() / (len(DAYS) - len(APRIL_DAYS))
    delivered_kwh = seconds * config.demand.fleet_scale * config.supply.kwh_per_second

    promised_kwh = sites.energy_kwh_per_day
    assert delivered_kwh.sum() == approx(promised_kwh.sum(), rel=0.07)
    assert delivered_kwh.sub(promised_kwh, fill_value=0).abs().sum() <= 0.12 * promised_kwh.sum()
