"""`wcl prune`: remove the personal data of old days."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Output, Overrides, open_study, printable
from wcl_pipeline.errors import InputError, WclError

if TYPE_CHECKING:
    from wcl_pipeline.engine.prune import Pruning


def prune(
    config: ConfigPath,
    before: Annotated[str, typer.Option(help="The first day to leave as it is.", metavar="YYYY-MM-DD")],
    everything: Annotated[bool, typer.Option("--everything", help="Remove the sums, plans and reports too.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    output: Output = None,
    overrides: Overrides = None,
) -> None:
    """Remove everything that names a vehicle from the days before a date. Their sums, plans and reports stay."""
    from wcl_pipeline.engine import prune as engine
    from wcl_pipeline.storage.locks import hold
    from wcl_pipeline.storage.migrations import migrate
    from wcl_pipeline.storage.store import MARKER

    try:
        first_kept = date.fromisoformat(before).isoformat()
    except ValueError:
        raise InputError(f"--before {before}: this is not a date. Write it like 2015-04-01.") from None
    study = open_study(config, output, overrides)
    if not (study.store.root / MARKER).exists():
        raise InputError(f"{study.store.root}: nothing has been made there. Name the study's folder with --output.")
    with hold(study.store, None, lambda message: typer.echo(message, err=True)):
        pruning = engine.plan_pruning(study.config, study.store, first_kept, everything)
        if not pruning.pruned and not pruning.forgotten:
            typer.echo(f"There is no day before {first_kept}, so nothing is removed.")
            return
        typer.echo(printable("\n".join(_described(pruning, engine.PERSONAL_TABLES, everything))))
        if not yes and not _agrees():
            raise WclError("Nothing was removed. Answer y, or give --yes.")
        migrate(study.store)
        engine.prune(study.config, study.store, pruning)
    typer.echo("Done.")


def _agrees() -> bool:
    try:
        return typer.confirm("This cannot be undone. Go on?")
    except typer.Abort:
        return False


def _described(pruning: "Pruning", tables: Sequence[str], everything: bool) -> list[str]:
    lines = [f"This removes {pruning.size_bytes / 1e6:,.1f} MB of tables, and the parsed copies of their raw files."]
    if pruning.pruned:
        lines.append(f"From {_span(pruning.pruned)}: {', '.join(tables)}. The sums, plans and reports stay.")
    if pruning.forgotten:
        why = "" if everything else " They are not finished: `wcl run` first would keep their sums."
        lines.append(f"From {_span(pruning.forgotten)}: every table. They will never count again.{why}")
    if pruning.forgotten_months:
        lines.append(f"The plans and reports of {', '.join(pruning.forgotten_months)} go with them.")
    if pruning.raw_files:
        lines.append(
            f"Raw files are yours to delete. These days still have rows in {len(pruning.raw_files):,}, such as "
            f"{pruning.raw_files[0]}."
        )
    return lines


def _span(days: Sequence[str]) -> str:
    return days[0] if len(days) == 1 else f"{len(days):,} days, {days[0]} to {days[-1]}"
