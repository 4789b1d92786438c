"""Which days are archived when files go. A manifest is written as {file: {day of April: rows}}."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wcl_pipeline.gps.retention import carry_over

TYPES = {"file": "str", "day": "str", "status": "str", "rows": "int64", "rejected": "int64", "fingerprint": "str"}
DAILY = {f"f{day}": {day: 100} for day in range(1, 6)}
BY_UTC = {"a": {1: 70, 2: 30}, "b": {2: 70, 3: 30}, "c": {3: 70, 4: 30}}
BY_TAXI = {taxi: dict.fromkeys(range(1, 5), 50) for taxi in "xy"}


def manifest(files):
    rows = [(file, f"2025-04-{day:02d}", "read", n, 0, "f") for file, days in files.items() for day, n in days.items()]
    return pd.DataFrame(rows, columns=list(TYPES)).astype(TYPES)


def listed(*states):
    found = manifest(states[0])
    for files in states[1:]:
        found = carry_over(found, manifest(files), found.groupby("day").rows.sum().to_dict())
    return found


def days(found, status):
    return sorted({int(day[-2:]) for day in found.day[found.status == status]})


def without(files, *names):
    return {name: rows for name, rows in files.items() if name not in names}


@pytest.mark.parametrize(
    ("states", "archived", "read"),
    [
        pytest.param([DAILY, without(DAILY, "f1", "f2")], [1, 2], [3, 4, 5], id="the oldest"),
        pytest.param([DAILY, without(DAILY, "f3")], [], [1, 2, 4, 5], id="one from the middle"),
        pytest.param([DAILY, without(DAILY, "f1", "f3")], [1], [2, 4, 5], id="both"),
        pytest.param([DAILY, {}], [1, 2, 3, 4, 5], [], id="all"),
        pytest.param([DAILY, DAILY | {"f1": {1: 10}}], [], [1, 2, 3, 4, 5], id="a shorter first file"),
        pytest.param([DAILY, DAILY | {"f1": {6: 100}}], [], [2, 3, 4, 5, 6], id="a corrected date"),
        pytest.param([BY_UTC, without(BY_UTC, "a")], [1, 2], [3, 4], id="files that follow UTC"),
        pytest.param([BY_TAXI, {taxi: {2: 20, 3: 50, 4: 50} for taxi in "xy"}], [1, 2], [3, 4], id="trimmed files"),
        pytest.param([BY_TAXI, without(BY_TAXI, "x")], [], [1, 2, 3, 4], id="one taxi's file"),
        pytest.param(
            [DAILY | {"f5": {1: 2, 5: 100}}, {"f4": {4: 100}, "f5": {1: 2, 5: 100}}], [1, 2, 3], [4, 5], id="stragglers"
        ),
        pytest.param(
            [without(DAILY, "f1"), without(DAILY, "f1", "f2"), without(DAILY, "f2")],
            [2],
            [1, 3, 4, 5],
            id="older later",
        ),
        pytest.param([DAILY, {"thin": {2: 10, 3: 10}}], [1], [2, 3], id="a thinner feed of fewer days"),
        pytest.param([DAILY, without(DAILY, "f1"), DAILY], [], [1, 2, 3, 4, 5], id="restored"),
        pytest.param([DAILY, without(DAILY, "f1"), DAILY | {"f1": {1: 3}}], [1], [2, 3, 4, 5], id="a few rows return"),
    ],
)
def test_deleted_files(states, archived, read):
    found = listed(*states)
    assert (days(found, "archived"), days(found, "read")) == (archived, read)


@settings(max_examples=25)
@given(st.lists(st.dictionaries(st.integers(1, 6), st.integers(1, 99), min_size=1), min_size=1, max_size=4), st.data())
def test_cutting_off_the_oldest_days_loses_no_row_and_listing_again_changes_nothing(files, data):
    before, first = {f"f{place}": rows for place, rows in enumerate(files)}, data.draw(st.integers(1, 7))
    after = {name: {day: n for day, n in rows.items() if day >= first} for name, rows in before.items()}
    for found in (listed(before, after), listed(before, after, after)):
        assert found.groupby("day").rows.sum().equals(manifest(before).groupby("day").rows.sum())
        assert all(day < first for day in days(found, "archived"))


def test_the_first_day_left_keeps_its_fingerprint_though_the_eve_has_gone():
    before, now = (
        manifest(DAILY).assign(fingerprint="eve-own"),
        manifest(without(DAILY, "f1")).assign(fingerprint="own"),
    )
    found = carry_over(before, now, dict.fromkeys(before.day, 100)).set_index("file").fingerprint
    assert (found["f2"], found["f3"]) == ("eve-own", "own")
