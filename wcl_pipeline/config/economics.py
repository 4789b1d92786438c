"""The `[economics]` table, and the annuity that turns a price paid once into a price a year."""

import math

from pydantic import Field, field_validator

from wcl_pipeline.config.base import Settings

DAYS_A_YEAR = 365
PLACEHOLDER_SITE_COST = 50_000  # no published figure was found


class EconomicsSettings(Settings):
    currency: str | None = Field(
        None,
        min_length=1,
        max_length=16,
        description='The name of the money that all prices are in, such as `"USD"`. It converts nothing.',
    )
    life_years: float = Field(15, ge=1, le=100, description="The years over which lanes and receivers are paid off.")
    discount_rate: float = Field(0.05, description="The yearly cost of capital, without inflation: 0.05 is 5%.")
    upkeep_share: float = Field(0.02, description="A year's upkeep, as a share of the capital: 0.02 is 2%.")
    electricity_cost_per_kwh: float = Field(0.1, ge=0, description="The price of a kWh that a site draws.")
    cost_per_receiver: float = Field(2000, ge=0, description="The price of equipping one vehicle.")
    plug_in_cost_per_kwh: float = Field(
        0.15, ge=0, description="The price of a kWh put into a battery by cable, equipment included."
    )
    plug_in_power_kw: float = Field(50, gt=0, description="How fast a cable fills a battery.")
    driver_cost_per_hour: float = Field(
        0, ge=0, description="The worth of an hour spent plugged in. 0 where vehicles charge while nobody waits."
    )

    @field_validator("discount_rate", "upkeep_share")
    @classmethod
    def _a_share(cls, share: float) -> float:
        if share < 0:
            raise ValueError("it should be 0 or more")
        if share >= 1:
            raise ValueError(f"it should be a share below 1. For {share:g}%, write {share / 100:g}")
        return share

    @property
    def annuity(self) -> float:
        """The share of a loan that, paid at the end of each year of the life, repays it with interest."""
        repaid = -math.expm1(-self.life_years * math.log1p(self.discount_rate))
        return self.discount_rate / repaid if self.discount_rate > 1e-12 else 1 / self.life_years

    @property
    def daily_share(self) -> float:
        """What a unit of capital costs a day, upkeep included. Times cost over daily kWh, it is a price a kWh."""
        return (self.annuity + self.upkeep_share) / DAYS_A_YEAR
