"""Bringing one partition of one step up to date: write aside, check, then publish, or note why not."""

import errno
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from wcl_pipeline.engine import placing
from wcl_pipeline.engine.checking import Verdict
from wcl_pipeline.engine.due import with_dependants
from wcl_pipeline.engine.outdated import forget_withdrawn, withdraw
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import InputError, SetupError, WclError
from wcl_pipeline.notices import Notice, as_record, from_record
from wcl_pipeline.quality.contracts import contract_of
from wcl_pipeline.steps.catalog import GATE, RESULTS
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.failures import Failure, read_failures, write_failures
from wcl_pipeline.storage.fingerprints import chosen_settings, digest, file_digest
from wcl_pipeline.storage.migrations import add_missing_columns
from wcl_pipeline.storage.store import Store

_FULL = ("No space left", "disk is full", "Disk quota exceeded", "File too large")


class DiskFullError(WclError):
    """It ends the run: nothing else would fit either."""


@dataclass
class Built:
    """`verdicts` are those of a result that was refused. A published partition's are in its record."""

    step: Step
    key: str | None
    is_new: bool = False
    failure: Failure | None = None
    verdicts: list[Verdict] = field(default_factory=list)


def build(versions: Versions, step: Step, key: str | None, force: bool = False) -> Built:
    """Does no more than is needed. The caller holds the lock, and has brought the step's inputs up to date."""
    store, noted = versions.store, read_failures(versions.store, key)
    others = [failure for failure in noted if failure.step != step.name]
    must_make = not versions.is_made(step, key) or (force and not versions.is_frozen(step, key))
    try:
        if must_make:
            built = _make(versions, step, key)
        elif not versions.is_checked(step, key):
            built = _check_again(versions, step, key)
        else:
            built = Built(step, key)
    except Exception as error:
        raise_if_disk_is_full(error, store)
        built = Built(step, key, failure=_failure_from(error, step, key, versions.version(step, key)))
    if built.failure and built.failure.is_lasting and must_make:
        _set_aside(versions, step, built.failure)
    if built.failure or others != noted:
        write_failures(store, key, [*others, *filter(None, [built.failure])])
    return built


def _make(versions: Versions, step: Step, key: str | None) -> Built:
    config, store = versions.config, versions.store
    common: dict[str, Any] = {"version": versions.version(step, key), "basis": versions.basis(step, key)}
    with store.staging() as staging:
        work, started = _work(versions, step, key, staging), time.perf_counter()
        queries = placing.write(step, work, pruned=key in versions.pruned)
        common |= {"seconds": round(time.perf_counter() - started, 3), "queries": queries}
        verdicts = placing.check(step, work)
        if refusal := _refusal(versions, step, key, verdicts):
            return refusal
        common |= {"checked": versions.checks(step), "settings": chosen_settings(config, step.settings)}
        records = {table: common | _record(work, step, table, verdicts, common) for table in step.tables}
        for table, record in records.items():
            store.publish(work.out(table), table, key, record)
    if step is RESULTS:
        forget_withdrawn(store, str(key))
    return Built(step, key, is_new=True)


def _check_again(versions: Versions, step: Step, key: str | None) -> Built:
    """After a check has changed. What it refuses stays where it is, and no later step takes it."""
    store, verdicts = versions.store, []
    records = {table: record for table in step.tables if (record := store.record(table, key))}
    if versions.is_frozen(step, key):
        for contract in filter(None, map(contract_of, records)):
            add_missing_columns(store.folder(contract.table, key), contract.arrow_types)
    else:
        with store.staging() as staging:
            for table in records:
                (staging / table).symlink_to(store.folder(table, key), target_is_directory=True)
            work = _work(versions, step, key, staging)
            work.figures = {table: record["figures"] for table, record in records.items()}
            verdicts = placing.check(step, work)
        if refusal := _refusal(versions, step, key, verdicts):
            return refusal
    for table, record in records.items():
        earlier = [check["problem"] for check in record["checks"]]
        found = _findings(table, [text for text in from_record(record) if text not in earlier], verdicts)
        store.write_record(table, key, record | (found if verdicts else {}) | {"checked": versions.checks(step)})
    return Built(step, key, is_new=True)


def _work(versions: Versions, step: Step, key: str | None, staging: Path) -> Work:
    calendar = versions.calendar(str(key)) if step is GATE else {}
    return Work(versions.config, versions.store, key, staging, versions.earlier_months(step, key), calendar)


def _refusal(versions: Versions, step: Step, key: str | None, verdicts: list[Verdict]) -> Built | None:
    if not (refusals := [verdict for verdict in verdicts if verdict.problem and verdict.blocking]):
        return None
    message = " ".join(str(verdict.problem) for verdict in refusals)
    bad_input = all(verdict.blames_input for verdict in refusals)
    version, checks = versions.version(step, key), versions.checks(step)
    failure = Failure(step.name, key, version, message, bad_input, checks, is_lasting=True)
    return Built(step, key, failure=failure, verdicts=verdicts)


def _record(work: Work, step: Step, table: str, verdicts: list[Verdict], common: dict[str, Any]) -> dict[str, Any]:
    folder = work.out(table)
    made_from = [] if step.by_content else [common["version"], common["queries"]]
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and (step.by_content or not step.repeatable)]
    return {
        "content": digest(made_from, [file_digest(path) for path in files]),
        "rows": sum(pq.read_metadata(part).num_rows for part in folder.glob("*.parquet")),
        "figures": work.figures.get(table, {}),
        **_findings(table, work.warnings.get(table, []), verdicts),
    }


def _findings(table: str, warnings: list[Notice], verdicts: list[Verdict]) -> dict[str, Any]:
    own = [verdict for verdict in verdicts if verdict.table == table]
    problems = [verdict.problem for verdict in own if verdict.problem]
    return {**as_record([*warnings, *problems]), "checks": [asdict(verdict) for verdict in own]}


def _failure_from(error: Exception, step: Step, key: str | None, version: str) -> Failure:
    if isinstance(error, WclError):
        bad_input = isinstance(error, InputError)
        is_lasting = bad_input and not isinstance(error, SetupError)
        return Failure(step.name, key, version, str(error), bad_input, is_lasting=is_lasting)
    message = (
        f"{step.name} stopped with {type(error).__name__}: {str(error).rstrip('.')}. Run again; if it stops again, "
        f"report it with the traceback in failures/{key or 'inputs'}.json."
    )
    return Failure(step.name, key, version, message, traceback="".join(traceback.format_exception(error)))


def _set_aside(versions: Versions, step: Step, failure: Failure) -> None:
    """Nothing older may stand in for what bad data refused. The inputs stay, as does what could not be made again."""
    lost = with_dependants(step, versions.config)
    if RESULTS in lost:
        withdraw(versions.store, str(failure.key), f"The month could not be planned again. {failure.message}")
    if step.grain != "once" and failure.key not in versions.pruned:
        for table in (table for later in reversed(lost) for table in later.tables):
            versions.store.remove(table, failure.key)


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
