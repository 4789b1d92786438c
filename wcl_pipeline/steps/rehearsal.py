"""Running the monthly steps up to a plan aside, with other settings or other days. The output folder is only read.

Sweeps and the held-out check plan in this way, so they go through the very steps that a run does.
"""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wcl_pipeline.config import Config
from wcl_pipeline.notices import as_record
from wcl_pipeline.steps.catalog import GATE, PRODUCER, Step, steps_of
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import RECORD, Store


@dataclass(frozen=True)
class Rehearsal(Store):
    """A store in which what has been made aside hides what is published."""

    aside: Path

    def folder(self, table: str, key: str | None = None) -> Path:
        own = self.aside / str(key) / table
        return own if own.is_dir() else super().folder(table, key)

    def run(self, step: Step, config: Config, month: str, earlier: Sequence[str] = (), version: str = "") -> None:
        work = Work(config, self, month, self.aside / month, earlier)
        step.function()(work)
        for table in step.tables:
            record = {
                "version": version,
                "figures": work.figures.get(table, {}),
                **as_record(work.warnings.get(table, [])),
            }
            (work.out(table) / RECORD).write_text(json.dumps(record, default=lambda number: number.item()), "utf-8")


@contextmanager
def rehearsal(store: Store) -> Iterator[Rehearsal]:
    with tempfile.TemporaryDirectory(prefix="wcl-") as folder:
        yield Rehearsal(store.root, Path(folder))


def steps_to_a_plan(config: Config) -> list[Step]:
    """The monthly steps that `deployments` rests on, in order, after the one that says which days count."""
    needed = {PRODUCER["deployments"]}
    for step in reversed(steps_of("monthly")):
        if step in needed:
            needed |= {PRODUCER[table] for table in step.inputs(config)}
    return [step for step in steps_of("monthly") if step in needed and step is not GATE]


@contextmanager
def planned_from(work: Work, days: Sequence[str]) -> Iterator[Store]:
    """A store in which the month is planned as if only these days counted, and no month came before it."""
    month, calendar = str(work.key), work.store.read("month_days", work.key)
    with rehearsal(work.store) as trial:
        gate = Work(work.config, trial, month, trial.aside / month)
        gate.write("month_days", calendar.assign(used=calendar.day.isin(days)))
        for step in steps_to_a_plan(work.config):
            trial.run(step, work.config, month)
        yield trial
