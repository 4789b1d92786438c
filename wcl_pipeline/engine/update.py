"""Bringing a study up to date: the inputs, then the days, then the months. A runner does what is due."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from wcl_pipeline.config import Config
from wcl_pipeline.engine import outdated
from wcl_pipeline.engine.arrivals import note_passed_over, watched_months
from wcl_pipeline.engine.build import Built, build, raise_if_disk_is_full
from wcl_pipeline.engine.checking import refuse_misplaced_suites
from wcl_pipeline.engine.due import can_start, due, needed_months, without_dependants
from wcl_pipeline.engine.index import refresh_index
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import InputError, WclError
from wcl_pipeline.steps.catalog import PRODUCER, RESULTS, grain_of, steps_of, steps_until
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.storage.failures import Failure, write_failures
from wcl_pipeline.storage.fingerprints import chosen_settings, paths_in
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.migrations import migrate
from wcl_pipeline.storage.store import Store
from wcl_pipeline.storage.warehouse import is_behind, refresh_warehouse

_OUTAGES_IN_A_ROW = 3  # Then the other days would only fail in the same way, each after its own wait.


@dataclass(frozen=True)
class Request:
    """`months` is the first and the last month wanted; without it, every month that has data is.

    `day` narrows the days to one. `only_touched` narrows the months to those that the sensor looks after.
    """

    months: tuple[str, str] | None = None
    until: str | None = None
    force: bool = False
    day: str | None = None
    only_touched: bool = False


@dataclass(frozen=True)
class Task:
    """Some steps of one day or month, or of the inputs."""

    key: str | None
    steps: list[Step]
    force: bool = False


@dataclass
class Outcome:
    months: list[str] = field(default_factory=list)
    built: list[tuple[str, str | None]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    file_errors: Sequence[str] = ()

    def add(self, other: "Outcome") -> None:
        self.built += other.built
        self.failures += other.failures

    def raise_problems(self) -> None:
        """Bad input only if nothing else went wrong."""
        by_message: dict[str, list[str]] = {}
        for failure in self.failures:
            by_message.setdefault(failure.message, []).extend([failure.key] if failure.key else [])
        lines = [f"{', '.join(keys)}: {message}" if keys else message for message, keys in by_message.items()]
        if problems := [*self.file_errors, *lines]:
            kind = InputError if all(failure.bad_input for failure in self.failures) else WclError
            error = kind("\n".join(problems))
            for trace in [failure.traceback for failure in self.failures if failure.traceback][:1]:
                error.add_note(trace)
            raise error


class Runner:
    """Runs steps in this process, one after another. `orchestration` has one that runs them as Dagster jobs."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config = config
        self.store = store
        self.on_step: Callable[[Step], None] = lambda step: None

    def finish(self, task: Task) -> Outcome:
        """A failure stops only the steps that depend on the one that failed."""
        outcome = Outcome()
        while task.steps:
            done = self.run(task)
            outcome.built += [(built.step.name, task.key) for built in done if built.is_new]
            outcome.failures += [built.failure for built in done if built.failure]
            left = [step for step in task.steps if step not in [built.step for built in done]]
            failed = [built.step for built in done if built.failure]
            task = replace(task, steps=without_dependants(left, failed, self.config))
        return outcome

    def run(self, task: Task) -> list[Built]:
        """Runs the first step, and as many of the others as suits, up to a failure."""
        return [self.build(task.steps[0], task)]

    def build(self, step: Step, task: Task) -> Built:
        self.on_step(step)
        return build(
            Versions(self.config, self.store, inputs_are_read=task.key is not None), step, task.key, task.force
        )

    def finish_days(self, tasks: Sequence[Task], go_on: Callable[[Task, Outcome], bool]) -> None:
        """`go_on` hears of each day as it ends."""
        for task in tasks:
            if not go_on(task, self.finish(task)):
                return


class Progress:
    """Hears how a run is going."""

    def tell(self, message: str) -> None:
        print(message, file=sys.stderr)

    def show(self, stage: str, done: int, total: int, doing: str = "") -> None:
        """`done` of the stage's `total` parts are finished."""


def update(config: Config, output: Path, month: str | None = None, until: str | None = None) -> Store:
    """Bring one month, or all, up to date as far as the table `until`. Raises if anything failed."""
    store = Store(Path(output).absolute())
    Update(Runner(config, store), Request((month, month) if month else None, until)).run().raise_problems()
    return store


