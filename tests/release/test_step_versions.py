import json

from tests.release.step_outputs import PINS, changed_unannounced, outputs


def test_a_step_whose_output_changed_has_a_new_version(built):
    pinned, now = json.loads(PINS.read_bytes()), outputs(built)
    assert changed_unannounced(pinned, now) == [], "raise the first one's version in the catalog"
    renewed = [name for name, found in now.items() if pinned.get(name, {}).get("made_by") != found["made_by"]]
    assert renewed == [], "pin again with `python -m tests.release.step_outputs`"

    now["hourly_flows"]["sums"]["hourly_flows.passes"] *= 1.01
    assert changed_unannounced(pinned, now) == ["hourly_flows"]
