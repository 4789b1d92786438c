"""A run as the terminal shows it: progress on standard error, then its ending."""

import shlex
import time

import typer
from rich import progress as bars
from rich.console import Console

from wcl_pipeline.commands.ending import counted, ending
from wcl_pipeline.commands.options import Study, printable
from wcl_pipeline.engine.update import Outcome, Progress, Request, Update
from wcl_pipeline.orchestration.runner import DagsterRunner
from wcl_pipeline.steps.catalog import STEPS, steps_until
from wcl_pipeline.storage.store import is_day


class Bars(Progress):
    """A bar for each stage on a terminal, and plain lines in a log."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self.display = bars.Progress(
            bars.TextColumn("{task.description:<8}"),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[doing]}"),
            console=self.console,
            disable=not self.console.is_interactive,
            refresh_per_second=4,
        )
        self.stages: dict[str, bars.TaskID] = {}

    def tell(self, message: str) -> None:
        self.console.print(message)

    def show(self, stage: str, done: int, total: int, doing: str = "") -> None:
        if self.display.disable:
            self.tell(f"{stage}: {done}/{total} {doing}".rstrip())
            return
        if stage not in self.stages:
            self.display.start()
            self.stages[stage] = self.display.add_task(stage, doing="")
        self.display.update(self.stages[stage], completed=done, total=total, doing=doing if done < total else "")

    def close(self) -> None:
        if self.stages:
            self.display.stop()


def run_and_tell(study: Study, request: Request, jobs: int | None = None) -> None:
    started, progress = time.perf_counter(), Bars()
    try:
        outcome = Update(DagsterRunner(study.config, study.store, jobs), request, progress).run()
    finally:
        progress.close()
    lines = []
    if outcome.built or outcome.months:
        lines.append(f"{_work_done(outcome)} in {time.perf_counter() - started:.1f} s.")
        options = [word for override in study.overrides for word in ("--set", override)]
        command = ["wcl", "ui", str(study.path), "--output", str(study.store.root), *options]
        lines.append(f"See every step with: {shlex.join(command)}")
    if steps_until(request.until) == STEPS:
        lines += [*_months_without_rows(request, outcome), *ending(study, outcome.months)]
    for line in lines:
        typer.echo(printable(line))
    outcome.raise_problems()


def _months_without_rows(request: Request, outcome: Outcome) -> list[str]:
    if not request.months or not outcome.months:
        return []
    first, last = (int(month[:4]) * 12 + int(month[5:]) - 1 for month in request.months)
    empty = last - first + 1 - len(outcome.months)
    return [f"Months of the range with no GPS rows, and so no plan: {empty}."] if empty else []


def _work_done(outcome: Outcome) -> str:
    if not outcome.built:
        return "Nothing was made" if outcome.failures else "Everything is up to date. Checked"
    keys = {key for _, key in outcome.built if key}
    days = sum(map(is_day, keys))
    scope = f"{counted(days, 'day')} and {counted(len(keys) - days, 'month')}"
    return f"Ran {counted(len(outcome.built), 'step')} for {scope}"
