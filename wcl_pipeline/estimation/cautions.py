"""What a planner should be told before trusting the supply: thin or sparse data, guessed timings, overfull lanes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from wcl_pipeline.config import SupplySettings
from wcl_pipeline.estimation.coefficients import read_curves
from wcl_pipeline.gps.spacing import SPARSE_S
from wcl_pipeline.notices import Notice

FEWEST_PASSES = 50  # the mean of that many waits is good to about a fifth
MOST_WEAK = 0.5
MOST_SILENT = 0.1
MOST_KERBSIDE = 0.1
MOST_DIFFERENCE = 0.15
MOST_UNMATCHED = 0.1
MOST_OUTSIDE = 0.01
CHECKED_LENGTH_M = 28.0


def about_outside(outside_km: float, inside_km: float) -> Iterator[Notice]:
    if outside_km > MOST_OUTSIDE * (outside_km + inside_km):
        yield Notice(
            "driving-outside-regions",
            f"{outside_km:,.0f} km a day ({outside_km / (outside_km + inside_km):.0%} of the matched distance) are "
            "driven outside every region and make no demand. Extend regions.file to plan for them.",
        )


def about_unmatched(unmatched_km: float, matched_km: float) -> Iterator[Notice]:
    if unmatched_km > MOST_UNMATCHED * (unmatched_km + matched_km):
        yield Notice(
            "driving-off-map",
            f"About {unmatched_km:,.0f} km a day ({unmatched_km / (unmatched_km + matched_km):.0%} of the driving that "
            "the fixes show) are off the map's roads and make no demand. A wider or newer map would add them.",
        )


def about_evidence(hours: pd.DataFrame) -> Iterator[Notice]:
    weak_share = hours.weak_passes.sum() / hours.passes.sum()
    if weak_share > MOST_WEAK:
        yield Notice(
            "slow-gps",
            f"The GPS data is sparse: {weak_share:.0%} of the passes have a gap of over {SPARSE_S:g} s between fixes, "
            "however close those are elsewhere. Short stops go unseen, so each site's energy is rough. "
            f"Export a fix every {SPARSE_S:g} s or less if the trackers have them.",
        )
    passes = np.sort(hours.groupby("approach_id").passes.sum().to_numpy())
    typical = passes[np.searchsorted(passes.cumsum(), passes.sum() / 2)]
    if typical < FEWEST_PASSES:
        yield Notice(
            "thin-gps",
            f"The GPS data is thin: half of all passes are on approaches passed {typical} times or fewer, and "
            f"{FEWEST_PASSES} are needed to know a site's energy within a fifth. Add vehicles or days before building.",
        )


def about_silences(silent_share: float) -> Iterator[Notice]:
    if silent_share > MOST_SILENT:
        yield Notice(
            "silent-while-standing",
            f"Fixes are missing where vehicles stand: {silent_share:.0%} of the waiting is inferred from the spare "
            "time of silences. Its place in the queue is a guess, so lanes under 40 m are rough. "
            "Export the fixes unfiltered if you can.",
        )


def about_kerbside(kerbside_share: float, counts: bool, vehicle: str | None) -> Iterator[Notice]:
    if counts or not kerbside_share:
        return
    if vehicle == "bus":
        yield Notice(
            "bus-stops-not-counted",
            f"{kerbside_share:.0%} of the standing before signals is at the kerb, and is not counted as supply. "
            "If the buses stop in the lane, set supply.kerbside = true.",
        )
    elif kerbside_share > MOST_KERBSIDE:
        yield Notice(
            "kerbside-stops",
            f"{kerbside_share:.0%} of the standing before signals is at the kerb, as at taxi ranks, and is not counted "
            "as supply. kerbside_places.csv lists the places. For buses, which stop in the lane, set supply.kerbside.",
        )


def about_timings(timings: pd.DataFrame, hours: pd.DataFrame, supply: SupplySettings) -> Iterator[Notice]:
    guessed = timings.approach_id[timings.source == "default"]
    if supply.source == "queue_model" and len(guessed):
        share = hours.passes[hours.approach_id.isin(guessed)].sum() / hours.passes.sum()
        yield Notice(
            "default-timings",
            f"No signal cycle was found at {len(guessed)} approaches, with {share:.0%} of the passes, so the queue "
            "model takes the default red and green there. Give the real ones in network.signal_timings.",
        )


def about_the_model(ratio: float, difference: float, supply: SupplySettings) -> Iterator[Notice]:
    if supply.source == "queue_model" and difference > MOST_DIFFERENCE:
        yield Notice(
            "queue-model-differs",
            f"The queue model is {difference:.0%} away from the measured supply, approach by approach, and gives "
            f'{ratio:.2f} times as much in all. Do not rely on its energy: plan with supply.source = "measured".',
        )


def about_room(curves: pd.DataFrame, hours: pd.DataFrame, supply: SupplySettings) -> Iterator[Notice]:
    """A lane holds only so many vehicles, whatever `fleet_scale` asks of it."""
    passes = hours.groupby("approach_id").passes.agg(["max", "sum"])
    room_m = curves.groupby("approach_id").length_m.max().reindex(passes.index)
    lengths_m = np.minimum(room_m.to_numpy(), CHECKED_LENGTH_M)
    daily_s = read_curves(curves, f"{supply.source}_kwh", passes.index.to_series(), lengths_m) / supply.kwh_per_second
    load = daily_s * passes["max"] / passes["sum"] / 3600 / np.ceil(np.maximum(lengths_m, 1) / supply.d2)
    if (load > 1).any():
        yield Notice(
            "lane-overfull",
            f"In their busiest hour, {(load > 1).sum()} approaches would have more of the fleet on a lane than it can "
            f"hold (up to {load.max():.1f} times, at {load.idxmax()}), so their energy is overstated. "
            "Lower demand.fleet_scale, or check the map's lane counts.",
        )
