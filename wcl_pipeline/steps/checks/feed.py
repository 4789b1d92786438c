"""Checks that a day's GPS behaves as driving does. They warn of faults of a feed that no reader knows by name."""

import operator
from functools import lru_cache, reduce
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from wcl_pipeline.gps.symptoms import FAULTS, REPEATS, Symptoms, find_symptoms
from wcl_pipeline.notices import Notice
from wcl_pipeline.steps.checks.registry import check, is_far, listed
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.blanking import quoted
from wcl_pipeline.storage.fingerprints import stamp

# A fault that can move a larger fleet's plan shows in this many shards of it, too.
SHARDS_JUDGED = 4
LEAST_M = 5_000
FAR_SPEED = 1.35  # Miles taken for kilometres give 1.6.
FAR_DISTANCE, FAR_DISTANCE_FOR_ONE = 1.4, 2
LEAST_FAULTS = 20
LEAST_VISITS = 12
TIMES_THE_REST = 4
# The share of a vehicle's rows from which each fault matters.
VEHICLE_SHARES = {"outliers": 0.1, "repeats": 0.3, "silences": 0.05}
STREET_SHARE = 0.5
_CURES = {
    "outliers": "Look for an id that vehicles share, a faulty device, or a road that the map lacks.",
    "repeats": "They are not counted. Look for a device that sticks, or rows that were exported twice.",
    "silences": "Waits within them are missed. Look for a faulty device, a tunnel, or a gap in mobile coverage.",
}


def _symptoms(work: Work) -> Symptoms:
    parts = [part for part in sorted(work.out("matched_points").glob("*.parquet")) if pq.read_metadata(part).num_rows]
    folders = (work.store.folder(table, work.key) for table in ("gps_points", "rejected_points"))
    stamped = tuple((part, stamp(part)) for part in parts[:SHARDS_JUDGED])
    return _tally(stamped, work.out("matched_traces"), *folders, work.config.matching.max_gap_s)


@lru_cache(maxsize=8)
def _tally(
    parts: tuple[tuple[Path, object], ...], traces: Path, points: Path, rejected: Path, max_gap_s: float
) -> Symptoms:
    def of_shard(part: Path) -> Symptoms:
        fixes = _read(points / part.name, ["vehicle_id"], ["time", "lon", "lat", "speed_mps"])
        fixes = fixes.join(_read(part, ["status", "edge_id"], []))
        lengths = _read(traces / part.name, ["vehicle_id"], ["length_m"])
        repeats = fixes[:0]
        if (rejected / part.name).exists():
            aside = _read(rejected / part.name, ["reason", "vehicle_id"], ["time"])
            repeats = aside[aside.reason.isin(REPEATS)]
        return find_symptoms(fixes, repeats, lengths.groupby("vehicle_id").length_m.sum(), max_gap_s)

    return reduce(operator.add, (of_shard(part) for part, _ in parts))


def _read(path: Path, texts: list[str], others: list[str]) -> pd.DataFrame:
    return pq.ParquetFile(path, read_dictionary=texts).read([*texts, *others], use_threads=False).to_pandas()


def _named(values: pd.Series, form: str) -> str:
    return listed(f"{quoted(str(name))} ({value:{form}})" for name, value in values.items())


@check("matched_points", blocking=False)
def speed_agrees_with_movement(work: Work) -> Notice | None:
    """Reported speeds add up to the distance moved, within 35%, and are low where vehicles stand."""
    vehicles = _symptoms(work).vehicles
    day = vehicles.drop(columns="digest").sum()
    if max(day.moved_m, day.reported_m) < LEAST_M:
        return None
    cure = "Speeds help to find stops, so check gps.speed_unit and gps.columns.speed."
    ratio, fast = day.reported_m / max(day.moved_m, 1), day.still_but_fast / max(day.still, 1)
    work.measure(reported_to_moved=ratio, fast_while_standing=fast)
    if day.still_but_fast >= LEAST_FAULTS and fast > 0.3:
        return Notice(
            "speed-disagrees",
            f"Where vehicles stand, {fast:.0%} of the reported speeds say that they drive, as a limit would. {cure}",
        )
    if not 1 / FAR_SPEED <= ratio <= FAR_SPEED:
        return Notice(
            "speed-disagrees", f"The reported speeds are {ratio:.2f} times those at which the fixes move. {cure}"
        )
    judged = vehicles[vehicles[["moved_m", "reported_m"]].max(axis="columns") >= LEAST_M]
    ratios = judged.reported_m / judged.moved_m.clip(lower=1)
    if len(far := ratios[is_far(ratios, FAR_SPEED)]):
        return Notice(
            "speed-disagrees",
            f"For these vehicles, reported speed over real movement is far from 1: {_named(far, '.2f')}. {cure}",
        )
    return None


