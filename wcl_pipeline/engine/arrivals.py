"""The users' files as they stand, and the months that the sensor looks after."""

import json

from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.steps.catalog import LISTING, STEPS, steps_of
from wcl_pipeline.steps.declaration import Step
from wcl_pipeline.storage.fingerprints import Stamp, chosen_settings, digest, file_parts, paths_in, stamps
from wcl_pipeline.storage.store import read_json, write_whole

_FILE = "seen.json"


def stamps_of(step: Step, versions: Versions) -> list[Stamp]:
    """The users' files that a step reads."""
    named = [part for path in paths_in(chosen_settings(versions.config, step.settings)) for part in file_parts(path)]
    return [*stamps(named), *(versions.circumstances(step, None)[0] if step is LISTING else [])]


def input_stamps(versions: Versions) -> list[Stamp]:
    suites = stamps(paths_in(versions.config.quality.suites))
    return [*(found for step in STEPS for found in stamps_of(step, versions)), *suites]


def watched_months(versions: Versions) -> list[str]:
    """All but those that the first run passed over, for as long as nothing is made of them and their rows stay."""
    seen = (read_json(versions.store.root / _FILE) or {}).get("months", {})
    first_step = steps_of("daily")[0].name
    begun = {key[:7] for key in (*versions.store.keys(first_step), *versions.store.failed_keys())}
    return [month for month in versions.months if month in begun or seen.get(month) != _rows_digest(versions, month)]


def note_passed_over(versions: Versions, chosen: list[str]) -> None:
    """A first run for one month is no request to plan years of others as soon as the UI starts."""
    if chosen and not (path := versions.store.root / _FILE).exists():
        months = {month: _rows_digest(versions, month) for month in versions.months if month not in chosen}
        write_whole(path, json.dumps({"months": months}, indent=1))


def _rows_digest(versions: Versions, month: str) -> str:
    return digest([versions.days[day].fingerprint for day in versions.days_of(month)])
