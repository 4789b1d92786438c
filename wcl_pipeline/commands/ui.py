"""`wcl ui`: Dagster's web server and daemon on a study."""

from typing import Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Output, Overrides, open_study


def ui(
    config: ConfigPath,
    output: Output = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.", metavar="N")] = 3000,
    overrides: Overrides = None,
) -> None:
    """Serve the Dagster UI on 127.0.0.1, and run the monthly schedule and the sensor on the study's files."""
    from wcl_pipeline.orchestration.server import serve
    from wcl_pipeline.orchestration.source import Source

    study = open_study(config, output, overrides)
    serve(Source(study.path, study.store, study.overrides), port, lambda message: typer.echo(message, err=True))
