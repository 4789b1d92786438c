import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wcl_pipeline.estimation.completeness import describe_days, judge_days
from wcl_pipeline.steps.changes import demand_shifts, site_changes

ZONE = "America/New_York"


def counts(day, an_hour=100, hours=range(24), status="matched"):
    start = pd.Timestamp(day, tz=ZONE)
    starts = pd.date_range(start, start + pd.DateOffset(days=1), freq="h", inclusive="left")
    starts = starts[starts.hour.isin(hours)].tz_convert("UTC")
    return pd.DataFrame({"hour_start": starts, "status": status, "fix": True, "points": an_hour})


def usual(*days):
    return {f"2025-03-{day:02d}": counts(f"2025-03-{day:02d}") for day in days}


def test_each_day_that_is_left_out_is_named_with_its_reason():
    month = usual(1, 2, 3, 4, 5, 6, 9) | {
        "2025-03-10": counts("2025-03-10", an_hour=45),
        "2025-03-11": counts("2025-03-11", hours=range(19)),
        "2025-03-12": counts("2025-03-12", status="off_map"),
        "2025-03-13": counts("2025-03-13", an_hour=70),
        "2025-03-14": counts("2025-03-14", hours=range(20)),
    }
    days = judge_days("2025-03", month, ZONE, excluded=["2025-03-02"], failed=["2025-03-07"])

    assert list(days.day[days.used].str[-2:]) == ["01", "03", "04", "05", "06", "09", "13", "14"]
    left_out, thin = describe_days(days)
    assert left_out == (
        "8 of 31 days count. Left out: 2025-03-11 (empty hours); 2025-03-02 (excluded); 2025-03-07 (failed); "
        "2025-03-12 (off the map); 2025-03-10 (too few points); 2025-03-08, 2025-03-15 to 2025-03-31 (no data)."
    )
    assert "2025-03-13 (70%)" in thin


def test_the_hour_that_the_clocks_skip_is_not_an_empty_hour():
    night = {day: counts(day, hours=range(4)) for day in ("2025-03-07", "2025-03-08", "2025-03-09")}
    days = judge_days("2025-03", night, ZONE).set_index("day")
    assert days.loc["2025-03-09", ["used", "usual_hours", "empty_hours"]].tolist() == [True, 3, 0]


def test_under_three_days_is_warned_of():
    assert "Under three days" in describe_days(judge_days("2025-03", usual(1, 2), ZONE))[-1]


@settings(max_examples=15)
@given(st.dictionaries(st.integers(1, 8), st.integers(1, 1000), min_size=1))
def test_a_day_counts_if_it_has_half_the_median(levels):
    month = {f"2025-03-0{day}": counts(f"2025-03-0{day}", level) for day, level in levels.items()}
    days = judge_days("2025-03", month, ZONE)
    median = pd.Series(levels).median()
    assert set(days.day[days.used]) == {f"2025-03-0{day}" for day, level in levels.items() if level >= median / 2}


def plan(**sites):
    rows = [
        (name, "High Street", "north", lanes, metres, 100 * lanes * metres) for name, (lanes, metres) in sites.items()
    ]
    return pd.DataFrame(rows, columns=["approach_id", "street", "region", "lanes_equipped", "length_m", "cost"])


def test_changes_list_sites_added_dropped_and_resized():
    before = plan(gone=(1, 20), same=(1, 30), longer=(1, 30), wider=(1, 30))
    after = plan(new=(2, 10), same=(1, 30.2), longer=(1, 45), wider=(2, 30))
    changes = site_changes(before, after)[["change", "approach_id", "cost_before", "cost_after"]]
    assert changes.to_numpy().tolist() == [
        ["added", "new", 0, 2000],
        ["dropped", "gone", 2000, 0],
        ["resized", "longer", 3000, 4500],
        ["resized", "wider", 3000, 6000],
    ]


def test_a_shift_from_no_demand_is_unknown():
    before, after = (pd.DataFrame({"region": ["a", "b"], "demand_kwh": kwh}) for kwh in ([100, 0], [125, 10]))
    assert demand_shifts(before, after).demand_shift.tolist() == pytest.approx([0.25, float("nan")], nan_ok=True)
