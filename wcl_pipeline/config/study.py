"""The whole configuration, and the tables that describe the fleet and its charging."""

import os
from datetime import date
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import ByteSize, Field, PositiveFloat, field_validator

from wcl_pipeline.config.base import Settings
from wcl_pipeline.config.economics import EconomicsSettings
from wcl_pipeline.config.gps import GpsSettings
from wcl_pipeline.config.network import NetworkSettings, RegionSettings
from wcl_pipeline.config.operations import QualitySettings, ScheduleSettings, WarningSettings
from wcl_pipeline.config.plan import PlanSettings

PAPER_CONSUMPTION_KWH_PER_KM = {"downtown": 0.24, "residential": 0.21, "industrial": 0.19}
OTHER_CONSUMPTION_KWH_PER_KM = 0.21


class MatchingSettings(Settings):
    gps_error_m: float = Field(10, ge=1, le=50, description="The usual distance between a fix and its road.")
    radius_m: float = Field(45, ge=10, le=200, description="A fix farther than this from every road is off the map.")
    max_gap_s: float = Field(180, ge=10, le=900, description="A longer silence ends a trip.")
    max_wait_s: float = Field(180, ge=30, le=900, description="A vehicle that stands for longer is parked.")


class DemandSettings(Settings):
    exclude_days: tuple[date, ...] = Field((), description="Holidays and other days to leave out.")
    consumption_kwh_per_km: PositiveFloat | dict[str, PositiveFloat] = Field(
        {}, description="One figure, or one for each region. Unnamed regions take the paper's."
    )
    fleet_scale: float = Field(1, gt=0, description="Vehicles to plan for, for each tracked vehicle.")
    coverage: float = Field(1, gt=0, description="The share of the fleet's energy that lanes should give.")

    def consumption(self, region: str) -> float:
        """Energy used in a region, in kWh a km."""
        if not isinstance(self.consumption_kwh_per_km, dict):
            return self.consumption_kwh_per_km
        usual = PAPER_CONSUMPTION_KWH_PER_KM.get(region.lower(), OTHER_CONSUMPTION_KWH_PER_KM)
        return self.consumption_kwh_per_km.get(region, usual)


class SupplySettings(Settings):
    source: Literal["measured", "queue_model"] = Field("measured", description="The supply curves to plan with.")
    kerbside: bool = Field(
        False, description="Count stops at the kerb as supply. Set it for buses, which stop in the lane."
    )
    power_kw: float = Field(100, gt=0, description="The power offered to one vehicle.")
    efficiency: float = Field(0.8, gt=0, le=1, description="The share of that power that reaches the battery.")
    phi: float | None = Field(None, ge=0, le=50, description="How congestion swells a queue. Fitted if unset.")
    probe_share: float | None = Field(
        None, gt=0, le=1, description="Tracked vehicles as a share of all traffic. Fitted if unset."
    )
    v_eq: float = Field(8, gt=0, description="The speed, in m/s, at which a queue is one cycle's arrivals.")
    v_min: float = Field(4, gt=0, description="The speed, in m/s, at which a queue leaves.")
    d2: float = Field(7, gt=0, description="The metres that a standing vehicle takes up.")
    default_red_s: float = Field(45, gt=0, description="The red time where none is known or can be estimated.")
    default_green_s: float = Field(45, gt=0, description="The green time to go with it.")

    @property
    def kwh_per_second(self) -> float:
        """What one vehicle gains in a second on a lane."""
        return self.power_kw * self.efficiency / 3600


class EvaluationSettings(Settings):
    battery_kwh: float = Field(40, gt=0, description="The battery of a vehicle in the replay.")
    seed: int = Field(0, ge=0, description="Seeds the replay's starting charge and the resampling of days.")


class ClusterSettings(Settings):
    address: str | None = Field(None, description="A Dask scheduler, such as `tcp://127.0.0.1:8786`.")
    timeout_s: float = Field(30, gt=0, description="How long to wait for the scheduler and a first worker.")


class Resources(Settings):
    threads: int | None = Field(None, ge=1, description="Threads to use. All cores if unset.")
    memory_limit: ByteSize = Field(ByteSize(4 * 10**9), ge=5 * 10**8, description='Working memory, such as `"4GB"`.')

    @property
    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1

    @property
    def memory_bytes(self) -> int:
        return int(self.memory_limit)


class Config(Resources):
    timezone: str = Field(description="The zone of days, hours, and times that carry no offset.")
    gps: GpsSettings
    network: NetworkSettings
    regions: RegionSettings = RegionSettings()
    matching: MatchingSettings = MatchingSettings()
    demand: DemandSettings = DemandSettings()
    supply: SupplySettings = SupplySettings()
    plan: PlanSettings = PlanSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    economics: EconomicsSettings = EconomicsSettings()
    quality: QualitySettings = QualitySettings()
    warnings: WarningSettings = WarningSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    cluster: ClusterSettings = ClusterSettings()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('it is not a time zone. Use an IANA name such as "Asia/Shanghai"') from None
        return name
