"""The step that matches one day's points to the map, a shard of vehicles at a time."""

import operator
from datetime import date, datetime, time, timedelta
from functools import lru_cache, reduce
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from wcl_pipeline.compute.shards import map_shards
from wcl_pipeline.config import MatchingSettings
from wcl_pipeline.estimation.scale import BIN_M, PAST_M
from wcl_pipeline.matching.places import MATCHED, STATUSES
from wcl_pipeline.matching.shard import EDGE_SUMS, SHARD_TABLES, Roads, Shard, Sums, match_shard, sample_fixes
from wcl_pipeline.network.graph import RoadNetwork
from wcl_pipeline.network.stored import load_network
from wcl_pipeline.network.wrong_way import FIXES_LOOKED_AT, WrongWays, km_by_street
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

SAMPLED_VEHICLES = 200
_BYTES_A_SHARD = 600 * 10**6


def matched_traces(work: Work) -> None:
    config, store = work.config, work.store
    version = (store.record("road_network") or {}).get("version")
    network, wrong_ways = _map(store, version)
    sample = sample_fixes(store.files("gps_points", [work.key]), network.projection, FIXES_LOOKED_AT)
    both_ways = wrong_ways.find(sample.vehicle, sample.time_s, np.column_stack([sample.x, sample.y]))
    roads = _roads(store, version, config.matching, tuple(both_ways.tolist()))
    start_s, end_s = day_bounds_s(str(work.key), config.timezone)
    vehicles = _figures(work, "gps_points")["vehicles"]
    for table in SHARD_TABLES:
        work.out(table)
    shards = [
        Shard(path.absolute(), work.staging.absolute(), start_s, end_s, SAMPLED_VEHICLES / max(vehicles, 1))
        for path in store.files("gps_points", [work.key])
    ]
    threads = max(1, min(config.thread_count, config.memory_bytes // _BYTES_A_SHARD))
    sums = reduce(operator.add, map_shards(match_shard, shards, roads, config.model_copy(update={"threads": threads})))

    points, matched = int(sums.points.sum()), int(sums.points[:, MATCHED].sum())
    work.note("matched_points", points=points, matched=matched, unmatched_km=round(sums.unmatched_m / 1000, 3))
    traffic = _edge_traffic(sums, roads)
    work.note("matched_traces", length_km=round(traffic.length_m.sum() / 1000, 3))
    work.note("edge_traffic", wrong_way_km=km_by_street(network, both_ways, sums.backwards_m))
    for table in ("sampled_traces", "sampled_dwell"):
        work.note(table, vehicles=sums.sampled_vehicles, fleet_vehicles=vehicles)
    work.write("edge_traffic", traffic)
    dwell = _approach_dwell(sums, roads)
    work.write("approach_dwell", dwell, standing_h=round(dwell.standing_s.sum() / 3600, 3))
    work.write("point_counts", _point_counts(sums, start_s, _figures(work, "rejected_points")))


def day_bounds_s(day: str, timezone: str) -> tuple[float, float]:
    midnight = datetime.combine(date.fromisoformat(day), time(), ZoneInfo(timezone))
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


@lru_cache(maxsize=1)
def _map(store: Store, version: str | None) -> tuple[RoadNetwork, WrongWays]:
    network = load_network(store)
    return network, WrongWays(network)


@lru_cache(maxsize=1)
def _roads(store: Store, version: str | None, settings: MatchingSettings, both_ways: tuple[int, ...]) -> Roads:
    """The index and the paths found in it serve day after day, for as long as the roads are the same."""
    return Roads(_map(store, version)[0], settings, both_ways)


def _figures(work: Work, table: str) -> dict[str, int]:
    return (work.store.record(table, work.key) or {})["figures"]


def _edge_traffic(sums: Sums, roads: Roads) -> pd.DataFrame:
    used = np.flatnonzero(sums.edges[0])
    traffic = pd.DataFrame(sums.edges.T[used], columns=list(EDGE_SUMS))
    traffic.insert(0, "edge_id", roads.edge_ids.take(used).to_pandas())
    return traffic.astype({"edge_id": "str", "traversals": "int64", "end_waits": "int64"})


def _approach_dwell(sums: Sums, roads: Roads) -> pd.DataFrame:
    approach, position = np.nonzero(sums.dwell_s.sum(axis=1) > 0)
    return pd.DataFrame(
        {
            "approach_id": roads.approach_ids.take(approach).to_pandas().astype("str"),
            "position_m": (position + 0.5) * BIN_M - PAST_M,
            "moving_s": sums.dwell_s[approach, 0, position].round(4),
            "standing_s": sums.dwell_s[approach, 1, position].round(4),
        }
    )


def _point_counts(sums: Sums, start_s: float, rejected: dict[str, int]) -> pd.DataFrame:
    rows = [
        (start_s + 3600 * hour, STATUSES[status], True, sums.points[hour, status])
        for hour, status in zip(*np.nonzero(sums.points), strict=True)
    ]
    rows += [(np.nan, reason, False, count) for reason, count in sorted(rejected.items())]
    kinds = {"hour_start": "float64", "status": "str", "fix": "bool", "points": "int64"}
    counts = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    return counts.assign(hour_start=pd.to_datetime(counts.hour_start, unit="s", utc=True).dt.as_unit("us"))
