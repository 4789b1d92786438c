"""Which checks run on a partition before it is published: its contract, then those in `audits`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from wcl_pipeline.steps import audits
from wcl_pipeline.steps.catalog import Step
from wcl_pipeline.steps.contracts import Contract, contract_of
from wcl_pipeline.steps.validation import breaches
from wcl_pipeline.steps.work import Work

CONTRACT = "contract"


@dataclass(frozen=True)
class Check:
    """`test` returns what is wrong and what to do, or None. A check that does not block only warns."""

    table: str
    name: str
    description: str
    test: Callable[[Work], str | None]
    blocking: bool = True
    blames_input: bool = False


@dataclass(frozen=True)
class Verdict:
    table: str
    name: str
    problem: str | None
    blocking: bool
    blames_input: bool = False


def _audit(table: str, test: Callable[[Work], str | None], blocking: bool = True, blames_input: bool = False) -> Check:
    return Check(table, test.__name__, str(test.__doc__), test, blocking, blames_input)


AUDITS = (
    _audit("gps_files", audits.files_have_rows, blocking=False),
    _audit("gps_points", audits.has_usable_rows, blames_input=True),
    _audit("gps_points", audits.rows_add_up),
    _audit("matched_points", audits.share_matched, blocking=False),
    _audit("point_counts", audits.counts_add_up),
    _audit("daily_region_lengths", audits.lengths_add_up),
    _audit("intersection_hourly_flows", audits.passes_add_up),
    _audit("month_days", audits.has_usable_day, blames_input=True),
    _audit("month_days", audits.days_near_usual_level, blocking=False),
    _audit("region_demand", audits.regions_near_usual_level, blocking=False),
    _audit("supply_curves", audits.supply_is_possible, blames_input=True),
    _audit("deployments", audits.sites_fit_their_roads),
    _audit("plan_constraints", audits.constraints_hold),
    _audit("plan_changes", audits.demand_near_earlier_month, blocking=False),
    _audit("report", audits.results_match_the_plan),
)


def checks_of(step: Step) -> list[Check]:
    """Contracts come first, so that the other checks can rely on the columns."""
    kept = [
        Check(table, CONTRACT, f"The table keeps data_contracts/{table}.json.", partial(_keeps, contract))
        for table in step.tables
        if (contract := contract_of(table))
    ]
    return [*kept, *(check for check in AUDITS if check.table in step.tables)]


def _keeps(contract: Contract, work: Work) -> str | None:
    found = breaches(contract, sorted(work.out(contract.table).glob("*.parquet")), work.config)
    return f"{contract.table} breaks its contract: {'; '.join(found)}. {audits.REPORT_IT}" if found else None


def run_checks(step: Step, work: Work) -> list[Verdict]:
    """The other checks are not run on a table that breaks its contract."""
    verdicts: list[Verdict] = []
    for check in checks_of(step):
        if check.name == CONTRACT or not any(found.problem for found in verdicts if found.name == CONTRACT):
            verdicts.append(Verdict(check.table, check.name, check.test(work), check.blocking, check.blames_input))
    return verdicts
