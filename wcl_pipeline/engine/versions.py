"""Which partitions are current. A version is a digest of a step's code, its settings and the versions that it read."""

from functools import cache, cached_property
from typing import Any

from wcl_pipeline.bundled import bundled
from wcl_pipeline.config import Config
from wcl_pipeline.steps.catalog import GATE, PRODUCER, Step, grain_of, steps_of
from wcl_pipeline.steps.listing import read_listing
from wcl_pipeline.steps.work import Day
from wcl_pipeline.storage.fingerprints import chosen_settings, digest, file_digest, with_contents
from wcl_pipeline.storage.store import Failure, Store


def recipe(step: Step, config: Config) -> str:
    """The part of a version that all of a step's partitions share."""
    settings = with_contents(chosen_settings(config, step.settings))
    return digest(step.name, step.version, settings)


@cache
def checks_version() -> str:
    contracts = sorted(bundled("data_contracts").glob("*.json"))
    return digest([file_digest(path) for path in contracts])


class Versions:
    """The state of an output folder against a study. It reads each thing once, so take a new one after a change."""

    def __init__(self, config: Config, store: Store) -> None:
        self.config = config
        self.store = store
        self.record = cache(store.record)
        self.recipe = cache(lambda step: recipe(step, config))
        self.version = cache(self._version)
        self.is_current = cache(self._is_current)
        self.failure = cache(self._failure)

    @cached_property
    def day_inputs(self) -> dict[str, str]:
        if self.record("gps_files", None) is None:
            return {}
        return {day: listed.fingerprint for day, listed in read_listing(self.store).days.items()}

    @cached_property
    def file_errors(self) -> list[str]:
        return list(read_listing(self.store).errors) if self.record("gps_files", None) else []

    @property
    def months(self) -> list[str]:
        return sorted({day[:7] for day in self.day_inputs})

    def days_of(self, month: str) -> list[str]:
        return [day for day in self.day_inputs if day.startswith(month)]

    def pending(self, key: str | None) -> list[Step]:
        """The steps of this day or month, or of the inputs, that are not current."""
        return [step for step in steps_of(grain_of(key)) if not self.is_current(step, key)]

    def is_settled(self, day: str) -> bool:
        """Whether a month can go ahead as far as this day is concerned: it is finished, or it has failed."""
        return not self.pending(day) or self.failure(day) is not None

    def _failure(self, key: str | None) -> Failure | None:
        """The noted failure, unless what led to it has changed since."""
        failure = self.store.failure(key)
        step = failure and PRODUCER.get(failure.step)
        if failure and step and self.is_ready(step, key) and failure.version == self.version(step, key):
            return failure
        return None

    def _is_current(self, step: Step, key: str | None) -> bool:
        if not self.is_ready(step, key):
            return False
        version = self.version(step, key)
        return all((self.record(table, key) or {}).get("version") == version for table in step.tables)

    def is_ready(self, step: Step, key: str | None) -> bool:
        """Whether everything that the step reads is current."""
        if step.name == "month_days" and key:
            inputs_are_current = not self.pending(None)
            return inputs_are_current and all(self.is_settled(day) for day in self.days_of(key))
        producers = {PRODUCER[table] for table in step.inputs(self.config)}
        # A month reaches its days through month_days.
        producers = {other for other in producers if other.grain in ("once", step.grain)}
        return all(self.is_current(other, None if other.grain == "once" else key) for other in producers)

    def _version(self, step: Step, key: str | None) -> str:
        """From the inputs as they are stored, so a file that changes during a run cannot mislabel a result."""
        read = {table: self._token(step, table, key) for table in step.inputs(self.config)}
        return digest(self.recipe(step), key, read, self._circumstances(step, key))

    def _token(self, reader: Step, table: str, key: str | None) -> Any:
        grain = PRODUCER[table].grain
        if table == "gps_files" and key:
            return self.day_inputs.get(key)
        if grain == "daily" and reader.grain == "monthly":
            return {day: self._stored(table, day) for day in self.days_of(str(key))}
        return self._stored(table, None if grain == "once" else key)

    def _stored(self, table: str, key: str | None) -> str | None:
        record = self.record(table, key) or {}
        return record.get("content") or record.get("version")

    def _circumstances(self, step: Step, key: str | None) -> Any:
        """What a step depends on beside tables and settings."""
        found: dict[str, Any] = {"own": step.circumstances and step.circumstances(self.config, self.store, key)}
        if step is GATE:
            found["days"] = {
                day: failure.step for day in self.days_of(str(key)) if (failure := self.store.failure(day))
            }
        if step.past:
            months = self.earlier_months(step, str(key))
            found["past"] = [self._token(step, table, month) for table in step.past.tables for month in months]
        if step.quotes_warnings:
            notes = [self.record(other.name, None) or {} for other in steps_of("once")]
            found["warnings"] = self.version(GATE, key), [record.get("warnings") for record in notes]
        return found

    def earlier_months(self, step: Step, month: str) -> list[str]:
        return step.past.window(self.config, month, self.months) if step.past else []

    def calendar(self, month: str) -> dict[str, Day]:
        days = {}
        for day in self.days_of(month):
            records = [self.record(table, day) or {} for step in steps_of("daily") for table in step.tables]
            warnings = tuple(warning for record in records for warning in record.get("warnings", []))
            failure = self.store.failure(day)
            days[day] = Day(failure.message if failure else None, warnings=warnings)
        return days
