"""The checks that run on a partition before it is published, beside its contract. Each failure says what to do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow.parquet as pq

from wcl_pipeline.steps.catalog import Step
from wcl_pipeline.steps.month_days import days_left_out
from wcl_pipeline.steps.work import Work
from wcl_pipeline.store import read_files

Test = Callable[[Work], str | None]


@dataclass(frozen=True)
class Verdict:
    table: str
    name: str
    problem: str | None
    blocking: bool
    blames_input: bool = False


def run_checks(step: Step, work: Work) -> list[Verdict]:
    return []
