"""`wcl status`: which days and months are current, stale, failed, missing, archived or pruned."""

import json
from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Output, Overrides, checked_month, open_study, printable

_MAIN_TABLES = ("road_network", "matched_traces", "deployments")


def status(
    config: ConfigPath,
    month: Annotated[str | None, typer.Option(help="Only this month.", metavar="YYYY-MM")] = None,
    output: Output = None,
    overrides: Overrides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list, with every table's version.")] = False,
) -> None:
    """List the days and months that are current, stale, failed, missing, archived or pruned, with their versions."""
    from wcl_pipeline.engine.states import states
    from wcl_pipeline.storage.store import is_day

    wanted = ("inputs", "" if month is None else checked_month(month, "--month"))
    study = open_study(config, output, overrides)
    found = [state for state in states(study.config, study.store) if state.key.startswith(wanted)]
    if as_json:
        typer.echo(json.dumps([asdict(state) for state in found], indent=2))
        return
    for state in found:
        version = next((state.versions[table] for table in _MAIN_TABLES if table in state.versions), "-")
        key = f"  {state.key}" if is_day(state.key) else state.key
        typer.echo(printable(f"{key:<14}{state.state:<9}{version:<18}{state.note}".rstrip()))
    for label, of_days in (("Days", True), ("Months", False)):
        if tally := Counter(state.state for state in found[1:] if is_day(state.key) == of_days):
            typer.echo(f"{label}: {', '.join(f'{count:,} {state}' for state, count in sorted(tally.items()))}.")
    if not found[0].versions:
        typer.echo(f"Nothing has been made in {study.store.root}. Make it with `wcl run`, or name another --output.")
