import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wcl_pipeline.bundled import bundled
from wcl_pipeline.config import Resources
from wcl_pipeline.quality import contracts
from wcl_pipeline.quality.contracts import contract_of
from wcl_pipeline.quality.counting import count_breaches
from wcl_pipeline.quality.validation import SMALL_ROWS, expectation_failures, validate
from wcl_pipeline.steps.catalog import PRODUCER

TABLES = [table for table in PRODUCER if table != "report"]
NOON = pd.Timestamp("2025-04-28 12:00", tz="UTC")
DTYPES = {"text": "str", "integer": "Int64", "number": "float64", "boolean": "boolean", "bytes": object}


def sound_value(column, row):
    for rule in column.rules:
        if rule.kind == contracts.IN_SET:
            return rule.arguments["value_set"][0]
    plain = {"text": f"name {row}", "boolean": True, "bytes": b"x", "time": NOON}
    return plain.get(column.type, 1)


def breach(rule, rows, row):
    """Change one row so that it breaks the rule."""
    name, arguments = rule.columns[0], rule.arguments
    if rule.kind == contracts.NOT_NULL:
        rows[row][name] = None
    elif rule.kind == contracts.BETWEEN:
        rows[row][name] = arguments["max_value"] + 1 if "max_value" in arguments else arguments["min_value"] - 1
    elif rule.kind == contracts.IN_SET:
        rows[row][name] = "it's something else"
    elif rule.kind == contracts.ORDERED:
        rows[row][rule.columns[1]] += pd.Timedelta(seconds=1) if rows[row][name] is NOON else 1
    else:
        rows[row] = dict(rows[0])


def frame(contract, rows):
    types = {column.name: DTYPES.get(column.type, "datetime64[us, UTC]") for column in contract.columns}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def written(rows, path):
    rows.to_parquet(path, index=False)
    return [path]


def breaches(contract, files, resources):
    return validate(contract, files, resources).breaches


def by_library(contract, rows):
    rules = [rule for rule in contract.rules if rule.kind != contracts.EXISTS]
    return {str(rule): count for rule, count in expectation_failures(rules, rows, contract)}


def by_sql(contract, files):
    rules = [rule for rule in contract.rules if rule.kind != contracts.EXISTS]
    return {str(rule): count for rule, count in count_breaches(rules, files, Resources())}


def test_every_table_has_a_contract_and_every_contract_a_table():
    assert sorted(path.stem for path in bundled("data_contracts").iterdir()) == sorted(TABLES)


def test_contracts_describe_the_columns_that_are_stored(sample):
    store = sample.built()
    for table in TABLES:
        key = {"once": None, "daily": "2025-05-01", "monthly": "2025-05"}[PRODUCER[table].grain]
        assert {column.name for column in contract_of(table).columns} == set(store.read(table, key)), table
        assert store.record(table, key)["checks"][0]["name"] == "contract"


@pytest.mark.parametrize("table", TABLES)
def test_every_rule_fails_on_a_row_that_breaks_it(table, tmp_path):
    contract = contract_of(table)
    rules = [rule for rule in contract.rules if rule.kind not in (contracts.EXISTS, contracts.ROW_COUNT)]
    capped = [rule for rule in contract.rules if rule.kind == contracts.ROW_COUNT and "max_value" in rule.arguments]
    count = max([len(rules) + 31, *(rule.arguments["max_value"] + 1 for rule in capped)])
    rows = [{column.name: sound_value(column, row) for column in contract.columns} for row in range(count)]
    for row, rule in enumerate(rules, start=1):
        breach(rule, rows, row)
    broken = frame(contract, rows)
    expected = {str(rule) for rule in [*rules, *capped]}

    assert set(by_library(contract, broken)) == expected
    assert set(by_sql(contract, written(broken, tmp_path / "part.parquet"))) == expected


@pytest.mark.parametrize(
    "table",
    [
        t
        for t in TABLES
        if any(r.kind == contracts.ROW_COUNT and r.arguments["min_value"] for r in contract_of(t).rules)
    ],
)
def test_a_table_that_needs_rows_fails_without_them(table, tmp_path):
    files = written(frame(contract_of(table), []), tmp_path / "part.parquet")
    (found,) = breaches(contract_of(table), files, Resources())
    assert found.startswith("the number of rows should be")


def points(count):
    return pd.DataFrame({"vehicle_id": ["a"] * count, "time": NOON, "lon": 2.0, "lat": 54.0, "speed_mps": 3.0})


def test_one_bad_row_beyond_the_sample_is_found(tmp_path):
    rows = points(SMALL_ROWS * 5)
    files = written(rows, tmp_path / "part-0.parquet")
    assert breaches(contract_of("gps_points"), files, Resources()) == []

    rows.loc[len(rows) - 1, "lat"] = 91
    files += written(rows, tmp_path / "part-[1].parquet")
    assert breaches(contract_of("gps_points"), files, Resources()) == [
        f"lat should be -90 to 90, which fails in 1 of {2 * len(rows):,} rows"
    ]


def test_a_missing_column_a_wrong_type_and_a_time_with_no_zone_fail(tmp_path):
    rows = points(3).drop(columns="lon").assign(vehicle_id=7, time=NOON.tz_localize(None))
    found = breaches(contract_of("gps_points"), written(rows, tmp_path / "part.parquet"), Resources())
    assert [fault.split(",")[0] for fault in found] == [
        "lon should be present",
        "time should be time",
        "vehicle_id should be text",
    ]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(), st.floats(-100, 100) | st.none()), min_size=1, max_size=6))
def test_sql_counts_what_great_expectations_counts(tmp_path_factory, values):
    rows = points(len(values))
    rows[["lat", "speed_mps"]] = pd.DataFrame(values, dtype=float)
    files = written(rows, tmp_path_factory.mktemp("rows") / "part.parquet")
    contract = contract_of("gps_points")
    assert by_sql(contract, files) == by_library(contract, rows)
