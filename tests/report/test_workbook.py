"""`deployment.xlsx`, read back by another library than the one that wrote it."""

from dataclasses import replace

import openpyxl
import pytest
from pytest import approx

from tests.report.names import STREETS
from wcl_pipeline.planning.restrictions import read_built_rows
from wcl_pipeline.report.workbook import write_workbook

NAMES = [*STREETS, "007", "1-2", "@SUM(A1)", "{=A1}", "http://example.org", "<r>&</r>", "TRUE"]


@pytest.fixture(scope="module")
def path(results, sample, tmp_path_factory):
    path, sites = tmp_path_factory.mktemp("workbook") / "deployment.xlsx", results.sites
    sites = sites.assign(street=[NAMES[(order - 1) % len(NAMES)] for order in sites.build_order])
    write_workbook(replace(results, sites=sites, config=sample.config("economics.currency=元")), path)
    return path


def columns(path, sheet):
    return {top.value: cells for top, *cells in openpyxl.load_workbook(path)[sheet].columns}


def test_names_stay_text_and_nothing_is_a_formula(path):
    assert [cell.value for cell in columns(path, "Sites")["Street"][: len(NAMES)]] == NAMES
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)


def test_numbers_are_numbers_with_units_and_formats(path, results):
    sites = columns(path, "Sites")
    assert sum(cell.value for cell in sites["Cost (元)"]) == approx(results.plan["cost"])
    assert sites["Demand met so far"][-1].value == approx(1, abs=0.02)
    formats = [sites[heading][0].number_format for heading in ("Cost (元)", "Length (m)", "Demand met so far")]
    assert formats == ["#,##0", "#,##0.0", "0%"]
    assumed = columns(path, "Assumptions")
    values = {key.value: value.value for key, value in zip(assumed["Setting"], assumed["Value"], strict=True)}
    assert (values["supply.power_kw"], values["economics.discount_rate"]) == ("100 kW", "5%")


def test_it_can_be_given_back_as_the_built_lanes(path, results):
    rows, warnings = read_built_rows(path, None)
    expected = results.build_order[list(rows)]
    assert rows.approach_id.tolist() == expected.approach_id.tolist()
    assert rows.iloc[:, 1:].to_numpy() == approx(expected.iloc[:, 1:].to_numpy())
    assert [warning for warning in warnings if "passed over" not in warning] == []
