"""The `[gps]` table."""

from typing import Any

from pydantic import Field, field_validator

from wcl_pipeline.config.base import InputPattern, Settings


class GpsSettings(Settings):
    files: tuple[InputPattern, ...] = Field(min_length=1, description="A pattern, or a list of them.")

    @field_validator("files", mode="before")
    @classmethod
    def _one_pattern_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value
