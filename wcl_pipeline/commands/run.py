"""`wcl run`: bring a study up to date."""

from typing import Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Force, Jobs, Output, Overrides, Until, checked_month, open_study


def run(
    config: ConfigPath,
    month: Annotated[str | None, typer.Option(help="Only this month.", metavar="YYYY-MM")] = None,
    output: Output = None,
    overrides: Overrides = None,
    until: Until = None,
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Bring every month that has data, or the one named, up to date."""
    from wcl_pipeline.commands.running import run_and_tell
    from wcl_pipeline.engine.update import Request

    months = (checked_month(month, "--month"), month) if month is not None else None
    run_and_tell(open_study(config, output, overrides), Request(months, until, force), jobs)
