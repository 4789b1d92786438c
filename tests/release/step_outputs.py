"""What each step writes on the small study, pinned with the versions that wrote it.

After raising a step's version, pin again with `python -m tests.release.step_outputs`.
"""

import json
import sys
import tempfile
from pathlib import Path

import pytest

from tests.small import DAYS, write_small
from wcl_pipeline.steps.catalog import PRODUCER, STEPS
from wcl_pipeline.storage.fingerprints import digest

PINS = Path(__file__).with_name("step_outputs.json")
KEYS = {"once": None, "daily": DAYS[0], "monthly": "2025-04"}
STANDING, POOLED = 'plan.method="standing"', PRODUCER["pooled_curves"]


def ancestry(step, config):
    return {step}.union(*(ancestry(parent, config) for parent in {PRODUCER[table] for table in step.inputs(config)}))


def outputs(study) -> dict[str, dict]:
    """Changes the study. Where a solver stops depends on the machine, so from there on only the columns are pinned."""
    found = {step.name: _output(step, study.store, study.config()) for step in STEPS}
    study.update(STANDING, month=KEYS["monthly"], until=POOLED.name)
    return found | {POOLED.name: _output(POOLED, study.store, study.config(STANDING))}


def _output(step, store, config) -> dict:
    made_by = sorted(ancestry(step, config), key=STEPS.index)
    versions = [(each.name, each.version, store.record(each.name, KEYS[each.grain])["queries"]) for each in made_by]
    is_exact, key, sums = all(each.repeatable for each in made_by), KEYS[step.grain], {}
    for table in (table for table in step.tables if store.files(table, [key])):
        for name, column in store.read(table, key).items():
            total = column.astype(float).abs().sum() if column.dtype.kind in "biuf" else column.count()
            sums[f"{table}.{name}"] = float(f"{total:.6g}") if is_exact else 0
    return {"made_by": digest(versions), "sums": sums}


def changed_unannounced(pinned: dict, now: dict) -> list[str]:
    return [
        name
        for name, found in now.items()
        if pinned.get(name, {}).get("made_by") == found["made_by"]
        and found["sums"] != pytest.approx(pinned[name]["sums"], rel=1e-3, abs=1e-6)
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = write_small(Path(folder, "study"))
        study.update(month=KEYS["monthly"])
        now = outputs(study)
    if changed := changed_unannounced(json.loads(PINS.read_bytes()) if PINS.exists() else {}, now):
        sys.exit(f"These steps write something else now: {', '.join(changed)}. Raise the version of the first.")
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in now.items())
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
