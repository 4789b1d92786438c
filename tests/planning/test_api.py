"""The public API, the examples of its manual, and the CSV files that users take to spreadsheets."""

import doctest
import subprocess
import sys
from pathlib import Path

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import wcl_pipeline
from tests.planning.instances import drawn
from wcl_pipeline.files.column_names import LON, Column
from wcl_pipeline.files.csv_files import protect, unprotect, write_csv
from wcl_pipeline.files.sheets import read_sheet

MANUAL = Path(__file__).parents[2] / "docs" / "api.md"


def test_the_examples_in_the_manual_give_what_they_show():
    text = MANUAL.read_text(encoding="utf-8").replace("```", "\n")
    examples = doctest.DocTestParser().get_doctest(text, {}, MANUAL.name, str(MANUAL), 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert tried and not failed


def test_every_public_name_exists_and_is_documented():
    for name in wcl_pipeline.__all__:
        assert getattr(wcl_pipeline, name).__name__ == name
        assert f"`{name}" in MANUAL.read_text(encoding="utf-8")


def test_importing_is_light_and_planning_needs_no_dagster():
    script = (
        "import sys, wcl_pipeline; print('pandas' in sys.modules); "
        "wcl_pipeline.plan_lanes; print('dagster' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "False"]


def test_the_callers_frames_are_left_alone():
    frames = drawn(1)
    wcl_pipeline.plan_lanes(*frames)
    for frame, fresh in zip(frames, drawn(1), strict=True):
        pd.testing.assert_frame_equal(frame, fresh)


@given(st.text("'=+-@ \tab", max_size=5))
def test_protected_text_is_no_formula_and_reads_back(text):
    assert not protect(text).lstrip().startswith(("=", "+", "-", "@"))
    assert unprotect(protect(text)) == text


def test_a_formula_stays_text_and_a_negative_number_stays_a_number(tmp_path):
    rows = pd.DataFrame({"street": ["=1+1", "深南大道"], "lon": [-76.5, 114.0]})
    write_csv(rows, tmp_path / "sites.csv")
    assert (tmp_path / "sites.csv").read_text(encoding="utf-8").splitlines()[1] == "'=1+1,-76.5"
    sheet = read_sheet(tmp_path / "sites.csv", [Column("street"), LON])
    assert (sheet.text("street").tolist(), sheet.numbers("lon", -180, 180).tolist()) == (
        list(rows.street),
        list(rows.lon),
    )
