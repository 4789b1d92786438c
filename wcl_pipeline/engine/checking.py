"""The checks on a partition before it is published: its contracts, the study's suites, then those across tables."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from wcl_pipeline.config import Config
from wcl_pipeline.errors import SetupError
from wcl_pipeline.notices import Notice
from wcl_pipeline.quality.contracts import Contract, contract_of, read_suite
from wcl_pipeline.quality.validation import validate
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.checks import CHECKS, REPORT_IT, Check
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.fingerprints import digest

CONTRACT = "contract"


@dataclass(frozen=True)
class Suite:
    """A check that Great Expectations makes. The study's own suites blame its input."""

    table: str
    name: str
    description: str
    contract: Contract
    cure: str
    blames_input: bool = False
    blocking: bool = True


@dataclass(frozen=True)
class Verdict:
    table: str
    name: str
    problem: str | None
    blocking: bool
    blames_input: bool = False
    numbers: dict[str, float] = field(default_factory=dict)
    remark: str | None = None


def checks_of(step: Step, config: Config) -> list[Suite | Check]:
    """Contracts come first, so that the other checks can rely on the columns."""
    contracts = [
        Suite(table, CONTRACT, f"The table keeps data_contracts/{table}.json.", contract, REPORT_IT)
        for table in step.tables
        if (contract := contract_of(table))
    ]
    own = [_own_suite(table, path) for table in step.tables for path in config.quality.suites_of(table)]
    return [*contracts, *own, *(check for check in CHECKS if check.table in step.tables)]


def _own_suite(table: str, path: Path) -> Suite:
    name, cure = "suite_" + re.sub(r"\W", "_", path.stem, flags=re.ASCII), f"Mend the data, or change {path.name}."
    return Suite(table, name, f"The table keeps the study's {path.name}.", read_suite(path, table), cure, True)


def refuse_misplaced_suites(config: Config) -> None:
    for table in config.quality.suites:
        if table not in PRODUCER or not contract_of(table):
            tables = ", ".join(filter(contract_of, PRODUCER))
            raise SetupError(f"quality.suites names {table}, which is not a table. The tables are: {tables}.")
        names = [_own_suite(table, path).name for path in config.quality.suites_of(table)]
        if len(set(names)) < len(names):
            raise SetupError(f"quality.suites.{table} has two files of one name. Rename one of them.")


def checks_version(step: Step, config: Config) -> str:
    """It changes with what the checks demand, and not with their wording."""
    return digest(
        [
            (check.table, check.name, check.contract.demands if isinstance(check, Suite) else check.version)
            for check in checks_of(step, config)
        ]
    )


def run_checks(step: Step, work: Work) -> list[Verdict]:
    """The other checks are not run on a table that breaks its contract."""
    verdicts: list[Verdict] = []
    for check in checks_of(step, work.config):
        if check.name == CONTRACT or not any(v.problem and v.blocking for v in verdicts if v.name == CONTRACT):
            verdicts.append(_verdict(check, replace(work, measures={})))
    return verdicts


def _verdict(check: Suite | Check, work: Work) -> Verdict:
    if isinstance(check, Check):
        return Verdict(check.table, check.name, check.test(work), check.blocking, check.blames_input, work.measures)
    # Great Expectations would take longer over a small day than the day's steps do.
    by_sql = check.name == CONTRACT and PRODUCER[check.table].grain != "monthly"
    found = validate(check.contract, sorted(work.out(check.table).glob("*.parquet")), work.config, by_sql)
    broken = "its contract" if check.name == CONTRACT else check.contract.path.name
    problem = f"{check.table} breaks {broken}: {'; '.join(found.breaches)}. {check.cure}" if found.breaches else None
    blocking = found.is_critical or not problem
    problem = problem if blocking else Notice("unusual-values", str(problem))
    return Verdict(check.table, check.name, problem, blocking, check.blames_input, found.numbers, found.remark)
