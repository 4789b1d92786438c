"""Bringing a study up to date: the inputs, then the days, then the months. Nothing here needs Dagster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from wcl_pipeline.config import Config
from wcl_pipeline.engine import outdated
from wcl_pipeline.engine.arrivals import input_signature, note_seen, touched_months
from wcl_pipeline.engine.build import Built, build, raise_if_disk_is_full
from wcl_pipeline.engine.versions import Versions, checks_version
from wcl_pipeline.errors import InputError, WclError
from wcl_pipeline.steps.catalog import PRODUCER, STEPS, Step, grain_of, steps_until
from wcl_pipeline.storage.fingerprints import chosen_settings, paths_in
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.store import Failure, Store
from wcl_pipeline.storage.warehouse import refresh_warehouse

Task = tuple[str | None, list[Step]]


@dataclass(frozen=True)
class Request:
    """`months` is the first and the last month wanted; without it, every month that has data is.

    `day` narrows the days to one. `only_touched` narrows the months to those with a plan or with changed rows.
    """

    months: tuple[str, str] | None = None
    until: str | None = None
    force: bool = False
    day: str | None = None
    only_touched: bool = False


@dataclass
class Outcome:
    months: list[str] = field(default_factory=list)
    built: list[tuple[str, str | None]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    file_errors: list[str] = field(default_factory=list)

    def raise_problems(self) -> None:
        """Bad input only if nothing else went wrong."""
        by_message: dict[str, list[str]] = {}
        for failure in self.failures:
            by_message.setdefault(failure.message, []).extend([failure.key] if failure.key else [])
        lines = [f"{', '.join(keys)}: {message}" if keys else message for message, keys in by_message.items()]
        if problems := [*self.file_errors, *lines]:
            error = InputError if all(failure.bad_input for failure in self.failures) else WclError
            raise error("\n".join(problems))


class Runner:
    """Runs steps in this process, one after another. `orchestration` has one that runs them as Dagster jobs."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config = config
        self.store = store
        self.on_step: Callable[[Step], None] = lambda step: None

    def build(self, step: Step, key: str | None) -> Built:
        self.on_step(step)
        return build(self.config, self.store, step, key)

    def run(self, key: str | None, steps: list[Step]) -> Failure | None:
        for step in steps:
            if failure := self.build(step, key).failure:
                return failure
        return None

    def run_days(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Failure | None]]:
        for task in tasks:
            yield task, self.run(*task)


class Progress:
    """Hears how a run is going."""

    def tell(self, message: str) -> None:
        print(message, file=sys.stderr)

    def show(self, stage: str, done: int, total: int, doing: str = "") -> None:
        """`done` of the stage's `total` parts are finished."""


def update(config: Config, output: Path, month: str | None = None, until: str | None = None) -> Store:
    """Bring one month, or all, up to date as far as the table `until`. Raises if anything failed."""
    store = Store(Path(output).absolute())
    outcome = Update(Runner(config, store), Request((month, month) if month else None, until)).run()
    try:
        outcome.raise_problems()
    except WclError as error:
        for failure in [failure for failure in outcome.failures if failure.traceback][:1]:
            error.add_note(str(failure.traceback))
        raise
    return store


