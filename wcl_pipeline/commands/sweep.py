"""`wcl sweep`: plan for several values of a setting, and see which sites survive."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from wcl_pipeline.commands.options import ConfigPath, Output, Overrides, checked_month, open_study, printable

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "status": "{}",
    "sites": "{:,}",
    "cost": "{:,.0f}",
    "length_m": "{:,.0f}",
    "supply_kwh_per_day": "{:,.1f}",
    "demand_kwh_per_day": "{:,.1f}",
    "lane_cost_per_kwh": "{:,.3f}",
    "worst_ratio": "{:.3f}",
}


def sweep(
    config: ConfigPath,
    vary: Annotated[
        list[str],
        typer.Option(help="A setting and its values. Repeat it to plan every combination.", metavar="KEY=A,B,C"),
    ],
    month: Annotated[str | None, typer.Option(help="Only this month.", metavar="YYYY-MM")] = None,
    output: Output = None,
    overrides: Overrides = None,
) -> None:
    """Plan for each value of a setting without matching again, and count how often each site is chosen."""
    from wcl_pipeline.engine.sweep import matched_months, plan_cases, read_cases
    from wcl_pipeline.files.csv_files import write_csv
    from wcl_pipeline.planning.sensitivity import compare_plans, remarks, site_frequencies

    study = open_study(config, output, overrides)
    cases = read_cases(study.path, study.overrides, vary)
    keys = list(cases[0].values)
    month = None if month is None else checked_month(month, "--month")
    for swept in matched_months(study.config, study.store, month, any(case.config.plan.is_standing for case in cases)):
        plans = plan_cases(cases, study.store, swept, lambda message: typer.echo(printable(message), err=True))
        table, sites = compare_plans(cases, plans), site_frequencies(cases, plans)
        folder = study.store.root / "sweeps" / swept / re.sub(r"[^\w.+]", "_", "+".join(keys))
        folder.mkdir(parents=True, exist_ok=True)
        write_csv(table, folder / "plans.csv")
        write_csv(sites, folder / "sites.csv")
        lines = [
            swept,
            _as_text(table, keys),
            f"{(sites.share_chosen == 1).sum():,} of {len(sites):,} sites are in every plan.",
            *remarks(cases, plans),
            f"Each plan with its warnings: {folder / 'plans.csv'}",
            f"How often each site was chosen: {folder / 'sites.csv'}",
        ]
        typer.echo(printable("\n".join(lines)))


def _as_text(table: "pd.DataFrame", keys: Sequence[str]) -> str:
    formats = {name: pattern.format for name, pattern in _SHOWN.items()}
    shown = table[[*keys, *_SHOWN]].astype({"worst_ratio": float}).dropna(axis="columns", how="all")
    return shown.to_string(index=False, formatters=formats, na_rep="")
