from wcl_pipeline.config import Config
from wcl_pipeline.onboarding.settings import overridden

_LEAST = {"timezone": "UTC", "gps": {"files": "-"}, "network": {"file": "-"}}


def settings(*overrides: str) -> Config:
    """For code that reads no file."""
    return Config.model_validate(overridden(_LEAST, overrides))
