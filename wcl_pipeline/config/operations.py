"""The `[schedule]` and `[quality]` tables."""

from pathlib import Path

from pydantic import Field

from wcl_pipeline.config.base import InputPath, Settings


class ScheduleSettings(Settings):
    day: int = Field(2, ge=1, le=28, description="The day of the month on which `wcl ui` plans the previous month.")
    hour: int = Field(3, ge=0, le=23, description="The hour of that day, in the study's time zone.")
    poll_s: int = Field(30, ge=1, description="How often `wcl ui` looks for new, changed and removed files.")
    settle_s: float = Field(
        60, ge=0, description="How long the files must stay as they are before `wcl ui` reads them."
    )


class QualitySettings(Settings):
    suites: dict[str, InputPath | tuple[InputPath, ...]] = Field(
        {}, description="Your own Great Expectations suites: for a table's name, a JSON file or a list of them."
    )

    def suites_of(self, table: str) -> tuple[Path, ...]:
        named = self.suites.get(table, ())
        return named if isinstance(named, tuple) else (named,)
