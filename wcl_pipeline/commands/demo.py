"""`wcl demo`: the whole pipeline on the sample."""

from pathlib import Path
from typing import Annotated

import typer

from wcl_pipeline.commands.options import open_study


def demo(output: Annotated[Path, typer.Option(help="The output folder.", metavar="DIR")] = Path("wcl_demo")) -> None:
    """Plan lanes for a small simulated town, from raw GPS to the report."""
    from wcl_pipeline.commands.running import run_and_tell
    from wcl_pipeline.engine.update import Request
    from wcl_pipeline.orchestration.source import SAMPLE

    typer.echo("Planning Eastmere, a fictional town with simulated taxis.", err=True)
    run_and_tell(open_study(SAMPLE, output), Request())
