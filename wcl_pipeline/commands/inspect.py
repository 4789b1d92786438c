"""`wcl inspect`: how a GPS file, a hand-kept table, or all of a study's inputs are read."""

import glob
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wcl_pipeline.errors import InputError
from wcl_pipeline.notices import coded, for_readers, worst_first
from wcl_pipeline.notices.codes import CHANGES_THE_ANSWER

if TYPE_CHECKING:
    from wcl_pipeline.config import Config

_NO_ZONE = "Times that carry no offset are shown as if in UTC. Pass --timezone to read them as local times."


def inspect(
    path: Annotated[
        Path, typer.Argument(help="A GPS file or a folder of them, a map, a table, or a study's wcl.toml.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    timezone: Annotated[str | None, typer.Option(help="The zone of times with no offset.", metavar="ZONE")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", help="Try a setting, as in gps.crs=GCJ-02.", metavar="KEY=VALUE")
    ] = None,
) -> None:
    """Show how inputs are read: GPS columns, vehicles, period and area; the map; your tables. Nothing is written."""
    from wcl_pipeline.config import load_config
    from wcl_pipeline.onboarding.settings import settings_of

    if not path.exists():
        raise InputError(f"{path}: there is no such file. Name a GPS file, a folder of them, or a wcl.toml.")
    if (path / "wcl.toml").is_file():
        path = path / "wcl.toml"
    is_study = path.suffix.lower() == ".toml"
    overrides = [*(overrides or ()), *([f"timezone={timezone}"] if timezone else ())]
    if is_study:
        config = load_config(path, overrides)
    else:
        files = glob.escape(str(path.absolute()))
        config = settings_of({"timezone": "UTC", "gps": {"files": files}, "network": {"file": "-"}}, overrides, path)
    account = _account(path, config, is_study)
    account |= for_readers(worst_first(coded(account["warnings"])))
    if as_json:
        typer.echo(json.dumps(account, indent=2))
    else:
        zoneless = "layouts" in account and not (is_study or config.timezone != "UTC" or timezone)
        typer.echo("\n".join(_lines(account) + [_NO_ZONE] * zoneless))
    if account.get("rows") == 0:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in account["rejected"].items())
        account["errors"].append(f"{path}: no row is usable ({reasons}). Check the columns read, or export it again.")
    if account["errors"]:
        raise InputError("\n".join(account["errors"]))


def _account(path: Path, config: "Config", is_study: bool) -> dict[str, Any]:
    """What is wrong with the map is told after the account of the GPS, which helps to mend it."""
    from wcl_pipeline.gps import collection, survey

    try:
        with survey.collected(collection.find_files(config.gps), config.gps, config.timezone, config) as found:
            account = survey.survey(found, config.timezone)
            if is_study:
                from wcl_pipeline.onboarding.maps import describe_study

                describe_study(account, found, config)
                return account
            account["warnings"] += survey.guessed_axes(found)
    except InputError:
        if is_study or not (other := _other_file(path, config)):
            raise
        return other
    return account if account["rows"] else _other_file(path, config) or account


def _other_file(path: Path, config: "Config") -> dict[str, Any] | None:
    from wcl_pipeline.onboarding.maps import describe_file

    return describe_file(path, config) if path.is_file() else None


def _lines(account: dict[str, Any]) -> list[str]:
    lines = []
    for layout in account.get("layouts", ()):
        others = f" and {layout['files'] - 1:,} more" if layout["files"] > 1 else ""
        lines.append(f"{layout['example']}{others}: {layout['format']}, in {layout['crs']}")
        lines += [f"  {role:<9} {source}" for role, source in layout["columns"].items()]
    if account.get("rows"):
        lines += ["", "First rows (vehicle, time, lon, lat, m/s)"]
        for row in account["first_rows"]:
            vehicle = "".join(letter if letter.isprintable() else "?" for letter in row["vehicle_id"])
            speed = "" if row["speed_mps"] is None else f"{row['speed_mps']:.1f}"
            lines.append(f"  {vehicle}  {row['time']}  {row['lon']:.6f}  {row['lat']:.6f}  {speed}".rstrip())
        west, south, east, north = account["bbox"]
        apart = "" if account["interval_s"] is None else f", typically {account['interval_s']:.3g} s apart"
        lines += [
            "",
            f"Fixes     {account['rows']:,}{apart}",
            f"Vehicles  {account['vehicles']:,}",
            f"Period    {account['first_time']} to {account['last_time']}; days with rows: {account['days']:,}",
            f"Area      lon {west:.5f} to {east:.5f}, lat {south:.5f} to {north:.5f}",
        ]
    for reason, count in account.get("rejected", {}).items():
        lines.append(f"Set aside {count:,} {reason}, as in {account['first_rejected'][reason]}")
    if network := account.get("network"):
        lines.append(f"Map       {network['edges']:,} directed edges, {network['approaches']:,} approaches to signals")
        if "share_on_map" in network:
            lines[-1] += f"; about {network['share_on_map']:.0%} of the fixes lie within its bounds"
    for setting, counts in account.get("tables", {}).items():
        lines += [f"Table     {setting}: {count:,} {things}" for things, count in counts.items()]
    if regions := account.get("regions"):
        lines.append(f"Regions   {', '.join(regions[:12])}{f' and {len(regions) - 12} more' if regions[12:] else ''}")
    return lines + [
        f"{'Warning' if each['rank'] == CHANGES_THE_ANSWER else 'Note'}: {each['text']} [{each['code']}]"
        for each in account["warning_details"]
    ]
