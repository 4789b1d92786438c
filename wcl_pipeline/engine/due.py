"""What there is to do. `wcl run`, the sensor and the schedule all ask here."""

from collections.abc import Iterable

from wcl_pipeline.config import Config
from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.steps.catalog import GATE, PRODUCER, STEPS, grain_of, steps_of
from wcl_pipeline.steps.declaration import Step


def due(versions: Versions, key: str | None, retry_bad_input: bool = False) -> list[Step]:
    """The steps of this day or month, or of the inputs, that are worth running, in order.

    A step that failed is due again, unless its data is at fault. Asked by hand, it is due unless a check refused it.
    """
    failures = {PRODUCER[failure.step]: failure for failure in versions.failures(key)}
    hopeless = [
        step for step, failure in failures.items() if failure.checks or (failure.is_lasting and not retry_bad_input)
    ]
    steps = [step for step in steps_of(grain_of(key)) if step in failures or not versions.is_current(step, key)]
    return without_dependants(steps, hopeless, versions.config)


def can_start(versions: Versions, key: str | None) -> bool:
    """Whether all that it needs of the inputs, of its days and of earlier months is there."""
    if key is None or grain_of(key) == "daily":
        return key is None or not versions.pending(None)
    return versions.is_ready(GATE, key) and all(versions.has_past(step, key) for step in STEPS)


def needed_months(versions: Versions, month: str) -> list[str]:
    """The earlier months that this one builds on, with those that they build on."""
    needed, steps = [month], [step for step in STEPS if step.past and step.past.required(versions.config)]
    for earlier in reversed(versions.months):
        if any(earlier in versions.earlier_months(step, needed[0]) for step in steps):
            needed.insert(0, earlier)
    return needed[:-1]


def without_dependants(steps: Iterable[Step], failed: Iterable[Step], config: Config) -> list[Step]:
    lost = {other for step in failed for other in with_dependants(step, config)}
    return [step for step in steps if step not in lost]


def with_dependants(step: Step, config: Config) -> tuple[Step, ...]:
    """The step, and those of its grain that read its tables, however indirectly."""
    found = [step]
    for later in steps_of(step.grain):
        if any(PRODUCER[table] in found for table in later.inputs(config)):
            found.append(later)
    return tuple(found)
