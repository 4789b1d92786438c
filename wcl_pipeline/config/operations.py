"""The `[schedule]` table."""

from pydantic import Field

from wcl_pipeline.config.base import Settings


class ScheduleSettings(Settings):
    day: int = Field(2, ge=1, le=28, description="The day of the month on which `wcl ui` plans the previous month.")
    hour: int = Field(3, ge=0, le=23, description="The hour of that day, in the study's time zone.")
    poll_s: int = Field(30, ge=1, description="How often `wcl ui` looks for new, changed and removed files.")
    settle_s: float = Field(
        60, ge=0, description="How long the files must stay as they are before `wcl ui` reads them."
    )
