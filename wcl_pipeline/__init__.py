"""Plan wireless charging lanes in front of traffic lights from a fleet's GPS traces.

The names in `__all__` are the whole public API; `docs/api.md` describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wcl_pipeline.errors import InputError, WclError

if TYPE_CHECKING:
    from wcl_pipeline.orchestration.study import dagster_definitions
    from wcl_pipeline.planning.frames import plan_lanes
    from wcl_pipeline.planning.plan import Plan

__all__ = ["InputError", "Plan", "WclError", "dagster_definitions", "plan_lanes"]

# Every command imports this file, so pandas, Dagster and the solver wait until they are asked for.
_LAZY = {"Plan": "planning.plan", "dagster_definitions": "orchestration.study", "plan_lanes": "planning.frames"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
