"""How a check across rows or tables is declared, and the wording that checks share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from wcl_pipeline.steps.work import Work

Test = Callable[[Work], str | None]

REPORT_IT = "This is a fault of the program: run again with --force, and report it if it stays."
SMALL_REGION = 0.05  # of the city's driving; such a region swings widely by chance
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Check:
    """`test` returns what is wrong and what to do, or None. A check that only warns returns a `Notice`."""

    table: str
    name: str
    description: str
    test: Test
    blocking: bool = True
    blames_input: bool = False
    version: int = 1
    """Raise it when the check is tightened: stored partitions are then checked again."""


CHECKS: list[Check] = []


def check(table: str, blocking: bool = True, blames_input: bool = False, version: int = 1) -> Callable[[Test], Test]:
    """Declares a check. Users see its name and docstring, and the UI plots what it gives to `Work.measure`."""

    def declare(test: Test) -> Test:
        CHECKS.append(Check(table, test.__name__, str(test.__doc__), test, blocking, blames_input, version))
        return test

    return declare


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def is_far(ratio: pd.Series, factor: float) -> pd.Series:
    return (ratio > factor) | (ratio < 1 / factor)
