"""Every warning has a code, and every code has a warning and its place in the manual."""

import ast
import copy
import json
import pickle
from pathlib import Path

import pytest

from wcl_pipeline.notices import CODES, Notice, as_record, for_readers, from_record, worst_first
from wcl_pipeline.notices.codes import SAID_BETTER_BY, UNCODED
from wcl_pipeline.steps.checks import CHECKS

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def calls():
    """Where each call of the package is, what it calls, and its arguments."""
    return [
        (f"{path.name}:{node.lineno}", ast.unparse(node.func), node.args)
        for path in (ROOT / "wcl_pipeline").rglob("*.py")
        if "warn" in (source := path.read_text(encoding="utf-8")) or "Notice" in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
    ]


def texts_of(node):
    """The literal texts that an expression can stand for."""
    if isinstance(node, ast.IfExp):
        return texts_of(node.body) + texts_of(node.orelse)
    return [node] if isinstance(node, ast.JoinedStr | ast.Constant) else []


def test_the_codes_in_use_are_those_declared(calls):
    used = {text.value for _, name, arguments in calls if name == "Notice" for text in texts_of(arguments[0])}
    assert used | {UNCODED} == set(CODES), "declare each in wcl_pipeline/notices/codes.toml"
    assert {*SAID_BETTER_BY, *SAID_BETTER_BY.values()} <= used


def test_no_warning_is_raised_as_a_bare_sentence(calls):
    """mypy holds those that are handed on through a variable, since all such lists are of `Notice`."""
    raised = [(where, arguments[1:]) for where, name, arguments in calls if name.endswith("work.warn")]
    raised += [(where, arguments) for where, name, arguments in calls if name.endswith("warnings.append")]
    assert len(raised) > 40
    assert [where for where, sentences in raised if any(map(texts_of, sentences))] == []


def test_each_check_that_only_warns_gives_a_code():
    warning = [check for check in CHECKS if not check.blocking]
    assert warning
    assert [check.name for check in warning if check.test.__annotations__["return"] != Notice | None] == []


def test_a_warning_is_a_string_that_keeps_its_code_wherever_it_goes():
    notice = Notice("file-empty", "it has no rows.", ["2025-04"]).of("a.csv")
    assert isinstance(notice, str)
    assert json.dumps([notice]) == '["a.csv: it has no rows."]'
    stored = from_record(json.loads(json.dumps(as_record([notice]))))[0]
    for again in (stored, copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (again, again.code, again.months) == (notice, "file-empty", ["2025-04"])


def test_sentences_stored_without_a_known_code_still_open():
    later = {"warnings": ["New."], "warning_details": [{"code": "from-a-later-release"}]}
    notices = from_record({"warnings": ["Old."]}) + from_record(later) + from_record({})
    assert [(each["code"], each["text"]) for each in for_readers(notices)["warning_details"]] == [
        (UNCODED, "Old."),
        (UNCODED, "New."),
    ]


def test_each_is_said_once_and_the_worst_first():
    slight, outside = Notice("lanes-assumed", "Slight."), Notice("gps-outside-map", "Outside.")
    off_map, grave = Notice("driving-off-map", "Off the map."), Notice("day-failed", "Grave.")
    assert worst_first([slight, outside, off_map, grave, slight]) == [grave, off_map, slight]
    assert worst_first([outside]) == [outside]
