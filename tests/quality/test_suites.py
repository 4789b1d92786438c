"""Any Great Expectations suite, on tables of any size, and those that a study adds."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.small import bring_up, summary
from wcl_pipeline.config import Resources
from wcl_pipeline.errors import InputError
from wcl_pipeline.quality.contracts import read_suite
from wcl_pipeline.quality.counting import count_breaches
from wcl_pipeline.quality.validation import SAMPLE_ROWS, expectation_failures, validate


def suite(path, *expectations, **more):
    entries = [{"type": f"expect_{kind}", "kwargs": arguments, **more} for kind, arguments in expectations]
    path.write_text(json.dumps({"name": "ours", "expectations": entries}))
    return read_suite(path, "table")


def table(folder, rows):
    """The last row has an odd name and a speed of 0."""
    frame = pd.DataFrame({"name": ["taxi"] * (rows - 1) + ["Bus!"], "speed": np.r_[np.ones(rows - 1), 0]})
    frame.to_parquet(folder / "part.parquet")
    return [folder / "part.parquet"]


@pytest.mark.parametrize("rows", [100, 5_000])
@pytest.mark.parametrize(
    ("expectation", "holds"),
    [
        (("column_values_to_match_regex", {"column": "name", "regex": "^[a-z]+$"}), False),
        (("column_values_to_match_regex", {"column": "name", "regex": "^[a-z]+$", "mostly": 0.9}), True),
        (("column_values_to_be_between", {"column": "speed", "min_value": 0}), True),
        (("column_values_to_be_between", {"column": "speed", "min_value": 0, "strict_min": True}), False),
        (("column_values_to_be_between", {"column": "speed", "min_value": 0.5, "mostly": 0.95}), True),
        (("column_values_to_be_in_set", {"column": "speed", "value_set": [1]}), False),
        (("column_mean_to_be_between", {"column": "speed", "min_value": 1}), False),
        (("table_columns_to_match_set", {"column_set": ["speed", "name"]}), True),
        (("column_to_exist", {"column": "heading"}), False),
    ],
)
def test_an_expectation_means_the_same_on_a_small_table_and_a_big_one(expectation, holds, rows, tmp_path):
    found = validate(suite(tmp_path / "suite.json", expectation), table(tmp_path, rows), Resources())
    assert (not found.breaches, found.remark, found.numbers["rows_seen"]) == (holds, None, rows)


def test_a_sample_is_declared_and_a_sum_still_sees_every_row(tmp_path):
    rows = 2 * SAMPLE_ROWS
    contract = suite(
        tmp_path / "suite.json",
        ("column_values_to_match_regex", {"column": "name", "regex": "."}),
        ("column_sum_to_be_between", {"column": "speed", "min_value": rows - 1}),
    )
    found = validate(contract, table(tmp_path, rows), Resources())
    assert found.breaches == []
    assert found.remark.startswith("Only a sample of 200,000 of 400,000 rows was held to: name should be")


@settings(max_examples=25)
@given(st.lists(st.sampled_from([None, 0, 1, 2]), min_size=1, max_size=10), st.booleans(), st.integers(1, 10))
def test_sql_follows_mostly_and_strict_bounds_as_the_library_does(tmp_path_factory, values, strict, tenths):
    folder, rows = tmp_path_factory.mktemp("rows"), pd.DataFrame({"x": values}, dtype=float)
    rows.to_parquet(folder / "part.parquet")
    contract = suite(
        folder / "suite.json",
        ("column_values_to_be_between", {"column": "x", "max_value": 1, "strict_max": strict, "mostly": tenths / 10}),
        ("column_values_to_not_be_null", {"column": "x", "mostly": tenths / 10}),
    )
    by_sql = count_breaches(contract.rules, [folder / "part.parquet"], Resources())
    assert sorted(map(str, by_sql)) == sorted(map(str, expectation_failures(contract.rules, rows, contract)))


def test_a_studys_suite_warns_or_blocks_by_its_severity_and_plans_nothing_again(built):
    short_lanes, own = (
        ("column_max_to_be_between", {"column": "length_m", "max_value": 1}),
        "quality.suites.deployments",
    )
    may = ("2025-05", "2025-05")
    suite(built.folder / "short.json", short_lanes, severity="warning")
    plan = built.store.files("deployments", ["2025-05"])[0].stat().st_mtime_ns
    assert bring_up(built, f"{own}=short.json", months=may).failures == []
    assert any("deployments breaks short.json" in warning for warning in summary(built, "2025-05")["warnings"])

    suite(built.folder / "short.json", short_lanes)
    with pytest.raises(InputError, match=r"deployments breaks short\.json: length_m should be"):
        built.update(f"{own}=short.json", month="2025-05")
    assert summary(built, "2025-05")["outdated"]
    assert built.store.files("deployments", ["2025-05"])[0].stat().st_mtime_ns == plan


@pytest.mark.parametrize(
    ("table_name", "expectation", "said"),
    [
        ("deployment", ("column_to_exist", {"column": "x"}), "names deployment, which is not a table"),
        ("regions", ("miracles", {}), "Great Expectations refuses expect_miracles"),
        ("regions", ("column_values_to_not_be_null", {"column": "regoin"}), "regions has no column regoin"),
    ],
)
def test_a_wrong_suite_is_named_and_deletes_nothing(built, table_name, expectation, said):
    suite(built.folder / "ours.json", expectation)
    with pytest.raises(InputError, match=said):
        built.update(f"quality.suites.{table_name}=ours.json")
    assert built.store.keys("deployments") == built.store.keys("report") == ["2025-04", "2025-05"]
