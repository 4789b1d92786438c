"""The `[gps]` table."""

import codecs
import datetime
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wcl_pipeline.config.base import InputPattern, Settings

Column = Annotated[int, Field(ge=1, strict=True)] | Annotated[str, Field(min_length=1)]
CoordinateUnit = Literal["degrees", "ddmm", "0-360", "e5", "e6", "e7", "semicircles", "milliarcseconds"]
OFFSET_SYSTEMS = {"GCJ02": "GCJ-02", "BD09": "BD-09", "BD09LL": "BD-09", "WGS84": "EPSG:4326"}


class GpsColumns(Settings):
    vehicle: Column | None = Field(default=None, description="The vehicle's id.")
    time: Column | tuple[Column, Column] | None = Field(
        default=None,
        description="The time, or a list of a date and a time of day (a clock time, or seconds after midnight).",
    )
    lon: Column | None = Field(default=None, description="The longitude, or the easting in a projected `gps.crs`.")
    lat: Column | None = Field(default=None, description="The latitude, or the northing.")
    position: Column | None = Field(
        default=None, description="In place of `lon` and `lat`: a field with one position, or with a whole trip's."
    )
    speed: Column | None = Field(default=None, description="The speed that the device reported.")

    @model_validator(mode="after")
    def _one_kind_of_position(self) -> Self:
        if self.position is not None and (self.lon is not None or self.lat is not None):
            raise ValueError("give either position, or lon and lat")
        return self


class GpsSettings(Settings):
    files: tuple[InputPattern, ...] = Field(
        min_length=1, description="A file, a folder or a pattern such as `gps/**/*.csv`, or a list of them."
    )
    columns: GpsColumns = Field(
        default=GpsColumns(), description="Names or positions, counted from 1. Those left out are found in each file."
    )
    crs: str | None = Field(
        default=None,
        description="`GCJ-02`, `BD-09` or any system that pyproj knows. If unset, the file's own, or WGS-84.",
    )
    coordinate_unit: CoordinateUnit | None = Field(
        default=None,
        description="How longitudes and latitudes are written: `e7` is degrees times 10^7, and `ddmm` is NMEA's. "
        "If unset, it is told from their size, with a warning.",
    )
    swap_axes: bool = Field(
        default=False, description="What is read as the longitude is the latitude, and the reverse."
    )
    speed_unit: Literal["km/h", "m/s", "mph", "knots"] | None = Field(
        default=None,
        description="The unit of the speed column. If unset, the one in its name; without one it is not read.",
    )
    vehicle_from: Literal["file", "folder"] | None = Field(
        default=None,
        description="Take the vehicle's id from the name of the file or of its folder, whatever the columns.",
    )
    timezone: str | None = Field(
        default=None, description="The zone of times that carry no offset, such as `UTC`, if it is not the study's."
    )
    date: datetime.date | None = Field(
        default=None, description="The date of times that have none, nor their file's name."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 03/04/2025."
    )
    time_format: str | None = Field(
        default=None, description="A `strptime` pattern such as `%y%m%d%H%M%S`, for a spelling that is not recognised."
    )
    period: tuple[datetime.date, datetime.date] | None = Field(
        default=None, description="The first and last day to use. If unset, all days but those with stray dates."
    )
    interval_s: float | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="The time between positions where a row is a trip. If unset, 15, with a warning.",
    )
    encoding: str | None = Field(
        default=None,
        description="The encoding of text that is not UTF-8 or UTF-16. If unset, GBK or Windows-1252, with a warning.",
    )

    @field_validator("files", mode="before")
    @classmethod
    def _one_pattern_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("speed_unit", mode="before")
    @classmethod
    def _usual_spelling(cls, value: Any) -> Any:
        spellings = {"kmh": "km/h", "kph": "km/h", "kmph": "km/h", "mps": "m/s", "kn": "knots", "knot": "knots"}
        return spellings.get(value.lower(), value.lower()) if isinstance(value, str) else value

    @field_validator("crs", mode="before")
    @classmethod
    def _known_system(cls, value: Any) -> Any:
        if not isinstance(value, str | int):
            return value
        name = f"EPSG:{value}" if str(value).isdigit() else str(value)
        if usual := OFFSET_SYSTEMS.get("".join(filter(str.isalnum, name)).upper()):
            return usual
        import pyproj  # Slow to import, and most studies name no system.

        try:
            pyproj.Transformer.from_crs(name, "EPSG:4326")
        except pyproj.exceptions.ProjError:
            raise ValueError(
                'it is not a coordinate system. Use "GCJ-02", "BD-09" or a code like "EPSG:32650"'
            ) from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in zoneinfo.available_timezones():
            raise ValueError('it is not a time zone. Use "UTC" or an IANA name such as "Asia/Shanghai"')
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return codecs.lookup(name).name if name and "a".encode(name) else None
        except LookupError:
            raise ValueError('it is not a text encoding. Use a name such as "gbk" or "cp1252"') from None

    @field_validator("period")
    @classmethod
    def _first_day_first(cls, days: tuple[datetime.date, datetime.date] | None) -> Any:
        if days and days[0] > days[1]:
            raise ValueError("the first day is after the last")
        return days
