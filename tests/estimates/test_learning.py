"""Stop lines, signal timing, calibration and shrinking, on made-up traffic whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.drives import CROSSROADS, START, drive, study_of, wait
from tests.streets import draw
from wcl_pipeline.config import SupplySettings
from wcl_pipeline.estimation.measured import length_grid, shrink
from wcl_pipeline.estimation.queues import calibrate, describe_hours
from wcl_pipeline.estimation.stop_lines import learn_stop_lines
from wcl_pipeline.estimation.timing import choose_timings

SUPPLY = SupplySettings()


def test_a_stop_line_is_learned_where_there_are_stops_and_taken_from_the_map_elsewhere():
    approaches, random = draw(CROSSROADS, signals="B").approaches, np.random.default_rng(0)
    rows = [
        (name, round(line_m + 4.5 + 7 * (place - 1) + random.normal(0, 4)))
        for name, line_m, stops in zip(approaches.approach_id, (8, 15, 30, 20), (300, 300, 300, 3), strict=True)
        for place in random.geometric(0.4, stops)
    ]
    stops = pd.DataFrame(rows, columns=["approach_id", "position_m"]).value_counts().rename("stops").reset_index()
    lines = learn_stop_lines(approaches, stops, SUPPLY.d2)
    assert lines.line_m.tolist() == approx([8, 15, 30, 0], abs=2)
    assert lines.source.tolist() == ["learned"] * 3 + ["map"]
    assert (lines.line_m + lines.room_m).tolist() == approx([200] * 4)


def passes_at(name, cycles_s, red_s, random, arrivals=400):
    """Vehicles that arrive at random at a signal whose cycles start with their red."""
    starts_s = np.cumsum(cycles_s)
    arrive_s = np.sort(random.uniform(starts_s[0], starts_s[-1], arrivals))
    green_s = starts_s[np.searchsorted(starts_s, arrive_s) - 1] + red_s
    held = np.where(arrive_s < green_s, 1, np.nan)
    leave_s = np.maximum(arrive_s, green_s) + random.normal(0, 2, arrivals)
    stops = {"longest_stop_m": 0 * held, "stop_start_s": arrive_s * held, "stop_end_s": leave_s * held}
    return pd.DataFrame({"approach_id": name, "time_s": leave_s, **stops, "gap_s": 10.0, "turn_deg": 0.0})


def timings_of(visits, table=None, network_cycle_s=np.nan):
    names = visits.approach_id.unique()
    sites = pd.DataFrame({"approach_id": names, "intersection_id": names, "line_m": 0.0})
    sites = sites.assign(network_cycle_s=network_cycle_s, network_red_s=30.0)
    return choose_timings(sites, visits, table, SUPPLY)


@pytest.mark.parametrize(("cycle_s", "red_s"), [(45, 25), (60, 30), (97, 60), (150, 100), (180, 70)])
def test_a_fixed_cycle_and_its_red_are_found(cycle_s, red_s):
    (found,) = timings_of(passes_at("a", [cycle_s] * 600, red_s, np.random.default_rng(0))).itertuples()
    assert (found.source, found.cycle_s, found.red_s) == ("estimated", approx(cycle_s, abs=0.5), approx(red_s, abs=6))
    assert found.confidence > 0.8


def test_actuated_signals_get_the_default_and_say_so():
    random = np.random.default_rng(0)
    visits = pd.concat(passes_at(f"a{n}", random.uniform(55, 130, 600), 45, random) for n in range(40))
    timings = timings_of(visits)
    assert timings[["source", "cycle_s", "red_s"]].drop_duplicates().to_numpy().tolist() == [["default", 90, 45]]
    assert timings.note.str.contains("actuated").all()
    assert timings.variable.all()


def test_a_signal_that_only_stretches_its_greens_is_variable_and_one_with_few_stops_is_not():
    random = np.random.default_rng(0)
    stretching = passes_at("a", random.uniform(85, 95, 600), 45, random, arrivals=900)
    timings = timings_of(pd.concat([stretching, passes_at("b", [90] * 600, 45, random, arrivals=10)]))
    assert timings[["source", "variable"]].to_numpy().tolist() == [["default", True], ["default", False]]


def test_vehicles_that_turn_on_red_do_not_shorten_it():
    random = np.random.default_rng(0)
    turning = passes_at("a", [90] * 600, 0, random, arrivals=1200).assign(turn_deg=90.0)
    (found,) = timings_of(pd.concat([passes_at("a", [90] * 600, 51, random), turning])).itertuples()
    assert (found.cycle_s, found.red_s) == (approx(90, abs=0.5), approx(51, abs=5))


def test_confidence_is_no_higher_than_the_share_of_thinly_seen_cycles_that_are_right():
    random = np.random.default_rng(0)
    cycles_s = pd.Series(random.integers(50, 160, 60), [f"a{number}" for number in range(60)])
    visits = (passes_at(name, [s] * 100, s / 2, random, random.integers(16, 50)) for name, s in cycles_s.items())
    found = timings_of(pd.concat(visits)).query("source == 'estimated'")
    right = (found.cycle_s - found.approach_id.map(cycles_s)).abs() <= 2
    assert len(found) >= 20
    assert right.mean() >= found.confidence.mean() - 0.03
    assert found.confidence.max() < 1


def test_the_table_comes_before_the_network_and_that_before_the_traces():
    visits = pd.concat(passes_at(name, [60] * 600, 30, np.random.default_rng(0)) for name in "abc")
    table = pd.DataFrame({"approach_id": ["a"], "cycle_s": 111.0, "red_s": 50.0})
    timings = timings_of(visits, table, network_cycle_s=[77, 77, np.nan])
    assert timings.source.tolist() == ["table", "network", "estimated"]
    assert timings.cycle_s.tolist() == approx([111, 77, 60], abs=0.5)


def hours_with(phi, probe_share, rows):
    random = np.random.default_rng(0)
    passes, speed_mps = random.integers(40, 90, rows), random.uniform(2, 10, rows)
    queue_m = 7 * passes / 10 / probe_share / 40 * np.exp(phi * (1 / speed_mps - 1 / 8) + random.normal(0, 0.1, rows))
    queue_m[::20] *= 8  # kerbside stops far up the street
    flows = pd.DataFrame({"approach_id": np.arange(rows), "hour": 8, "passes": passes, "stops": 20})
    flows = flows.assign(distance_m=200.0 * passes, seconds=200 * passes / speed_mps, first_stop_sum_m=10 * queue_m)
    return describe_hours(flows, flows[["approach_id"]].assign(lanes=1, line_m=0.0, cycle_s=90.0), days=10)


@pytest.mark.parametrize("given", [{}, {"phi": 2.0}, {"probe_share": 0.05}])
def test_calibration_finds_what_the_config_leaves_open(given):
    fit = calibrate(hours_with(2.0, 0.05, 400), SupplySettings(**given), fleet_scale=1)
    assert (fit.phi, fit.probe_share) == approx((2.0, 0.05), rel=0.06)
    assert [fit.phi_source, fit.probe_share_source] == [
        "config" if k in given else "fitted" for k in ("phi", "probe_share")
    ]


def test_calibration_keeps_the_share_at_most_one_and_needs_thirty_rows():
    assert calibrate(hours_with(2.0, 3.0, 400), SUPPLY, 1).probe_share == 1
    fit = calibrate(hours_with(2.0, 0.05, 29), SUPPLY, fleet_scale=4)
    assert (fit.phi, fit.probe_share, fit.phi_source, fit.fit_r2) == (3, 0.25, "default", None)


def test_shrinking_takes_the_luck_out_of_the_best_looking_approaches():
    random = np.random.default_rng(0)
    passes, true_s = np.r_[random.integers(2, 9, 300), [500] * 30], random.gamma(9, 2, 330)
    seen_s = np.array([random.exponential(mean_s, count).mean() for mean_s, count in zip(true_s, passes, strict=True)])
    lengths_m = length_grid(pd.DataFrame({"approach_id": np.arange(330), "room_m": 40.0}))
    seconds = (seen_s * passes)[:, None] * lengths_m.to_numpy() / 40
    shrunk_s = shrink(seconds, lengths_m, passes, np.ones(330), pass_variance=360).seconds[:, -1] / passes
    raw_best, best = np.argsort(seen_s)[-60:], np.argsort(shrunk_s)[-60:]
    assert true_s[raw_best].sum() / seen_s[raw_best].sum() < 0.85
    assert true_s[best].sum() / shrunk_s[best].sum() == approx(1, abs=0.07)
    assert shrunk_s[-30:] == approx(seen_s[-30:], rel=0.03)


def test_a_junction_with_queues_and_no_signal_is_listed_in_a_form_that_the_map_accepts(tmp_path):
    drawing = "  G H I\n  | | |\nA-B-C-D-E"
    city = draw(drawing, signals="B")
    drives = [
        drive(city, "A", "B", wait("C", 12, 40 * (n % 2)), "D", "E", start=START + pd.Timedelta(minutes=10 * n))
        for n in range(24)
    ]
    found = study_of(city, tmp_path, *drives).update(until="unmapped_signals").read("unmapped_signals", "2025-06")
    assert found[["lon", "lat"]].to_numpy().tolist() == [approx(city.lonlat("C"), abs=1e-6)]
    found.to_csv(tmp_path / "signals.csv", index=False)
    assert draw(drawing, signals="B", signals_file=tmp_path / "signals.csv").approaches.intersection_id.nunique() == 2
