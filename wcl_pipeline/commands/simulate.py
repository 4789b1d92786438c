"""`wcl simulate`: make a study with SUMO, or drive one again over charging lanes."""

from pathlib import Path
from typing import Annotated

import typer

from wcl_pipeline.errors import InputError


def _progress(message: str) -> None:
    typer.echo(message, err=True)


def simulate(
    scenario: Annotated[str | None, typer.Option(help="town (the default), demo or paper.", metavar="NAME")] = None,
    scale: Annotated[float | None, typer.Option(help="Width of the paper's city, 0.1 to 1 (the default).")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The same seed gives the same study. Default: 0.")] = None,
    output: Annotated[Path, typer.Option(help="The study folder.")] = Path("wcl_simulation"),
    charge: Annotated[
        list[Path] | None,
        typer.Option(
            help="Drive the study in --output again over these SUMO charging stations. Repeat it for several plans.",
            metavar="FILE",
        ),
    ] = None,
    month: Annotated[
        str | None, typer.Option(help="With --charge, drive only this month's days.", metavar="YYYY-MM")
    ] = None,
) -> None:
    """Write a study folder from SUMO, or let SUMO's chargers measure a plan on its traffic."""
    from wcl_pipeline.simulation.study import Recipe, write_study

    given = {"scenario": scenario, "scale": scale, "seed": seed}
    given = {name: value for name, value in given.items() if value is not None}
    if charge:
        if given:
            raise InputError(f"--charge drives the study in {output} as it was made. Leave out --{next(iter(given))}.")
        _measure(output, charge, month)
        return
    if month:
        raise InputError("--month picks the days to drive again. Give --charge too, or leave it out.")
    recipe = Recipe.model_validate(given)
    record = write_study(recipe.build(), recipe, output, _progress)
    days = record.days.values()
    typer.echo(
        f"Wrote {record.fixes:,} simulated fixes over {sum(day.fleet_km for day in days):,.0f} km to {output}. "
        f"Vehicles that SUMO had to teleport: {sum(day.teleports for day in days):,}.\n"
        f"Plan it with: wcl run {output / 'wcl.toml'}"
    )


def _measure(study: Path, plans: list[Path], month: str | None) -> None:
    from wcl_pipeline.files.csv_files import write_csv
    from wcl_pipeline.simulation.charging import ENERGY_FILE, days_of, describe, measure_plans
    from wcl_pipeline.simulation.study import read_record

    record = read_record(study)
    energy = measure_plans(record.recipe.build(), record, study, plans, days_of(record, month), _progress)
    typer.echo(describe(energy))
    path = study / ENERGY_FILE
    try:
        write_csv(energy, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Copy the study to your own folder.") from None
    typer.echo(f"Each site and day: {path}")
