"""Making one partition of one step: write aside, check, then publish, or note why not."""

import errno
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from wcl_pipeline.config import Config
from wcl_pipeline.engine.checking import Verdict, run_checks
from wcl_pipeline.engine.outdated import forget_withdrawn, withdraw
from wcl_pipeline.engine.versions import Versions, checks_version
from wcl_pipeline.errors import InputError, WclError
from wcl_pipeline.steps.catalog import GATE, Step, steps_of
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.fingerprints import digest, file_digest
from wcl_pipeline.storage.store import Failure, Store

_FULL = ("No space left", "disk is full", "Disk quota exceeded", "File too large")


class DiskFullError(WclError):
    """It ends the run: going on would plan a month without the days that did not fit."""


@dataclass
class Built:
    verdicts: list[Verdict] = field(default_factory=list)
    failure: Failure | None = None
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)


def build(config: Config, store: Store, step: Step, key: str | None) -> Built:
    """The caller holds the lock and has brought the step's inputs up to date."""
    version = Versions(config, store).version(step, key)
    try:
        built = _make(config, store, step, key, version)
    except Exception as error:
        raise_if_disk_is_full(error, store)
        built = Built(failure=_failure_from(error, step, key, version))
    if built.failure:
        _set_aside(store, step, built.failure)
    return built


def _make(config: Config, store: Store, step: Step, key: str | None, version: str) -> Built:
    with store.staging() as staging:
        started = time.perf_counter()
        versions = Versions(config, store)
        work = Work(config, store, key, staging, versions.earlier_months(step, str(key)))
        work.calendar = versions.calendar(str(key)) if step is GATE else {}
        step.function()(work)
        seconds = time.perf_counter() - started
        verdicts = run_checks(step, work)
        if refusals := [verdict for verdict in verdicts if verdict.problem and verdict.blocking]:
            message = " ".join(str(verdict.problem) for verdict in refusals)
            bad_input = all(verdict.blames_input for verdict in refusals)
            return Built(verdicts, Failure(step.name, key, version, message, bad_input, checks_version()))
        common = {"version": version, "seconds": round(seconds, 3)}
        records = {table: common | _record(work, step, table, verdicts, version) for table in step.tables}
        for table, record in records.items():
            store.publish(work.out(table), table, key, record)
    if (failure := store.failure(key)) and failure.step == step.name:
        store.clear_failure(key)
    if step.name == "report":
        forget_withdrawn(store, str(key))
    # As they were stored, which makes every figure a plain value.
    stored = {table: store.record(table, key) or {} for table in step.tables}
    return Built(verdicts, None, stored, {table: store.folder(table, key) for table in step.tables})


def _record(work: Work, step: Step, table: str, verdicts: list[Verdict], version: str) -> dict[str, Any]:
    parts = sorted(work.out(table).glob("*.parquet"))
    own = [verdict for verdict in verdicts if verdict.table == table]
    record = {
        "rows": sum(pq.read_metadata(part).num_rows for part in parts),
        "figures": work.figures.get(table, {}),
        "warnings": [*work.warnings.get(table, []), *(verdict.problem for verdict in own if verdict.problem)],
        "checks": [asdict(verdict) for verdict in own],
    }
    if step.by_content:
        record["content"] = digest([file_digest(part) for part in sorted(work.out(table).rglob("*")) if part.is_file()])
    elif not step.repeatable:
        # A search that meets its time limit may end elsewhere the next time, from the same inputs.
        record["content"] = digest(version, [file_digest(part) for part in parts])
    return record


def _failure_from(error: Exception, step: Step, key: str | None, version: str) -> Failure:
    if isinstance(error, WclError):
        return Failure(step.name, key, version, str(error), bad_input=isinstance(error, InputError))
    message = (
        f"{step.name} stopped with {type(error).__name__}: {str(error).rstrip('.')}. Run again; if it stops again, "
        f"report it with the traceback in failures/{key or 'inputs'}.json."
    )
    return Failure(step.name, key, version, message, traceback="".join(traceback.format_exception(error)))


def _set_aside(store: Store, step: Step, failure: Failure) -> None:
    """Nothing older may stand in for what failed. The inputs stay, outdated, since they are costly to read again."""
    if step.grain == "monthly":
        withdraw(store, str(failure.key), f"The month could not be planned again. {failure.message}")
    if step.grain != "once":
        steps = steps_of(step.grain)
        for later in reversed(steps[steps.index(step) :]):
            for table in later.tables:
                store.remove(table, failure.key)
    store.note_failure(failure)


def raise_if_disk_is_full(error: BaseException, store: Store) -> None:
    """DuckDB, Arrow and SQLite each report it in their own way, and often wrapped in another error."""
    cause: BaseException | None = error
    while cause is not None:
        said = any(words in str(cause) for words in _FULL)
        if said or getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise DiskFullError(
                f"{store.root}: the disk is full, or that of the temporary folder is. Free some space and run again: "
                "what was finished is kept."
            ) from None
        cause = cause.__cause__ or cause.__context__
