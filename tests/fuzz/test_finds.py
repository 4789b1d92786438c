"""What `make fuzz` starts from and what it has found: each gives rows or an InputError."""

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_read_without_an_error(name):
    for content in TARGETS[name].inputs():
        TARGETS[name].parse(content)
