"""Whatever a program could rely on in a release is still there, and means the same."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads(Path(__file__).with_name("format_1.json").read_bytes())


def broken(promised, found, path=""):
    if not isinstance(promised, dict):
        return [] if promised == found else [f"{path} was {promised!r} and is {found!r}"]
    return [
        fault
        for name, value in promised.items()
        for fault in (broken(value, found[name], f"{path}/{name}") if name in found else [f"{path}/{name} is gone"])
    ]


def test_a_lost_name_or_a_changed_default_is_noticed_and_an_addition_is_not():
    assert broken({"a": {"b": 1, "c": 2}}, {"a": {"b": 3}, "d": 4}) == ["/a/b was 1 and is 3", "/a/c is gone"]


@pytest.mark.parametrize("part", ["commands", "settings", "python_api", "dagster_names"])
def test_released_names_and_defaults_hold(part):
    assert broken(RELEASED[part], getattr(surface, part)()) == []


def test_nothing_new_is_required():
    required = {name for name, default in surface.settings().items() if default == "required"}
    assert required <= set(RELEASED["settings"])
    for command, released in RELEASED["commands"].items():
        assert {flag for flag, about in surface.commands()[command].items() if about["required"]} <= set(released)


def test_tables_keep_their_columns(sample):
    assert broken(RELEASED["tables"], surface.tables(sample.built().root)) == []


def test_result_files_keep_their_names_columns_and_keys(sample):
    assert broken(RELEASED["results"], surface.results(sample.built().root / "results" / "2025-05")) == []
