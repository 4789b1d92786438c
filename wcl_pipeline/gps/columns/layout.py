"""Everything that must be settled about a table before its rows can be read."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.raw import RawTable
from wcl_pipeline.gps import systems
from wcl_pipeline.gps.columns import angles, dates, names, positions, rivals, times, values
from wcl_pipeline.gps.columns.roles import Columns, find_columns, label
from wcl_pipeline.notices import Notice

DEFAULT_INTERVAL_S = 15
ROUNDED_ID = r"^\d[.,]\d+E\+\d+$"
_ENDINGS = re.compile(
    r"(\.(csv|tsv|txt|dat|log|parquet|pq|json|jsonl|ndjson|geojson|gpx|xls[xmb]?|ods|gz|bz2|xz|zip))+$", re.I
)


@dataclass(frozen=True)
class Layout:
    columns: Columns
    spelling: times.Spelling
    system: str
    swapped: bool
    axes_guessed: bool
    interval_s: float
    vehicle: str  # where no column names it
    vehicle_in_doubt: bool  # Neither a setting nor a sure name says which column it is.
    unit_guessed: bool

    def warnings(self) -> list[Notice]:
        unit = self.columns.unit
        if not self.unit_guessed or unit in (angles.DEGREES, angles.EASTWARD):
            return []
        return [
            Notice(
                "position-unit-guessed",
                f"its positions were read as {angles.MEANINGS[unit]}. "
                f'Set gps.coordinate_unit = "{unit}" to confirm that, or to another unit to change it.',
            )
        ]

    def describe(self, table: RawTable) -> dict[str, str]:
        """For people: what was taken from where."""
        columns = self.columns
        found = {
            "vehicle": "the file's name" if columns.vehicle is None else f"column {label(table, columns.vehicle)}",
            "time": "column " + " + ".join(label(table, index) for index in columns.time),
        }
        places = [f"column {label(table, index)}" for index in columns.position]
        if len(places) == 1:
            found["position"] = f"{places[0]}, {'latitude' if self.swapped else 'longitude'} first"
        else:
            found["lon"], found["lat"] = reversed(places) if self.swapped else places
        for role, index in zip(("lon", "lat"), columns.hemispheres, strict=True):
            if index is not None:
                found[role] += f" with {label(table, index)}"
        if columns.unit != angles.DEGREES:
            found["unit"] = angles.MEANINGS[columns.unit]
        if columns.speed is not None:
            found["speed"] = f"column {label(table, columns.speed)}, in {columns.speed_unit}"
        return found


def find_layout(
    table: RawTable, name: Path, settings: GpsSettings, timezone: str, columns: Columns | None = None
) -> Layout:
    columns = rivals.with_time_of_fix(table, columns or find_columns(table, settings), settings)
    system = settings.crs or table.crs or systems.WGS84
    sample = read_positions(dict(enumerate(table.sample)), columns)
    if systems.in_degrees(system) and (unit := _unit(sample, table, columns, settings)) != columns.unit:
        columns = replace(columns, unit=unit)
        sample = read_positions(dict(enumerate(table.sample)), columns)
    swapped, guessed = _axes(sample, table, columns, system, settings)
    if sample.row is not None and settings.interval_s is None:
        table.warnings.append(
            Notice(
                "interval-guessed",
                f"each row is a trip, whose positions were taken to be {DEFAULT_INTERVAL_S} s apart. "
                "Set gps.interval_s to confirm or change that.",
            )
        )
    if systems.in_degrees(system) and _is_coarse(sample.first) and _is_coarse(sample.second):
        table.warnings.append(
            Notice(
                "coarse-positions",
                "its positions are rounded to 100 m or more, which is too coarse to place lanes by. "
                "Export them with at least five decimals.",
            )
        )
    if columns.vehicle is not None:
        _refuse_rounded_ids(table, columns.vehicle)
    spelling = _spelling(table, columns, name, settings, timezone)
    vehicle = vehicle_in_name(name, table.sheet, settings)
    is_sure = columns.vehicle is not None and (not table.names or names.is_sure_vehicle(table.names[columns.vehicle]))
    in_doubt = not (is_sure or settings.columns.vehicle or settings.vehicle_from)
    interval_s = settings.interval_s or DEFAULT_INTERVAL_S
    return Layout(
        columns, spelling, system, swapped, guessed, interval_s, vehicle, in_doubt, not settings.coordinate_unit
    )


def read_positions(block: dict, columns: Columns) -> positions.Positions:
    if len(columns.position) == 1:
        found = positions.from_field(block[columns.position[0]])
    else:
        found = positions.Positions(*(positions.coordinates(block[index]) for index in columns.position))
    first, second = (
        angles.to_degrees(numbers if letters is None else angles.signed(numbers, block[letters]), columns.unit)
        for numbers, letters in zip((found.first, found.second), columns.hemispheres, strict=True)
    )
    return positions.Positions(first, second, found.row)


def _unit(sample: positions.Positions, table: RawTable, columns: Columns, settings: GpsSettings) -> str:
    name = label(table, columns.position[-1])
    are_angles = len(columns.position) == 2 and (names.says_angle(name) or columns.hemispheres != (None, None))
    if settings.coordinate_unit or not are_angles:
        return settings.coordinate_unit or angles.DEGREES
    return angles.find_unit(sample.first, sample.second, name)


def _axes(
    sample: positions.Positions, table: RawTable, columns: Columns, system: str, settings: GpsSettings
) -> tuple[bool, bool]:
    """Whether the latitude comes first, and whether that is a guess. Only a longitude can pass 90."""
    named_first = len(columns.position) == 1 and names.says_lat_first(label(table, columns.position[0]))
    swapped = settings.swap_axes != named_first
    usable = np.isfinite(sample.first) & np.isfinite(sample.second) & (sample.first != 0) & (sample.second != 0)
    if not usable.any() or not systems.in_degrees(system):
        return swapped, False
    first, second = np.abs(sample.first[usable]), np.abs(sample.second[usable])
    inside = (np.maximum(first, second) <= 180) & (np.minimum(first, second) <= 90)
    if not inside.any():
        if np.ptp(first) == 0:
            return swapped, False  # One value throughout is a device's mark for no fix.
        raise InputError(
            f"positions such as ({sample.first[usable][0]:.10g}, {sample.second[usable][0]:.10g}) are not degrees. "
            'If they are projected, name their system, as in gps.crs = "EPSG:32650". If they are scaled, '
            'set gps.coordinate_unit, as in "e6". Otherwise check gps.columns.'
        )
    first_is_lon, second_is_lon = np.median(first[inside]) > 90, np.median(second[inside]) > 90
    if not columns.axes_known and (first_is_lon or second_is_lon):
        return bool(second_is_lon), False
    if first_is_lon if swapped else second_is_lon:
        cure = "Remove gps.swap_axes" if settings.swap_axes else "Set gps.swap_axes = true, or correct gps.columns"
        raise InputError(f"its latitudes are beyond 90 degrees, and would fit with lon and lat swapped. {cure}.")
    return swapped, not (columns.axes_known or named_first or settings.swap_axes)


def _is_coarse(degrees: np.ndarray) -> bool:
    different = np.unique(degrees[np.abs(degrees) <= 180])
    return len(different) >= 3 and bool((different.round(3) == different).all())


def _spelling(table: RawTable, columns: Columns, name: Path, settings: GpsSettings, timezone: str) -> times.Spelling:
    samples = [table.sample[index] for index in columns.time]
    utc = table.utc or any(names.says_utc(label(table, index)) for index in columns.time)
    if columns.time[-1] in table.unzoned_utc and not settings.timezone:
        utc = True
        table.warnings.append(
            Notice(
                "timezone-guessed",
                "its times are INT96, which names no zone. They were read as UTC, as Spark and Hive write them. "
                "Set gps.timezone to confirm or change that.",
            )
        )
    timezone = settings.timezone or times.labelled_zone(names.hours_east(label(table, columns.time[-1])), timezone)
    spelling = times.Spelling(timezone, order=settings.date_order, pattern=settings.time_format, utc=utc)
    if settings.time_format or samples[-1].null_count == len(samples[-1]):
        return spelling
    kind = times.kind_of(samples[-1])
    example = f"{values.as_text(samples[-1]).drop_null()[:1].to_pylist()}"[1:-1][:60]
    named_day = dates.day_in_name(f"{name.parent.name}/{name.name}/{table.sheet or ''}")
    spelling = replace(spelling, kind=kind or "moment")
    if kind == "seconds" or (kind is None and len(samples) == 2):
        _refuse_packed_clock(values.numbers(samples[-1]), example)
    if len(samples) == 1 and kind in ("clock", "seconds"):
        day = dates.day_number(settings.date) if named_day is None and settings.date else named_day
        if day is None:
            raise InputError(
                f"its times, such as {example}, carry no date. Set gps.date, or put a date such as 2015-04-01 in the "
                "file's name, or name a date column: gps.columns.time = [DATE, TIME]."
            )
        return replace(spelling, day=day)
    if spelling.order is None and any(map(dates.needs_order, times.date_texts(samples[0]))):
        blocks = table.blocks(columns.time[:1])
        texts = set().union(*(times.date_texts(block().columns[columns.time[0]]) for block in blocks))
        return replace(spelling, order=dates.settle_order(texts, named_day))
    return spelling


def _refuse_packed_clock(numbers: np.ndarray, example: str) -> None:
    """80510 is 22:21:50 as seconds, but 08:05:10 as digits, whose last two pairs never reach 60."""
    numbers = np.unique(numbers[np.isfinite(numbers)])
    if (
        len(numbers) >= 20
        and (numbers % 100 < 60).all()
        and (numbers // 100 % 100 < 60).all()
        and np.ptp(numbers) > 100
    ):
        raise InputError(
            f"times such as {example} look like hours, minutes and seconds run together. "
            'Say so in gps.time_format, with the date first, as in "%Y%m%d %H%M%S".'
        )


def _refuse_rounded_ids(table: RawTable, index: int) -> None:
    ids = values.as_text(table.sample[index]).drop_null()
    rounded = ids.filter(pc.match_substring_regex(ids, ROUNDED_ID))
    if len(rounded):
        raise InputError(
            f"vehicle ids such as {rounded[0].as_py()!r} have been rounded by a spreadsheet, which merges vehicles. "
            "Export them as text, or name another column in gps.columns.vehicle."
        )


def vehicle_in_name(name: Path, sheet: str | None, settings: GpsSettings) -> str:
    """A date in the name is left out, so that a vehicle stays one from day to day."""
    if settings.vehicle_from == "folder":
        return name.parent.name
    stem = _ENDINGS.sub("", name.name).encode(errors="replace").decode()
    return dates.without_date(sheet or "") or dates.without_date(stem) or name.parent.name or stem
