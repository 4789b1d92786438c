"""Which checks run on a partition before it is published: its contract, then those in `audits`."""

from dataclasses import dataclass
from functools import partial

from wcl_pipeline.quality.contracts import Contract, contract_of
from wcl_pipeline.quality.validation import breaches
from wcl_pipeline.steps.catalog import Step
from wcl_pipeline.steps.checks import CHECKS, REPORT_IT, Check
from wcl_pipeline.steps.work import Work

CONTRACT = "contract"


@dataclass(frozen=True)
class Verdict:
    table: str
    name: str
    problem: str | None
    blocking: bool
    blames_input: bool = False


def checks_of(step: Step) -> list[Check]:
    """Contracts come first, so that the other checks can rely on the columns."""
    kept = [
        Check(table, CONTRACT, f"The table keeps data_contracts/{table}.json.", partial(_keeps, contract))
        for table in step.tables
        if (contract := contract_of(table))
    ]
    return [*kept, *(check for check in CHECKS if check.table in step.tables)]


def _keeps(contract: Contract, work: Work) -> str | None:
    found = breaches(contract, sorted(work.out(contract.table).glob("*.parquet")), work.config)
    return f"{contract.table} breaks its contract: {'; '.join(found)}. {REPORT_IT}" if found else None


def run_checks(step: Step, work: Work) -> list[Verdict]:
    """The other checks are not run on a table that breaks its contract."""
    verdicts: list[Verdict] = []
    for check in checks_of(step):
        if check.name == CONTRACT or not any(found.problem for found in verdicts if found.name == CONTRACT):
            verdicts.append(Verdict(check.table, check.name, check.test(work), check.blocking, check.blames_input))
    return verdicts
