"""The held-out check: a plan made from every other day, measured on the days between."""

from collections.abc import Sequence
from dataclasses import dataclass

from wcl_pipeline.notices import Notice

FEWEST_DAYS = 4
TOLERANCE = 0.1


def split_days(days: Sequence[str]) -> tuple[list[str], list[str]]:
    """The days to plan from, and those to measure on."""
    ordered = sorted(days)
    return ordered[::2], ordered[1::2]


@dataclass(frozen=True)
class HeldOut:
    promised_kwh: float
    delivered_kwh: float
    planned_km: float  # a day, on the days planned from
    measured_km: float  # a day, on the others

    @property
    def ratio(self) -> float:
        return self.delivered_kwh / self.promised_kwh

    @property
    def driving_ratio(self) -> float:
        return self.measured_km / self.planned_km

    def warning(self, source: str) -> Notice | None:
        if abs(self.ratio - 1) <= TOLERANCE:
            return None
        found = f"A plan made from every other day delivered {self.ratio:.0%} of its promised energy on the other days."
        if abs(self.ratio / self.driving_ratio - 1) <= TOLERANCE / 2:
            return Notice(
                "held-out-missed",
                f"{found} The fleet also drove {self.driving_ratio:.0%} as far on those, which accounts for it. "
                "Add days, or list unusual ones in demand.exclude_days.",
            )
        cure = "Add days or vehicles" if source == "measured" else 'Set supply.source = "measured"'
        return Notice(
            "held-out-missed", f"{found} Expect this plan's energy to be out too. {cure} before relying on it."
        )
