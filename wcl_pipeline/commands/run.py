"""`wcl run`: bring a study up to date."""

from typing import Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Force, Output, Overrides, Until, checked_month, open_study


def run(
    config: ConfigPath,
    month: Annotated[str | None, typer.Option(help="Only this month.", metavar="YYYY-MM")] = None,
    output: Output = None,
    overrides: Overrides = None,
    until: Until = None,
    force: Force = False,
) -> None:
    """Bring every month that has data, or the one named, up to date."""
    from wcl_pipeline.steps.update import Request, Runner, Update

    months = (checked_month(month, "--month"), month) if month is not None else None
    study = open_study(config, output, overrides)
    outcome = Update(Runner(study.config, study.store), Request(months, until, force)).run()
    for step, key in outcome.built:
        typer.echo(f"{step} {key or ''} {(study.store.record(step, key) or {}).get('seconds')} s", err=True)
    for failure in [failure for failure in outcome.failures if failure.traceback][:1]:
        typer.echo(failure.traceback, err=True)
    outcome.raise_problems()
