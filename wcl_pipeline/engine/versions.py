"""Which partitions are current. A version is a digest of a step's declared version, its settings and what it read."""

from functools import cache, cached_property
from typing import Any

from wcl_pipeline.config import Config
from wcl_pipeline.engine.checking import checks_version
from wcl_pipeline.notices import bearing_on, from_record
from wcl_pipeline.steps.catalog import GATE, LISTING, PRODUCER, grain_of, steps_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.listing import ListedDay, read_listing
from wcl_pipeline.steps.work import Day
from wcl_pipeline.storage.failures import Failure, read_failures
from wcl_pipeline.storage.fingerprints import chosen_settings, digest, with_contents
from wcl_pipeline.storage.pruned import read_pruned
from wcl_pipeline.storage.queries import query_digest
from wcl_pipeline.storage.store import Store


def recipe(step: Step, config: Config) -> str:
    """The part of a version that all of a step's partitions share."""
    return digest(step.name, step.version, with_contents(chosen_settings(config, step.settings)))


def token(record: dict[str, Any]) -> str | None:
    """What a later step's version takes from a partition."""
    return record.get("content") or record.get("version")


class Versions:
    """The state of an output folder against a study. It reads each thing once, so take a new one after a change.

    With `inputs_are_read`, the raw files are not looked at again: one that arrives during a run waits for the next.
    """

    def __init__(self, config: Config, store: Store, inputs_are_read: bool = False) -> None:
        self.config = config
        self.store = store
        self.inputs_are_read = inputs_are_read
        self.record = cache(store.record)
        self.recipe = cache(lambda step: recipe(step, config))
        self.checks = cache(lambda step: checks_version(step, config))
        self.circumstances = cache(lambda step, key: step.circumstances(config, store, key))
        self.query = cache(query_digest)
        self.days_of = cache(lambda month: [day for day in self.days if day.startswith(month)])
        self.daily_tokens = cache(self._daily_tokens)
        self.basis = cache(self._basis)
        self.version = cache(self._version)
        self.is_current = cache(self._is_current)
        self.failures = cache(self._failures)
        self.has_finished_days = cache(lambda month: all(map(self._is_settled, self.days_of(month))))

    @cached_property
    def days(self) -> dict[str, ListedDay]:
        """Those that have rows or are kept without them, within `gps.period`."""
        first, last = map(str, self.config.gps.period or ("0", "9"))
        return {day: listed for day, listed in read_listing(self.store).days.items() if first <= day <= last}

    @cached_property
    def pruned(self) -> frozenset[str]:
        return read_pruned(self.store).days

    @cached_property
    def months(self) -> list[str]:
        return sorted({day[:7] for day in self.days})

    def has_data(self, key: str | None) -> bool:
        return key is None or key in self.days or key in self.months

    def earlier_months(self, step: Step, key: str | None) -> list[str]:
        return step.past.window(self.config, str(key), self.months) if step.past else []

    def pending(self, key: str | None) -> list[Step]:
        """The steps of this day or month, or of the inputs, that are not current."""
        return [step for step in steps_of(grain_of(key)) if not self.is_current(step, key)]

    def is_frozen(self, step: Step, key: str | None) -> bool:
        """Whether what it was made from is gone, so that it stays as it is."""
        if key in self.pruned:
            return step.when_pruned is None
        return key in self.days and not self.days[key].has_raw_rows and LISTING.name in step.reads

    def is_made(self, step: Step, key: str | None) -> bool:
        """Whether its tables follow from its inputs as those are stored."""
        return self.is_frozen(step, key) or self._has_version(step, key)

    def is_checked(self, step: Step, key: str | None) -> bool:
        records = filter(None, (self.record(table, key) for table in step.tables))
        return all(record.get("checked") == self.checks(step) for record in records)

    def is_ready(self, step: Step, key: str | None) -> bool:
        """Whether everything that the step reads is current."""
        if step is GATE and (self.pending(None) or not self.has_finished_days(str(key))):
            return False
        if not self.has_past(step, key):
            return False
        producers = {PRODUCER[table] for table in step.inputs(self.config)}
        # A month reaches its days through the gate.
        producers = {other for other in producers if other.grain in ("once", step.grain)}
        return all(self.is_current(other, None if other.grain == "once" else key) for other in producers)

    def has_past(self, step: Step, key: str | None) -> bool:
        """Whether the earlier months that it must have are current, or have failed for good."""
        if not step.past or not step.past.required(self.config):
            return True
        read = {GATE if PRODUCER[table].grain == "daily" else PRODUCER[table] for table in step.past.tables}
        return all(
            all(self.is_current(other, month) for other in read) or self.has_failed(month)
            for month in self.earlier_months(step, key)
        )

    def has_failed(self, key: str | None) -> bool:
        """Whether its data is at fault, so that the others go on without it."""
        return any(failure.is_lasting for failure in self.failures(key))

    def calendar(self, month: str) -> dict[str, Day]:
        return {day: self._day(day) for day in self.days_of(month)}

    def _day(self, day: str) -> Day:
        steps = steps_of("daily")
        records = [self.record(table, day) or {} for step in steps for table in step.tables]
        warnings = tuple(warning for record in records for warning in from_record(record))
        behind = tuple(step.name for step in steps if self.is_frozen(step, day) and not self._has_version(step, day))
        causes = [failure.message for failure in self.failures(day) if failure.is_lasting or self.pending(day)]
        return Day(" ".join(causes) or None, day in self.pruned, behind, warnings)

    def _is_settled(self, day: str) -> bool:
        """A day that an outage stopped holds its month back, unless it would not count anyway."""
        is_excluded = day in map(str, self.config.demand.exclude_days)
        return not self.pending(day) or self.has_failed(day) or (is_excluded and bool(self.failures(day)))

    def _failures(self, key: str | None) -> list[Failure]:
        """Those noted, but for any whose causes have changed since."""
        return [
            failure
            for failure in read_failures(self.store, key)
            if (step := PRODUCER.get(failure.step))
            and failure.checks in (None, self.checks(step))
            and self.is_ready(step, key)
            and failure.version == self.version(step, key)
        ]

    def _is_current(self, step: Step, key: str | None) -> bool:
        if key is None and self.inputs_are_read:
            return True
        return self.is_ready(step, key) and self.is_made(step, key) and self.is_checked(step, key)

    def _has_version(self, step: Step, key: str | None) -> bool:
        records = [self.record(table, key) or {} for table in step.tables]
        queries = records[0].get("queries", {})
        return all(record.get("version") == self.version(step, key) for record in records) and all(
            self.query(name) == then for name, then in queries.items()
        )

    def _version(self, step: Step, key: str | None) -> str:
        months = self.earlier_months(step, key)
        tables = step.past.tables if step.past else ()
        past = [(month, read) for month in months for table in tables if (read := self._token(step, table, month))]
        return digest(self.basis(step, key), past)

    def _basis(self, step: Step, key: str | None) -> str:
        """The version but for earlier months. It is of the inputs as stored, so a changing file cannot mislabel it."""
        facts: dict[str, Any] = {table: self._token(step, table, key) for table in step.inputs(self.config)}
        if step.circumstances:
            facts["circumstances"] = self.circumstances(step, key)
        if step is GATE:
            facts["days"] = [(day.failure, day.behind, day.warnings) for day in self.calendar(str(key)).values()]
        if step.quotes_warnings:
            quoted = [
                (other, scope) for scope in (None, key) for other in steps_of(grain_of(scope)) if other is not step
            ]
            records = [self.record(table, scope) or {} for other, scope in quoted for table in other.tables]
            facts["warnings"] = [bearing_on(str(key), from_record(record)) for record in records]
        return digest(self.recipe(step), key, facts)

    def _token(self, reader: Step, table: str, key: str | None) -> Any:
        grain = PRODUCER[table].grain
        if PRODUCER[table] is LISTING and key:
            return self.days[key].fingerprint if key in self.days else None
        if grain == "daily" and reader.grain == "monthly":
            return self.daily_tokens(table, key)
        return token(self.record(table, None if grain == "once" else key) or {})

    def _daily_tokens(self, table: str, month: str) -> str | None:
        found = {day: read for day in self.days_of(month) if (read := token(self.record(table, day) or {}))}
        return digest(found) if found else None
