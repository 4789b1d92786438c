"""The arguments that the commands on a study share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wcl_pipeline.errors import InputError

if TYPE_CHECKING:
    from wcl_pipeline.config import Config
    from wcl_pipeline.storage.store import Store

ConfigPath = Annotated[Path, typer.Argument(help="The study's wcl.toml, or its folder.", metavar="CONFIG")]
Output = Annotated[
    Path | None, typer.Option(help="The output folder. Default: wcl_output beside CONFIG.", metavar="DIR")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", help="Change a setting, as in plan.alpha=0.2.", metavar="KEY=VALUE")
]
Until = Annotated[str | None, typer.Option(help="Stop after the step that makes this table.", metavar="TABLE")]
Force = Annotated[bool, typer.Option("--force", help="Redo what is current too.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, help="Days to run at once. Default: as their size, the cores and memory_limit allow.", metavar="N"
    ),
]


@dataclass(frozen=True)
class Study:
    """A study as the command line names it."""

    path: Path
    overrides: tuple[str, ...]
    config: "Config"
    store: "Store"


def open_study(path: Path, output: Path | None = None, overrides: Sequence[str] | None = None) -> Study:
    from wcl_pipeline.config import load_config
    from wcl_pipeline.storage.store import Store

    path = path / "wcl.toml" if path.is_dir() else path
    config = load_config(path, overrides or ())
    store = Store((output or path.parent / "wcl_output").expanduser().absolute())
    store.format()
    return Study(path.absolute(), tuple(overrides or ()), config, store)


def printable(text: str) -> str:
    """Names from users' files may hold codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def checked_month(text: str, option: str) -> str:
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text):
        raise InputError(f"{option} {text}: this is not a month. Write it like 2015-04.")
    return text
