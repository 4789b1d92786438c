"""Writes `commands.md` from the commands' own help."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer.main import get_group

from wcl_pipeline.cli import application

INTRODUCTION = """\
# Commands

Each exits 0 when done, 2 for bad input or settings, and 1 for anything else. `--help` describes a command, and
`wcl --version` prints the release. `--set` takes any [setting](configuration.md), and may be repeated.

`make docs` writes this page from the code.
"""


def spelling(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {value}"


def section(name: str, command: Any) -> Iterator[str]:
    needed = [spelling(each) for each in command.params if each.required]
    optional = [f"[{spelling(each)}]" for each in command.params if each.param_type_name == "argument"]
    yield f"## `wcl {name}`\n\n{command.help}\n"
    yield f"    {' '.join(['wcl', name, *(needed or optional), '[OPTIONS]'])}\n"
    yield "| Argument or option | Meaning |\n|---|---|"
    for each in command.params:
        default = f" Default: `{each.default}`." if each.default else ""
        yield f"| `{spelling(each)}` | {each.help}{default} |"
    yield ""


def page() -> str:
    commands = get_group(application()).commands
    return "\n".join([INTRODUCTION, *(line for name, command in commands.items() for line in section(name, command))])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
