"""Planning a month again for each of several settings, from the days that are matched already."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

from wcl_pipeline.config import Config, load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import InputError
from wcl_pipeline.planning.plan import Plan
from wcl_pipeline.planning.sensitivity import Case
from wcl_pipeline.steps.catalog import PRODUCER
from wcl_pipeline.steps.estimates import Estimates, estimate, stored_estimates
from wcl_pipeline.steps.planning import plan_from
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.store import Store

BEFORE_ESTIMATES = ("timezone", "gps", "network", "regions", "matching", "demand.exclude_days")
UNSET = "none"
_UNSETTABLE = ("plan.budget", "plan.gamma", "plan.built", "supply.phi", "supply.probe_share")
# A comma within quotes, a list or a table is part of its value.
_VALUE = re.compile(r"""(?:"[^"]*"|'[^']*'|\[[^\]]*\]|\{[^}]*\}|[^,])+""")


def read_cases(path: Path, overrides: Sequence[str], varied: Sequence[str]) -> list[Case]:
    """Every combination of the `KEY=A,B,C` options. Each is checked here, before anything is planned."""
    choices: dict[str, list[str]] = {}
    for option in varied:
        key, _, text = (part.strip() for part in option.partition("="))
        values = [value.strip() for value in _VALUE.findall(text) if value.strip()]
        if not key or not values:
            raise InputError(f"--vary {option}: there is no key and values. Write it like plan.budget=50000,100000.")
        if key in choices or len(set(values)) < len(values):
            raise InputError(f"--vary {option}: the key or a value is given twice. Give each once.")
        if "." not in key or any(f"{key}.".startswith(f"{early}.") for early in BEFORE_ESTIMATES):
            raise InputError(
                f"--vary {key}: a sweep keeps the matched days as they are, so it varies one key of [demand], [supply] "
                f"or [plan]. For this one, use `wcl run --set {key}=VALUE --output DIR` with each value."
            )
        choices[key] = values
    combinations = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    return [Case(values, _config(path, overrides, values)) for values in combinations]


def _config(path: Path, overrides: Sequence[str], values: dict[str, str]) -> Config:
    unset = [key for key, value in values.items() if value.lower() == UNSET and key in _UNSETTABLE]
    config = load_config(path, [*overrides, *(f"{key}={value}" for key, value in values.items() if key not in unset)])
    for table, name in (key.split(".") for key in unset):
        config = config.model_copy(update={table: getattr(config, table).model_copy(update={name: None})})
    return config


def matched_months(config: Config, store: Store, month: str | None) -> list[str]:
    """The months to sweep. Their days are matched now only if they have not been."""
    versions = Versions(config, store)
    months = [month] if month else versions.months
    if months and all(one in versions.months and versions.is_current(PRODUCER["month_days"], one) for one in months):
        return months
    update(config, store.root, month, until="month_days")
    return [month] if month else store.keys("month_days")


def plan_cases(cases: Sequence[Case], store: Store, month: str, tell: Callable[[str], None]) -> list[Plan]:
    """Nothing in the store is changed. Estimates are made again only for the cases that would change them."""
    plans: list[Plan] = []
    estimated: dict[str, Estimates] = {}
    with hold(store, month, tell):
        for number, case in enumerate(cases, start=1):
            tell(f"{month}: planning {case} ({number} of {len(cases)})")
            versions, steps = Versions(case.config, store), (PRODUCER["region_demand"], PRODUCER["supply_coefficients"])
            version = " ".join(versions.version(step, month) for step in steps)
            if version not in estimated:
                is_stored = all(versions.is_current(step, month) for step in steps)
                days = store.read("month_days", month)
                used = sorted(days.day[days.used].astype(str))
                estimated = {
                    version: stored_estimates(store, month) if is_stored else estimate(store, case.config, used)
                }
            plans.append(plan_from(estimated[version], store, case.config))
    return plans
