"""The `[schedule]` table."""

from pydantic import Field

from wcl_pipeline.config.base import Settings


class ScheduleSettings(Settings):
    day: int = Field(2, ge=1, le=28, description="The day of the month on which the previous month is planned.")