class Update:
    """One run over an output folder."""

    def __init__(self, runner: Runner, request: Request, progress: Progress | None = None) -> None:
        self.runner = runner
        self.config = runner.config
        self.store = runner.store
        self.request = request
        self.progress = progress or Progress()
        self.wanted = steps_until(request.until)
        self.outcome = Outcome()

    def run(self) -> Outcome:
        self.store.create()
        try:
            with hold(self.store, None, self.progress.tell):
                killed = any((self.store.root / ".staging").glob("*"))
                self.store.clear_staging()
                self._run_stages(killed)
        except Exception as error:
            raise_if_disk_is_full(error, self.store)
            raise
        return self.outcome

    def _run_stages(self, killed: bool) -> None:
        self._refuse_own_results_as_input()
        files = input_signature(self.config)
        inputs_are_read = self._finish(None, "Inputs")
        removed = inputs_are_read and remove_what_has_no_data(self._versions())
        mark_outdated(self._versions())
        try:
            if inputs_are_read and self.wanted[-1].grain != "once":
                self._run_days_and_months()
                mark_outdated(self._versions())
        finally:
            if self.outcome.built or self.outcome.failures or removed or killed or self._warehouse_is_behind():
                refresh_warehouse(self.store)
        note_seen(self._versions(), files, self.outcome.months if self.wanted == STEPS else [])

    def _run_days_and_months(self) -> None:
        versions = self._versions()
        self.outcome.file_errors = versions.file_errors
        self.outcome.months = self._chosen_months(versions)
        days = [day for month in self.outcome.months for day in versions.days_of(month)]
        days = [day for day in days if self.request.day in (None, day)]
        tasks: list[Task] = [(day, steps) for day in days if (steps := self._to_do(versions, day))]
        if tasks:
            self.progress.show("Days", 0, len(tasks))
        for done, (task, failure) in enumerate(self.runner.run_days(tasks), start=1):
            self._note(task, failure)
            self.progress.show("Days", done, len(tasks), str(task[0]))
        for month in self.outcome.months:
            self._finish(month, month)
        self._compare_next_month_again()
        excluded = {str(day) for day in self.config.demand.exclude_days}
        self.outcome.failures = [failure for failure in self.outcome.failures if failure.key not in excluded]

    def _compare_next_month_again(self) -> None:
        """A later plan that is sound should not stand as outdated only because its list of changes is."""
        last = max(self.outcome.months, default="")
        later = next((month for month in self.store.keys("report") if month > last), None)
        if later and not self.request.force and self._versions().is_current(PRODUCER["plan_evaluation"], later):
            self._finish(later, later)

    def _finish(self, key: str | None, stage: str) -> bool:
        """Run what is pending, looking again after each step that may turn out to have changed nothing."""
        done: list[Step] = []
        while steps := [step for step in self._to_do(self._versions(), key) if step not in done]:
            self.runner.on_step = partial(self._show_step, stage, [*done, *steps])
            batch = steps[: next((i + 1 for i, step in enumerate(steps) if step.by_content), None)]
            failure = self.runner.run(key, batch)
            self.runner.on_step = lambda step: None
            self._note((key, batch), failure)
            if failure:
                return False
            done += batch
        if done:
            self.progress.show(stage, len(done), len(done))
        return not any(failure.key == key for failure in self.outcome.failures)

    def _show_step(self, stage: str, steps: list[Step], step: Step) -> None:
        self.progress.show(stage, steps.index(step), len(steps), step.name)

    def _to_do(self, versions: Versions, key: str | None) -> list[Step]:
        steps = [step for step in self.wanted if step.grain == grain_of(key)]
        if self.request.force:
            return steps
        failure = versions.failure(key)
        if failure and failure.checks == checks_version() and PRODUCER[failure.step] in steps:
            self.outcome.failures.append(failure)
            return []
        if failure is None:
            self.store.clear_failure(key)
        retried = failure.step if failure else None
        return [step for step in steps if step.name == retried or not versions.is_current(step, key)]

    def _note(self, task: Task, failure: Failure | None) -> None:
        key, steps = task
        finished = steps[: steps.index(PRODUCER[failure.step])] if failure else steps
        self.outcome.built += [(step.name, key) for step in finished]
        self.outcome.failures += [failure] if failure else []

    def _is_wanted(self, month: str) -> bool:
        return self.request.months is None or self.request.months[0] <= month <= self.request.months[1]

    def _chosen_months(self, versions: Versions) -> list[str]:
        if chosen := [month for month in versions.months if self._is_wanted(month)]:
            touched = {*touched_months(versions), *self.store.keys("report")}
            return [month for month in chosen if month in touched or not self.request.only_touched]
        if versions.months and self.request.months:
            asked = " to ".join(dict.fromkeys(self.request.months))
            cause = (
                f"The GPS files have no rows in {asked}. Add its files, or choose from {', '.join(versions.months)}."
            )
        else:
            cause = "The GPS files have no row with a usable time. See how they are read with `wcl inspect`."
        raise InputError("\n".join([*versions.file_errors, cause]))

    def _refuse_own_results_as_input(self) -> None:
        for name, value in chosen_settings(self.config, PRODUCER["report"].settings).items():
            for path in paths_in(value):
                folder = path.resolve().parent
                if folder.parent == (self.store.root / "results").resolve() and self._is_wanted(folder.name):
                    raise InputError(
                        f"{path}: {name} names a file that this run would replace. "
                        "Copy it out of the output folder, and name the copy."
                    )

    def _warehouse_is_behind(self) -> bool:
        """After a run that ended early, or a move of the folder: the views hold its path."""
        warehouse = self.store.root / "warehouse.duckdb"
        return not warehouse.exists() or warehouse.stat().st_ctime_ns < self.store.root.stat().st_ctime_ns

    def _versions(self) -> Versions:
        return Versions(self.config, self.store)


def remove_what_has_no_data(versions: Versions) -> bool:
    """Delete the days and months whose files have gone, and say whether there were any."""
    store, kept = versions.store, {*versions.day_inputs, *versions.months}
    tables = [table for step in reversed(STEPS) if step.grain != "once" for table in step.tables]
    gone = [(table, key) for table in tables for key in store.keys(table) if key not in kept]
    for table, key in gone:
        if table == "report":
            outdated.withdraw(store, key, "The month's GPS files have gone.")
        else:
            store.remove(table, key)
    for key in set(store.failed_keys()) - kept:
        store.clear_failure(key)
    return bool(gone)


def mark_outdated(versions: Versions) -> None:
    for month in versions.store.keys("report"):
        if not versions.is_current(PRODUCER["report"], month):
            outdated.mark(versions.store, month)
