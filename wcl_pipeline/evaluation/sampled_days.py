"""The sampled vehicles' days driven over each layout, once, for all that is learnt from single vehicles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from wcl_pipeline.config import Config
from wcl_pipeline.estimation.pooled_days import PooledDays
from wcl_pipeline.estimation.scale import BIN_M, STOP_PAST_M
from wcl_pipeline.evaluation import gains, replay
from wcl_pipeline.evaluation.loads import offered_kwh
from wcl_pipeline.evaluation.scoring import PLAN
from wcl_pipeline.storage.queries import query
from wcl_pipeline.storage.store import Store

SAMPLED_TABLES = ("sampled_traces", "sampled_dwell", "sampled_unmatched")
_LANE_COLUMNS = ["approach_id", "line_m", "length_m", "lanes", "lanes_equipped"]
_OFFER_COLUMNS = {"approach_id": "str", "vehicle_id": "str", "hour": "int64", "kwh": "float64"}


@dataclass(frozen=True)
class Replayed:
    hours: pd.DataFrame  # battery_replay
    gains: pd.DataFrame  # battery_gains
    offers: pd.DataFrame  # what each of the plan's sites offered each vehicle in each hour
    sampled_share: float  # of the tracked vehicles; 0 with no day to replay

    @property
    def vehicle_days(self) -> int:
        return int(self.hours.vehicle_days.to_numpy().max(initial=0))


def lanes_of(layouts: Mapping[str, pd.DataFrame], month: PooledDays, stop_lines: pd.DataFrame) -> pd.DataFrame:
    """The sites of all layouts, with the share of the time seen at each that is on the lane and gets full power."""
    sites = pd.concat(
        [
            sites.assign(layout=name, on_lane_share=month.on_lane_shares(sites, stop_lines) if len(sites) else 1.0)
            for name, sites in layouts.items()
        ],
        ignore_index=True,
    )
    powered = sites.measured_kwh_per_day / offered_kwh(sites, sites.measured_kwh_per_day, month.flows, month.config)
    return sites[["layout", *_LANE_COLUMNS]].assign(served_share=sites.on_lane_share * powered.fillna(1))


def replay_days(
    store: Store, config: Config, month: str, days: Sequence[str], lanes: pd.DataFrame, layouts: Sequence[str]
) -> Replayed:
    """Driving off the map uses what the month's mean kilometre does."""
    regions = store.read("edge_regions", columns=["region"]).region.drop_duplicates()
    roads = {
        "edge_regions": store.files("edge_regions"),
        "consumption": pd.DataFrame({"region": regions, "kwh_per_km": regions.map(config.demand.consumption)}),
    }
    clock, battery_kwh = {"timezone": config.timezone}, config.evaluation.battery_kwh
    charging = {"kwh_per_second": config.supply.kwh_per_second, "stop_past_m": STOP_PAST_M, **clock}
    charging |= {"kerbside": config.supply.kerbside, "bin_m": BIN_M}
    driving = {"unmatched_kwh_per_km": mean_kwh_per_km(store.read("region_demand", month)), **clock}
    places = {"sites": lanes, "kerbside_shares": store.read("kerbside_shares", month)}
    hours, vehicle_days, offers = [], [], [pd.DataFrame(columns=list(_OFFER_COLUMNS)).astype(_OFFER_COLUMNS)]
    for day in days:
        sampled = {table: store.files(table, [day]) for table in SAMPLED_TABLES}
        spells = query("lane_spells", {**sampled, **places}, config, **charging)
        events = query("replay_events", {**roads, **sampled, "spells": spells}, config, day=day, **driving)
        if events.empty:
            continue
        start_kwh = replay.starting_charge_kwh(events.vehicle.nunique(), day, config.evaluation)
        hours.append(replay.replay_day(events, layouts, start_kwh, battery_kwh))
        vehicle_days.append(gains.vehicle_days(events, PLAN, start_kwh, battery_kwh))
        offered = spells[spells.layout == PLAN].groupby(["approach_id", "vehicle_id", "hour"], as_index=False)
        offers.append(offered[["kwh"]].sum())
    return Replayed(
        replay.per_vehicle(hours), gains.mean_gains(vehicle_days), pd.concat(offers), _sampled_share(store, days)
    )


def mean_kwh_per_km(demand: pd.DataFrame) -> float:
    driven_km = demand.mean_km.sum()
    rates = demand.consumption_kwh_per_km
    return float(rates @ demand.mean_km / driven_km if driven_km > 0 else rates.mean())


def _sampled_share(store: Store, days: Sequence[str]) -> float:
    counts = pd.DataFrame([(store.record("sampled_dwell", day) or {})["figures"] for day in days])
    return float(counts.vehicles.sum() / counts.fleet_vehicles.sum()) if days else 0.0
