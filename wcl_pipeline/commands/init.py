"""`wcl init`: from a folder of files to a commented `wcl.toml`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from wcl_pipeline.commands.options import Overrides, printable
from wcl_pipeline.errors import InputError

_INPUTS = (
    "gps.files", "network.file", "network.nodes", "network.signals", "network.signal_programs",
    "network.signal_timings", "regions.file",
)  # fmt: skip


def init(
    folder: Annotated[Path, typer.Argument(help="The folder with the GPS files and the map.", metavar="DIR")] = Path(),
    timezone: Annotated[
        str | None, typer.Option(help="The city's time zone. Default: the one where the map lies.", metavar="ZONE")
    ] = None,
    vehicle: Annotated[
        str | None,
        typer.Option(help="car, taxi or bus: write real figures for it in place of the paper's.", metavar="KIND"),
    ] = None,
    overrides: Overrides = None,
    ask: Annotated[
        bool | None, typer.Option("--ask/--no-ask", help="Ask what the files do not tell. Default: at a terminal.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a wcl.toml that is there.")] = False,
) -> None:
    """Look at the files in a folder, try them together, and write a commented wcl.toml there."""
    from wcl_pipeline.onboarding.proposal import propose
    from wcl_pipeline.storage.store import write_whole

    target = folder / "wcl.toml"
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Name the one that holds the GPS files and the map.")
    if target.exists() and not force:
        raise InputError(f"{target}: it is there already. Check it with `wcl inspect`, or replace it with --force.")
    typer.echo(f"Reading the files in {folder.absolute()}", err=True)
    asking = sys.stdin is not None and sys.stdin.isatty() if ask is None else ask
    given = {"timezone": timezone, "network.vehicle": vehicle}
    settings = [*(overrides or ()), *(f"{key}={value}" for key, value in given.items() if value)]
    draft = propose(folder, settings, _ask if asking else None)
    try:
        write_whole(target, draft.text())
    except OSError as error:
        raise InputError(f"{target}: cannot write there ({error.strerror}). Use a copy of the folder.") from None
    except UnicodeError:
        raise InputError(f"{folder}: a file's name is not valid Unicode, so it cannot be listed. Rename it.") from None
    for key in _INPUTS:
        if files := draft.get(key):
            typer.echo(printable(f"- {key}: {', '.join(files) if isinstance(files, list) else files}"))
    for note in draft.notes:
        typer.echo(f"- {note}")
    named = shlex.quote(str(target))
    if draft.problems:
        problems = "".join(f"\n- {problem}" for problem in draft.problems)
        raise InputError(f"{target} is written, but a run would stop. Mend this, then `wcl inspect {named}`:{problems}")
    typer.echo(f"Wrote {target}. No file tells the fleet's size or the lanes' power and price: review those there.")
    if draft.get("network.vehicle") is None:
        typer.echo(
            "Those are a research paper's. For real figures, run this again with --force --vehicle car|taxi|bus."
        )
    typer.echo(f"Next: wcl run {named}")


def _ask(explanation: str, key: str, default: str) -> str:
    typer.echo(explanation)
    return str(typer.prompt(key if default else f"{key} (Enter to skip)", default=default, show_default=bool(default)))
