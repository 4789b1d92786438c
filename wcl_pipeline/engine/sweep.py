"""Planning a month again for each of several settings, from the days that are matched already."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

from wcl_pipeline.config import Config, load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import InputError
from wcl_pipeline.planning.plan import Plan
from wcl_pipeline.planning.sensitivity import Case
from wcl_pipeline.steps.catalog import GATE
from wcl_pipeline.steps.planning import stored_plan
from wcl_pipeline.steps.rehearsal import Rehearsal, rehearsal, steps_to_a_plan
from wcl_pipeline.storage.locks import hold
from wcl_pipeline.storage.store import Store

BEFORE_ESTIMATES = ("timezone", "gps", "network", "regions", "matching", "demand.exclude_days")
UNSET = "none"
_UNSETTABLE = (
    "plan.budget",
    "plan.gamma",
    "plan.built",
    "plan.max_cost_per_kwh",
    "plan.max_site_kw",
    "supply.phi",
    "supply.probe_share",
)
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


def matched_months(config: Config, store: Store, month: str | None, with_earlier: bool = False) -> list[str]:
    """The months to sweep. Their days, and if asked those before, are matched now only if they have not been."""
    _match(config, store, month)
    if month and with_earlier:
        for earlier in Versions(config, store).months:
            if earlier < month:
                with suppress(InputError):  # a month with no usable day has no plan in a run either
                    _match(config, store, earlier)
    return [month] if month else store.keys("month_days")


def _match(config: Config, store: Store, month: str | None) -> None:
    versions = Versions(config, store)
    months = [month] if month else versions.months
    if not months or not all(one in versions.months and versions.is_current(GATE, one) for one in months):
        update(config, store.root, month, until=GATE.name)


def plan_cases(cases: Sequence[Case], store: Store, month: str, tell: Callable[[str], None]) -> list[Plan]:
    """Each is the plan that a run with its settings would give. Nothing in the store is changed."""
    plans = []
    with hold(store, month, tell), rehearsal(store) as aside:
        for number, case in enumerate(cases, start=1):
            tell(f"{month}: planning {case} ({number} of {len(cases)})")
            _rehearse(case.config, aside, month)
            plans.append(stored_plan(aside, month))
    return plans


def _rehearse(config: Config, aside: Rehearsal, month: str) -> None:
    """A standing plan follows from those before it. Only the steps that these settings change are made again."""
    earlier = Versions(config, aside).months if config.plan.is_standing else []
    months = [*(one for one in earlier if one < month and aside.record("month_days", one)), month]
    for one, step in product(months, steps_to_a_plan(config)):
        versions = Versions(config, aside)
        if not versions.is_made(step, one):
            past = step.past.window(config, one, months) if step.past else []
            aside.run(step, config, one, past, versions.version(step, one))
