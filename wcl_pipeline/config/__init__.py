"""The study's settings: one TOML file, read into frozen models that refuse unknown keys."""

from wcl_pipeline.config.economics import EconomicsSettings
from wcl_pipeline.config.gps import GpsSettings
from wcl_pipeline.config.loading import load_config
from wcl_pipeline.config.network import NetworkSettings, RegionSettings
from wcl_pipeline.config.operations import ScheduleSettings
from wcl_pipeline.config.plan import PlanSettings
from wcl_pipeline.config.study import (
    ClusterSettings,
    Config,
    DemandSettings,
    EvaluationSettings,
    MatchingSettings,
    Resources,
    SupplySettings,
)

__all__ = [
    "ClusterSettings",
    "Config",
    "DemandSettings",
    "EconomicsSettings",
    "EvaluationSettings",
    "GpsSettings",
    "MatchingSettings",
    "NetworkSettings",
    "PlanSettings",
    "RegionSettings",
    "Resources",
    "ScheduleSettings",
    "SupplySettings",
    "load_config",
]
