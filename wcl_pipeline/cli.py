"""The `wcl` command. It exits 0 when done, 2 for bad input or configuration, and 1 for anything else."""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from wcl_pipeline.commands.options import printable
from wcl_pipeline.errors import InputError, WclError

COMMANDS = ("demo", "init", "inspect", "run", "backfill", "status", "prune", "ui", "sweep", "simulate")
_INTERRUPTED = 130


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"wcl-pipeline {version('wcl-pipeline')}")
        raise typer.Exit


def _wcl(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan wireless charging lanes in front of traffic lights from a fleet's GPS traces."""


def application() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_wcl)
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"wcl_pipeline.commands.{name}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    gc.set_threshold(100_000)  # The libraries hold a million objects, which the default would scan over and over.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and its idle threads spin.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A terminal may lack the letters of a street's name.
    try:
        application()(arguments, prog_name="wcl")
    except WclError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        if ending.code == _INTERRUPTED:
            sys.exit("Stopped. What was finished is kept.")
        raise
    finally:
        gc.freeze()  # Or Python scans them all again on its way out.


if __name__ == "__main__":
    main()
