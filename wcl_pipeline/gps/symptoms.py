"""What a day's fixes and their match show of a faulty feed, tallied by vehicle and by street."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcl_pipeline.gps.motion import SCATTER_M, steps_m

FAULTS = ("outliers", "repeats", "silences")
REPEATS = ("duplicate", "conflict", "stale_position")
_TELLING_GAP_S = 60  # Over a longer one, two speeds say little of the distance.
_STILL_MPS, _DRIVING_MPS = 0.5, 4.0
_BEYOND_NOISE_M = 30
_U_TURN_MPS = 15
_SILENCE_S, _SILENT_M = (60, 900), 150


@dataclass(frozen=True)
class Symptoms:
    vehicles: pd.DataFrame
    """By id: `fixes`, a count of each of FAULTS, and the sums that `_speeds` and `_distances` describe."""
    streets: pd.DataFrame
    """By edge: `visits`, and how many of them had each of FAULTS."""

    def __add__(self, other: "Symptoms") -> "Symptoms":
        return Symptoms(pd.concat([self.vehicles, other.vehicles]), self.streets.add(other.streets, fill_value=0))


def find_symptoms(fixes: pd.DataFrame, repeats: pd.DataFrame, matched_m: pd.Series, max_gap_s: float) -> Symptoms:
    """`fixes` has the columns of gps_points and matched_points, in their order, with the texts as categories."""
    ids, vehicle = fixes.vehicle_id.cat.categories, fixes.vehicle_id.cat.codes.to_numpy().astype(np.int64)
    ms = _ms(fixes.time)
    # Each fix has the step that leads to it, which is NaN for a vehicle's first.
    gap_s = np.where(np.diff(vehicle, prepend=-1) == 0, np.diff(ms, prepend=0) / 1000, np.nan)
    step_m = np.append(np.nan, steps_m(fixes.lon.to_numpy(), fixes.lat.to_numpy()))
    usual_s = pd.Series(gap_s).groupby(vehicle).median().reindex(range(len(ids))).to_numpy()[vehicle]
    is_silence = (gap_s > np.maximum(4 * usual_s, _SILENCE_S[0])) & (gap_s < _SILENCE_S[1]) & (step_m > _SILENT_M)
    faults = {
        "outliers": np.flatnonzero((fixes.status == "outlier") | _spikes(fixes, gap_s, step_m)),
        "repeats": _fixes_before(ids.get_indexer(repeats.vehicle_id), _ms(repeats.time), vehicle, ms),
        "silences": np.flatnonzero(is_silence) - 1,
    }
    edge = fixes.edge_id.cat.codes.to_numpy()
    sums = _speeds(fixes.speed_mps.to_numpy(float), gap_s, step_m) | _distances(edge >= 0, gap_s, step_m, max_gap_s)
    vehicles = pd.DataFrame(
        {"fixes": np.bincount(vehicle, minlength=len(ids)), "matched_m": matched_m.reindex(ids, fill_value=0.0)}
        | {name: np.bincount(vehicle[rows], minlength=len(ids)) for name, rows in faults.items()}
        | {name: np.bincount(vehicle, weights, len(ids)) for name, weights in sums.items()}
        | {"digest": _digests(fixes, ms, vehicle, (step_m > _BEYOND_NOISE_M) & (gap_s > 0), len(ids))},
        index=ids,
    )
    return Symptoms(vehicles[vehicles.fixes > 0], _by_street(vehicle, edge, fixes.edge_id.cat.categories, faults))


def _ms(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[us]").view(np.int64) // 1000


def _spikes(fixes: pd.DataFrame, gap_s: np.ndarray, step_m: np.ndarray) -> np.ndarray:
    """Fixes that are out and back further than a U-turn goes. Matching calls those off the map no outliers."""
    reach_m = SCATTER_M + _U_TURN_MPS * gap_s
    is_far = step_m > reach_m
    rows = np.flatnonzero(is_far[:-1] & is_far[1:])
    ends = np.column_stack([rows - 1, rows + 1]).ravel()
    direct_m = steps_m(fixes.lon.to_numpy()[ends], fixes.lat.to_numpy()[ends])[::2]
    spikes = np.full(len(fixes), False)
    spikes[rows] = step_m[rows] + step_m[rows + 1] - direct_m > reach_m[rows] + reach_m[rows + 1]
    return spikes


def _fixes_before(owner: np.ndarray, when_ms: np.ndarray, vehicle: np.ndarray, ms: np.ndarray) -> np.ndarray:
    """For each row that was set aside, the last fix of its vehicle that is no later, if there is one."""
    rows = np.searchsorted(vehicle << 40 | (ms - ms.min()), (owner << 40) + (when_ms - ms.min()), side="right") - 1
    return rows[(rows >= 0) & (vehicle[rows] == owner)]


def _speeds(speed_mps: np.ndarray, gap_s: np.ndarray, step_m: np.ndarray) -> dict[str, np.ndarray]:
    """The metres that reported speeds make and those moved meanwhile; the steps at rest, and those said to be fast."""
    before_mps = np.append(np.nan, speed_mps[:-1])
    reported_m = (speed_mps + before_mps) / 2 * gap_s
    known = np.isfinite(reported_m) & (gap_s <= _TELLING_GAP_S)
    # Noise adds to short steps, so those count only where the speed says that they should be long.
    counts = known & (np.maximum(reported_m, step_m / 2) > np.minimum(_BEYOND_NOISE_M, _DRIVING_MPS * gap_s))
    counts &= step_m < 70 * gap_s
    still = known & (step_m < _STILL_MPS * gap_s)
    return {
        "reported_m": np.where(counts, reported_m, 0),
        "moved_m": np.where(counts, step_m, 0),
        "still": still,
        "still_but_fast": still & (np.minimum(speed_mps, before_mps) > _DRIVING_MPS),
    }


def _distances(matched: np.ndarray, gap_s: np.ndarray, step_m: np.ndarray, max_gap_s: float) -> dict[str, np.ndarray]:
    """The straight metres between matched fixes: all of them, and those of steps too long to be noise."""
    joined = matched & np.append(False, matched[:-1]) & (gap_s <= max_gap_s)
    clear = joined & (step_m > _BEYOND_NOISE_M)
    return {"straight_m": np.where(joined, step_m, 0), "clear_m": np.where(clear, step_m, 0)}


def _digests(fixes: pd.DataFrame, ms: np.ndarray, vehicle: np.ndarray, moved: np.ndarray, count: int) -> np.ndarray:
    """Equal for two vehicles with the same fixes on the move, and 0 for one that never moves."""
    places = fixes.lon.to_numpy()[moved] + np.pi * fixes.lat.to_numpy()[moved]
    hashes = pd.util.hash_array(places.view(np.int64) ^ ms[moved], categorize=False) >> np.uint64(36)
    return np.bincount(vehicle[moved], hashes, count)


def _by_street(vehicle: np.ndarray, edge: np.ndarray, edges: pd.Index, faults: dict[str, np.ndarray]) -> pd.DataFrame:
    """A fault belongs to the street on which its vehicle was last seen."""
    seen = np.flatnonzero(edge >= 0)
    firsts = seen[(np.diff(edge[seen], prepend=-1) != 0) | (np.diff(vehicle[seen], prepend=-1) != 0)]
    counts = {"visits": np.bincount(edge[firsts], minlength=len(edges))}
    for name, rows in faults.items():
        rows = rows[rows >= firsts[0]] if len(firsts) else rows[:0]
        visits = firsts[np.searchsorted(firsts, rows, side="right") - 1]
        counts[name] = np.bincount(edge[np.unique(visits[vehicle[visits] == vehicle[rows]])], minlength=len(edges))
    return pd.DataFrame(counts, index=edges)
