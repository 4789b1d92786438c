"""`wcl backfill`: bring a range of months up to date."""

from typing import Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Force, Jobs, Output, Overrides, Until, checked_month, open_study
from wcl_pipeline.errors import InputError


def backfill(
    config: ConfigPath,
    first: Annotated[str, typer.Option("--from", help="The first month.", metavar="YYYY-MM")],
    last: Annotated[str, typer.Option("--to", help="The last month.", metavar="YYYY-MM")],
    output: Output = None,
    overrides: Overrides = None,
    until: Until = None,
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Bring a range of months up to date. Days run in parallel, and a bad one fails alone."""
    from wcl_pipeline.commands.running import run_and_tell
    from wcl_pipeline.engine.update import Request

    if checked_month(first, "--from") > checked_month(last, "--to"):
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    run_and_tell(open_study(config, output, overrides), Request((first, last), until, force), jobs)