def prepare(config: Config, store: Store) -> None:
    """What every writer does first."""
    refuse_misplaced_suites(config)
    store.create()
    migrate(store)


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
        self._known: Versions | None = None

    def run(self) -> Outcome:
        try:
            prepare(self.config, self.store)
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
        self._finish(Versions(self.config, self.store), None)
        inputs_are_read = not self.outcome.failures and steps_of("once")[-1] in self.wanted
        removed = inputs_are_read and outdated.remove_what_has_no_data(Versions(self.config, self.store))
        versions = self._versions() if inputs_are_read else Versions(self.config, self.store)
        outdated.mark_stale(versions)
        refresh_index(versions)
        try:
            if inputs_are_read and self.wanted[-1].grain != "once":
                self._run_days_and_months()
                outdated.mark_stale(self._versions())
        finally:
            if self.outcome.built or self.outcome.failures:
                refresh_index(Versions(self.config, self.store, inputs_are_read))
            if self.outcome.built or self.outcome.failures or removed or killed or is_behind(self.store):
                refresh_warehouse(self.store)
        if inputs_are_read:
            note_passed_over(self._versions(), self.outcome.months)

    def _run_days_and_months(self) -> None:
        versions = self._versions()
        self.outcome.file_errors = read_listing(self.store).errors
        self.outcome.months = self._chosen_months(versions)
        months = self.outcome.months
        if any(step.past for step in self.wanted):
            months = sorted({*months, *(earlier for month in months for earlier in needed_months(versions, month))})
        days = [day for month in months for day in versions.days_of(month) if self.request.day in (None, day)]
        self._finish_days([task for day in days if (task := self._task(versions, day)).steps])
        for month in months:
            self._finish_month(month)
        for month in self.store.keys(RESULTS.name):
            if months and month > months[-1] and self._only_the_past_has_changed(month):
                self._finish_month(month)
        excluded = {str(day) for day in self.config.demand.exclude_days}
        self.outcome.failures = [failure for failure in self.outcome.failures if failure.key not in excluded]

    def _finish_days(self, tasks: list[Task]) -> None:
        outages: list[bool] = []

        def go_on(task: Task, outcome: Outcome) -> bool:
            self.outcome.add(outcome)
            outages.append(any(failure.bad_input and not failure.is_lasting for failure in outcome.failures))
            self.progress.show("Days", len(outages), len(tasks), str(task.key))
            return sum(outages[-_OUTAGES_IN_A_ROW:]) < _OUTAGES_IN_A_ROW

        if tasks:
            self.progress.show("Days", 0, len(tasks))
            self._known = None
            self.runner.finish_days(tasks, go_on)

    def _finish_month(self, month: str) -> None:
        """A month waits for a day, or an earlier month, that an outage stopped."""
        versions = self._versions()
        if can_start(versions, month):
            self._finish(versions, month)

    def _finish(self, versions: Versions, key: str | None) -> None:
        if steps := (task := self._task(versions, key)).steps:
            self.runner.on_step = partial(self._show_step, key or "Inputs", steps)
            self._known = None
            self.outcome.add(self.runner.finish(task))
            self.runner.on_step = lambda step: None
            self.progress.show(key or "Inputs", len(steps), len(steps))

    def _show_step(self, stage: str, steps: list[Step], step: Step) -> None:
        self.progress.show(stage, steps.index(step), len(steps), step.name)

    def _task(self, versions: Versions, key: str | None) -> Task:
        if self.request.force and (key is None or self._is_wanted(key[:7])):
            return Task(key, [step for step in self.wanted if step.grain == grain_of(key)], force=True)
        refused = [failure for failure in versions.failures(key) if failure.checks]
        self.outcome.failures += [failure for failure in refused if PRODUCER[failure.step] in self.wanted]
        if not versions.failures(key):
            write_failures(self.store, key, [])
        return Task(key, [step for step in due(versions, key, retry_bad_input=True) if step in self.wanted])

    def _only_the_past_has_changed(self, month: str) -> bool:
        """A later plan that is sound should not stand as outdated only because it is compared with these months."""
        versions = self._versions()
        return RESULTS in self.wanted and all(
            (versions.record(step.name, month) or {}).get("basis") == versions.basis(step, month)
            for step in steps_of("monthly")
        )

    def _is_wanted(self, month: str) -> bool:
        return self.request.months is None or self.request.months[0] <= month <= self.request.months[1]

    def _chosen_months(self, versions: Versions) -> list[str]:
        watched = watched_months(versions) if self.request.only_touched else versions.months
        if chosen := [month for month in versions.months if self._is_wanted(month)]:
            return [month for month in chosen if month in watched]
        if versions.months and self.request.months:
            asked = " to ".join(dict.fromkeys(self.request.months))
            cause = (
                f"The GPS files have no rows in {asked}. Add its files, or choose from {', '.join(versions.months)}."
            )
        else:
            cause = "The GPS files have no row with a usable time. See how they are read with `wcl inspect`."
        raise InputError("\n".join([*self.outcome.file_errors, cause]))

    def _refuse_own_results_as_input(self) -> None:
        for name, value in chosen_settings(self.config, RESULTS.settings).items():
            for path in paths_in(value):
                folder = path.resolve().parent
                if folder.parent == (self.store.root / "results").resolve() and self._is_wanted(folder.name):
                    raise InputError(
                        f"{path}: {name} names a file that this run would replace. "
                        "Copy it out of the output folder, and name the copy."
                    )

    def _versions(self) -> Versions:
        """Read afresh only once something has run, so that years of history are looked at once."""
        self._known = self._known or Versions(self.config, self.store, inputs_are_read=True)
        return self._known
