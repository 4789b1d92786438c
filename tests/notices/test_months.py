"""Which warnings a month's readers are given, through the real steps."""

import html

import pytest

from tests.small import add_file, bring_up, rows_of, summary
from wcl_pipeline.commands.ending import ending
from wcl_pipeline.commands.options import open_study
from wcl_pipeline.errors import InputError
from wcl_pipeline.notices import CODES
from wcl_pipeline.notices.codes import UNCODED

APRIL, MAY = "2025-04", "2025-05"


def codes(study, month, key="warning_details"):
    return [each["code"] for each in summary(study, month)[key]]


def test_a_summary_has_sentences_and_beside_them_their_codes_worst_first(clean):
    found = summary(clean, APRIL)
    assert found["warnings"] == [each["text"] for each in found["warning_details"]]
    assert {each["rank"] for each in found["warning_details"]} == {"changes_the_answer", "for_information"}
    assert codes(clean, APRIL) == sorted(codes(clean, APRIL), key=list(CODES).index)
    assert UNCODED not in codes(clean, APRIL) + codes(clean, MAY)


def test_a_files_warnings_are_for_its_own_month_and_leave_the_others_alone(built):
    folder = built.folder / "gps"
    (folder / "2025-05-20.csv").write_bytes(b"\x1f\x8b\x08 cut short")
    (folder / "2025-05-21.csv").write_text("vehicle_id,time,lon,lat\n")
    (folder / "2025-12-01.csv").write_text("vehicle_id,time,lon,lat\n")
    add_file(built, "more", rows_of("2025-05-01", [7]).iloc[:1, :4].assign(spead="3"))
    outcome = bring_up(built)
    said = [code for code in codes(built, MAY) if code.startswith(("file-", "gps-column"))]
    assert said == ["file-unreadable", "gps-column-unread", "file-empty"]
    assert APRIL not in [key for _, key in outcome.built]
    assert "2025-12-01.csv" not in str(summary(built, APRIL)["warnings"] + summary(built, MAY)["warnings"])
    assert "Note: 2025-12-01.csv: it has no rows." in "\n".join(ending(open_study(built.path), [APRIL, MAY]))


def test_a_run_ends_with_each_kind_once_then_the_answer_and_one_file(clean):
    lines = ending(open_study(clean.path), [APRIL, MAY])
    for code in {*codes(clean, APRIL), *codes(clean, MAY)}:
        assert sum(code in line for line in lines) == 1, code
    assert [line[:9] for line in lines[-6:-3]] == ["2025-04: ", "2025-05: ", "  Supplie"]
    assert lines[-3:-1] == [f"  {summary(clean, MAY)['answer'][part]}" for part in ("verdict", "reasons")]
    assert lines[-1] == f"Open {clean.store.root / 'results' / 'index.html'}"
    assert (clean.store.root / "results" / "index.html").is_file()


def test_an_accepted_warning_is_listed_apart(built):
    sentence = next(
        each["text"] for each in summary(built, APRIL)["warning_details"] if each["code"] == "days-left-out"
    )
    outcome = bring_up(built, "warnings.accept=days-left-out", months=(APRIL, APRIL))
    assert outcome.built == [("report", APRIL)]
    assert sentence not in summary(built, APRIL)["warnings"]
    assert codes(built, APRIL, "accepted_warnings") == ["days-left-out"]
    page = html.unescape((built.store.folder("report", APRIL) / "report.html").read_text(encoding="utf-8"))
    assert sentence in page.partition("Accepted in this study")[2]
    assert "days-left-out" not in str(
        ending(open_study(built.path, overrides=["warnings.accept=days-left-out"]), [APRIL])
    )


def test_an_unknown_code_is_refused_by_name(clean):
    with pytest.raises(InputError, match=r"no warning has the code 'thin-gsp'\. Did you mean 'thin-gps'"):
        clean.config('warnings.accept=["lanes-assumed", "thin-gsp"]')
