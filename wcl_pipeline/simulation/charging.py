"""Driving a study's traffic again over charging lanes, so that SUMO's own chargers measure the energy."""

import gzip
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from defusedxml.ElementTree import iterparse, parse

from wcl_pipeline.errors import InputError, WclError
from wcl_pipeline.simulation.driving import TYPES_FILE, drive
from wcl_pipeline.simulation.programs import sumo_home
from wcl_pipeline.simulation.scenario import Scenario
from wcl_pipeline.simulation.stations import cut_into_pieces, read_plans, write_pieces
from wcl_pipeline.simulation.streets import NETWORK_FILE
from wcl_pipeline.simulation.study import Record, day_generator

ENERGY_FILE = "charged.csv"
_PIECES_FILE, _EVENTS_FILE = "pieces.add.xml", "events.xml"

# A plan promises the energy that lanes offer, so no battery may fill up, run out or limit the power.
_BOTTOMLESS_BATTERY = {
    "has.battery.device": "true",
    "device.battery.capacity": "1e9",
    "device.battery.maximumChargeRate": "1e9",
}
_OPTIONS: dict[str, object] = {
    "additional-files": f"{TYPES_FILE},{_PIECES_FILE}",
    "chargingstations-output": _EVENTS_FILE,
    "chargingstations-output.aggregated": "true",
    "chargingstations-output.aggregated.write-unfinished": "true",
}


def days_of(record: Record, month: str | None) -> list[date]:
    days = [day for day in record.days if month in (None, f"{day:%Y-%m}")]
    if not days:
        months = " or ".join(sorted({f"{day:%Y-%m}" for day in record.days}))
        raise InputError(f"--month {month}: the study has no day in it. Give {months}.")
    return days


def measure_plans(
    scenario: Scenario,
    record: Record,
    study: Path,
    plans: Sequence[Path],
    days: Sequence[date],
    progress: Callable[[str], None],
) -> pd.DataFrame:
    """A row for each plan, site and day, with `promised_kwh` and `charged_kwh`. One drive a day measures all plans."""
    stations = read_plans(plans, _lane_ids(study / NETWORK_FILE))
    pieces = cut_into_pieces(stations)
    sumo_home()
    if (installed := version("eclipse-sumo")) != record.sumo_version:
        raise InputError(
            f"{study}: it was driven by SUMO {record.sumo_version}, and {installed} would drive it differently. "
            f"Make the study again, or run: pip install eclipse-sumo=={record.sumo_version}"
        )
    measured = []
    with tempfile.TemporaryDirectory(prefix="wcl-sumo-") as name:
        scratch = Path(name)
        shutil.copy(study / NETWORK_FILE, scratch)
        write_pieces(pieces, stations.power_w[0], stations.efficiency[0], scratch / _PIECES_FILE)
        for day in days:
            progress(f"Driving {day} again over {len(stations):,} charging stations")
            traffic = drive(scenario, scratch, day_generator(record.recipe.seed, day), _BOTTOMLESS_BATTERY, _OPTIONS)
            if traffic != record.days[day]:
                raise WclError(
                    f"{study}: the traffic of {day} is not that of the first drive, so its energy says nothing of the "
                    "plan. The network was edited, or another machine or release made the study. Make it again here."
                )
            kwh = pieces.piece.map(_read_kwh(scratch / _EVENTS_FILE)).groupby(pieces.station).sum()
            measured.append(stations.assign(day=day, charged_kwh=kwh * stations.fleet_scale))
    sites = pd.concat(measured).groupby(["plan", "day", "approach_id", "region", "promised_kwh"], sort=False)
    return sites.charged_kwh.sum().round(3).reset_index()


def describe(energy: pd.DataFrame) -> str:
    """Each plan's promise beside what SUMO charged, as daily means."""
    totals = energy.groupby("plan", sort=False)[["promised_kwh", "charged_kwh"]].sum() / energy.day.nunique()
    return "\n".join(
        f"{plan}: SUMO charged {charged:,.0f} kWh a day; the plan promised {promised:,.0f}"
        + (f" ({charged / promised - 1:+.1%})" if promised else "")
        for plan, promised, charged in totals.itertuples()
    )


def _lane_ids(network: Path) -> set[str]:
    try:
        with gzip.open(network) as file:
            return {lane.attrib["id"] for lane in parse(file).iter("lane")}
    except (OSError, EOFError, SyntaxError):
        raise InputError(f"{network}: missing or unreadable. Make the study again with wcl simulate.") from None


def _read_kwh(events: Path) -> dict[str, float]:
    kwh: dict[str, float] = defaultdict(float)
    for _, event in iterparse(events):
        if event.tag == "chargingEvent":
            kwh[event.attrib["chargingStationId"]] += float(event.attrib["totalEnergyChargedIntoVehicle"]) / 1000
            event.clear()
    return kwh