@check("matched_traces", blocking=False)
def distance_agrees_with_fixes(work: Work) -> Notice | None:
    """The matched distance is within 40% of that between the fixes, and for each vehicle within a factor of two."""
    vehicles = _symptoms(work).vehicles[["matched_m", "straight_m", "clear_m"]]
    cure = "Demand rests on it. Look for missing roads or wrong one-way streets, and for sparse or noisy GPS."

    def ratios(sums: pd.DataFrame) -> pd.Series:
        """Noise makes up some of the short steps, so the straight distance is a range."""
        sums = sums[sums.max(axis="columns") >= LEAST_M]
        return sums.matched_m / sums.matched_m.clip(sums.clear_m, sums.straight_m).clip(lower=1)

    day = vehicles.sum()
    work.measure(matched_to_straight=day.matched_m / max(day.straight_m, 1))
    if is_far(whole := ratios(day.to_frame().T), FAR_DISTANCE).any():
        return Notice(
            "distance-disagrees",
            f"The matched distance is {whole.iloc[0]:.2f} times the straight distance between the fixes. {cure}",
        )
    each = ratios(vehicles)
    if len(far := each[is_far(each, FAR_DISTANCE_FOR_ONE)]):
        return Notice(
            "distance-disagrees",
            f"For these vehicles, matched over straight distance is far from 1: {_named(far, '.2f')}. {cure}",
        )
    return None


@check("matched_points", blocking=False)
def faults_are_scattered(work: Work) -> Notice | None:
    """Outliers, repeats and silences are not gathered on some vehicles or streets, and outliers are under a tenth."""
    found, problems = _symptoms(work), []
    for fault in FAULTS:
        counts = found.vehicles[fault]
        rows = found.vehicles.fixes + (counts if fault == "repeats" else 0)
        work.measure(**{f"share_of_{fault}": (share := counts.sum() / rows.sum())})
        places = {
            "rows of the vehicles": _gathered(counts, rows, LEAST_FAULTS, VEHICLE_SHARES[fault]),
            "visits to the edges": _gathered(found.streets[fault], found.streets.visits, LEAST_VISITS, STREET_SHARE),
        }
        where = " and in the ".join(f"{name} {_named(shares, '.0%')}" for name, shares in places.items() if len(shares))
        if where:
            problems.append(f"{fault.capitalize()} are gathered in the {where}. {_CURES[fault]}")
        elif fault == "outliers" and counts.sum() >= LEAST_FAULTS and share > VEHICLE_SHARES[fault]:
            problems.append(f"{share:.0%} of the fixes are outliers. {_CURES[fault]}")
    return Notice("faults-gathered", " ".join(problems)) if problems else None


def _gathered(counts: pd.Series, totals: pd.Series, least: int, least_share: float) -> pd.Series:
    """The shares that are high, and far above that of the rest, if there is a rest to speak of."""
    shares = counts / totals
    high = (counts >= least) & (shares >= least_share)
    if totals[~high].sum() < max(least, totals.sum() / 3):
        return shares[:0]
    rest = counts[~high].sum() / totals[~high].sum()
    return shares[high & (shares > TIMES_THE_REST * rest)].sort_values(ascending=False)


@check("matched_points", blocking=False)
def vehicles_differ(work: Work) -> Notice | None:
    """No two vehicles drive with the very same fixes."""
    vehicles = _symptoms(work).vehicles.query("digest > 0 and clear_m > 500")
    twins = vehicles[vehicles.digest.duplicated(keep=False)].sort_index()
    work.measure(vehicles_with_a_twin=len(twins))
    if len(twins):
        named = listed(" and ".join(map(quoted, group.index[:3])) for _, group in twins.groupby("digest", sort=False))
        return Notice(
            "twin-vehicles",
            f"These vehicles have the same fixes, and each is counted: {named}. If they are one, remove the copies.",
        )
    return None
