"""The `[plan]` table."""

from pydantic import Field

from wcl_pipeline.config.base import Settings


class PlanSettings(Settings):
    cost_per_m: float = Field(100, gt=0, description="The price of one metre of one lane.")
    min_length_m: float = Field(10, gt=0, description="The shortest lane worth building.")
    max_length_m: float = Field(200, gt=0, description="The longest lane.")
    epsilon: float = Field(2, ge=1, description="A lane is at most this many design queues long.")
