"""The `[schedule]`, `[quality]` and `[warnings]` tables."""

from difflib import get_close_matches
from pathlib import Path

from pydantic import Field, field_validator

from wcl_pipeline.config.base import InputPath, Settings
from wcl_pipeline.notices import CODES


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


class WarningSettings(Settings):
    accept: tuple[str, ...] = Field(
        (), description="The codes of warnings that you have read and accept. They are then listed apart."
    )

    @field_validator("accept", mode="before")
    @classmethod
    def _one_or_several(cls, codes: object) -> object:
        return (codes,) if isinstance(codes, str) else codes

    @field_validator("accept")
    @classmethod
    def _known_codes(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        for code in codes:
            if code not in CODES:
                near = "".join(f" Did you mean {other!r}?" for other in get_close_matches(code, CODES, 1))
                raise ValueError(f"no warning has the code {code!r}.{near} The codes are in docs/warnings.md")
        return codes
