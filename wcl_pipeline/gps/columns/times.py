"""Times in their many spellings, to milliseconds. They are floats here, so that NaN can stand for no time."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.gps.columns import dates, values
from wcl_pipeline.gps.columns.dates import DAY_MS, SPREADSHEET_EPOCH_DAY

Kind = Literal["moment", "serial", "date", "clock", "seconds"]
_LAST_MS = (limits.LAST_YEAR - 1970) * 365 * DAY_MS
_UTC = ("", "Z", "UTC", "GMT")
_WRITTEN = (
    r"(?i)^(?:(?P<date>.*?)[\sT_:,@日-]+?)??(?P<half>上午|下午)?\s*(?P<hour>\d{1,2})[:时時h](?P<minute>\d{1,2})"
    r"(?:[:分](?P<second>\d{1,2})(?:[.,](?P<fraction>\d{1,12}))?秒?|分)?\s*(?P<meridiem>[ap]\.?m\.?)?\s*"
    r"(?P<zone>[a-z]{1,5})?\s*(?:(?P<sign>[+-])(?P<east_h>\d{1,2}?):?(?P<east_m>\d\d)?)?(?:\s+(?P<year>\d{4}))?"
    r"\s*(?:[(\[].*[)\]])?$"
)
# One separator throughout, as in 2019/07/04/13/05/09.
_ONE_SEPARATOR = (
    r"^(\d{1,4}[-/._: ]\d\d?[-/._: ]\d{1,4})[-/._: ](\d\d?)[-/._: ](\d\d?)[-/._: ](\d\d?)(?:[-/._: ](\d+))?$"
)
_UNIFORM = "|".join(rf"^\d+(?:[{mark}]\d+){{5,6}}$" for mark in "-/._: ")
_COMPACT = r"^(\d{8}|\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4})[T _-](\d\d)[-.]?(\d\d)[-.]?(\d\d)"


@dataclass(frozen=True)
class Spelling:
    """What is needed to read one table's times, beyond the values themselves."""

    timezone: str
    kind: Kind = "moment"
    order: str | None = None
    pattern: str | None = None
    day: int | None = None
    utc: bool = False


@dataclass
class Times:
    ms: np.ndarray
    local: np.ndarray  # bool: a reading of the local clock, which is not yet UTC


def read_times(columns: list[pa.Array], spelling: Spelling) -> Times:
    """From one column, or from a date and a time of day."""
    if spelling.pattern:
        times = _by_pattern(columns, spelling.pattern)
    elif len(columns) == 2:
        times = _clock(columns[1], spelling)
        times.ms = times.ms + _days(columns[0], spelling) * DAY_MS
    elif spelling.day is not None:
        times = _clock(columns[0], spelling)
        times.ms = times.ms + spelling.day * DAY_MS
    else:
        times = _moments(columns[0], spelling)
    ms = np.rint(times.ms)
    ms[(ms < 0) | (ms > _LAST_MS)] = np.nan
    return Times(ms, times.local & (not spelling.utc))


def kind_of(sample: pa.Array) -> Kind | None:
    """What a column holds, going by the greater part of its values."""
    if pa.types.is_timestamp(sample.type):
        present = sample.drop_null().cast(pa.timestamp("ms"), safe=False).cast(pa.int64()).to_numpy()
        return "moment" if (present % DAY_MS).any() else "date"
    if pa.types.is_date(sample.type):
        return "date"
    if pa.types.is_time(sample.type) or pa.types.is_duration(sample.type):
        return "clock"
    text = values.as_text(sample).drop_null()
    if not len(text):
        return None
    if _iso(text) is not None:
        return "date" if pc.all(pc.ends_with(text, "00:00:00")).as_py() and len(text) > 1 else "moment"
    numbers = values.numbers(text)
    if np.isfinite(numbers).mean() > 0.5:
        return _kind_of_numbers(numbers[np.isfinite(numbers)])
    parts = _written_parts(text).drop_null()
    if len(parts) < len(text) / 4:
        return "date" if np.mean([_is_date(value) for value in text.to_pylist()]) > 0.25 else None
    days = parts.field("date").to_pylist()
    if days.count("") > len(days) / 2:
        return "clock"
    if not any(_is_date(f"{day} {year}") for day, year in zip(days, parts.field("year").to_pylist(), strict=True)):
        return None
    return "moment" if np.nansum(_clock_ms(parts)) or len(parts) == 1 else "date"


def date_texts(column: pa.Array) -> set[str]:
    """The different dates in a column, as written."""
    if not values.is_text(column) or _iso(column) is not None:
        return set()
    if values.strict_cast(column, pa.float64()) is not None:
        return set()  # Numbers have no order of day and month to settle.
    text = values.as_text(pc.unique(column))
    parts = _written_parts(text)
    return set(pc.unique(pc.if_else(parts.is_valid(), parts.field("date"), text)).drop_null().to_pylist())


def _is_date(text: str) -> bool:
    return any(dates.parse_date(text, order) is not None for order in dates.ORDERS)


def _kind_of_numbers(numbers: np.ndarray) -> Kind | None:
    middle = np.median(numbers)
    if np.isfinite(_from_numbers(numbers).ms).mean() > 0.5:
        return "moment"
    if 19_700_101 <= middle < 22_000_000 and _is_date(str(int(middle))):
        return "date"
    steps = np.diff(np.unique(numbers))
    # Days with a fraction lie close together and have many decimals; seconds of the day do neither.
    fine = (np.abs(numbers * 1000 - np.rint(numbers * 1000)) > 1e-4).mean() > 0.5
    if 30_000 < middle < 80_000 and fine and (not len(steps) or np.median(steps) < 0.5):
        return "serial"
    return "seconds" if 0 <= middle <= 2 * 86_400 else None


def _moments(column: pa.Array, spelling: Spelling) -> Times:
    stamps = column if pa.types.is_timestamp(column.type) else _iso(column)
    if stamps is not None:
        per_ms = {"s": 1e-3, "ms": 1, "us": 1e3, "ns": 1e6}[stamps.type.unit]
        return Times(values.numbers(stamps.cast(pa.int64())) / per_ms, np.full(len(column), stamps.type.tz is None))
    if spelling.kind == "serial":
        seconds = (values.numbers(column) - SPREADSHEET_EPOCH_DAY) * 86_400
        # A spreadsheet shows only so many digits, which leaves whole seconds a little off.
        near = np.abs(seconds - np.rint(seconds)) < 0.05
        return Times(np.where(near, np.rint(seconds), seconds) * 1000, np.full(len(column), True))
    if not values.is_text(column) or values.strict_cast(column, pa.float64()) is not None:
        return _from_numbers(values.numbers(column))
    codes, text = values.distinct(column)
    text = values.as_text(text)
    parts = _written_parts(text)
    times = _zoned(_clock_ms(parts), parts, spelling.timezone)
    day_texts = pc.binary_join_element_wise(parts.field("date"), parts.field("year"), " ")
    times.ms += _each_date(day_texts, spelling.order) * DAY_MS
    others = np.flatnonzero(np.isnan(times.ms))
    numeric = _from_numbers(values.numbers(text.take(others)))
    times.ms[others], times.local[others] = numeric.ms, numeric.local
    return Times(times.ms[codes], times.local[codes])


def _iso(column: pa.Array) -> pa.Array | None:
    """Arrow would read a bare date as midnight, but such a row has lost its time."""
    if not values.is_text(column) or (pc.min(pc.binary_length(column)).as_py() or 0) < len("2015-04-01 08:00"):
        return None
    stamps = values.strict_cast(column, pa.timestamp("us"))
    return values.strict_cast(column, pa.timestamp("us", "UTC")) if stamps is None else stamps


def _from_numbers(numbers: np.ndarray) -> Times:
    """Epochs from 1980 to 2100 in different units, and digits run together, all lie in ranges of their own."""
    ms = np.full(len(numbers), np.nan)
    local = np.full(len(numbers), False)
    for per_second in (1, 1e3, 1e6, 1e9):
        inside = (numbers >= 3.15e8 * per_second) & (numbers < 4.1e9 * per_second)
        ms[inside] = numbers[inside] / per_second * 1000
    for scale in (0.01, 1, 1000):
        inside = (numbers >= 1.98e13 * scale) & (numbers < 2.1e13 * scale)
        if inside.any():
            digits = numbers[inside] * 100 if scale < 1 else numbers[inside] / scale
            codes, days = values.distinct(pa.array((digits // 1e6).astype(np.int64)))
            ms[inside] = _each_date(days.cast(pa.string()), None)[codes] * DAY_MS + _packed_clock_ms(digits % 1e6)
            local[inside] = True
    return Times(ms, local)


def _packed_clock_ms(digits: np.ndarray) -> np.ndarray:
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = (digits >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    return np.where(valid, (hours * 3600 + minutes * 60 + seconds) * 1000, np.nan)


def _written_parts(text: pa.Array) -> pa.StructArray:
    text = pc.replace_substring(pc.replace_substring(text, "\u202f", " "), "\u00a0", " ")
    if pc.any(pc.match_substring_regex(text[:1000], _UNIFORM)).as_py():
        text = pc.utf8_rtrim(pc.replace_substring_regex(text, _ONE_SEPARATOR, r"\1 \2:\3:\4.\5"), ".")
    return pc.extract_regex(pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4"), _WRITTEN)


def _field(parts: pa.StructArray, name: str) -> np.ndarray:
    return pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.float64()).fill_null(0).to_numpy()


def _has(column: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern, ignore_case=True).fill_null(False).to_numpy(zero_copy_only=False)


def _clock_ms(parts: pa.StructArray, last_hour: int = 24) -> np.ndarray:
    hours, minutes, seconds = (_field(parts, name) for name in ("hour", "minute", "second"))
    half = pc.binary_join_element_wise(parts.field("half"), parts.field("meridiem"), "")
    hours = np.where(_has(half, ".") & (hours <= 12), hours % 12 + 12 * _has(half, "p|下"), hours)
    fraction = _field(parts, "fraction") / 10.0 ** pc.binary_length(parts.field("fraction")).fill_null(0).to_numpy()
    valid = parts.is_valid().to_numpy(zero_copy_only=False) & (hours <= last_hour) & (minutes < 60) & (seconds <= 60)
    return np.where(valid, (hours * 3600 + minutes * 60 + seconds + fraction) * 1000, np.nan)


def _zoned(ms: np.ndarray, parts: pa.StructArray, timezone: str) -> Times:
    """Letters such as CST mean different zones around the world, so only the study's own are understood."""
    east_ms = (_field(parts, "east_h") * 60 + _field(parts, "east_m")) * 60_000
    east_ms = np.where(_has(parts.field("sign"), "-"), -east_ms, east_ms)
    signed = _has(parts.field("sign"), ".")
    codes, letters = values.distinct(pc.ascii_upper(parts.field("zone")).fill_null(""))
    known = _zone_letters(timezone)
    named_ms = np.array([known.get(name, np.nan) for name in letters.to_pylist()])[codes]
    east_ms = np.where(signed, np.where(np.abs(east_ms) <= 14 * 3_600_000, east_ms, np.nan), named_ms)
    return Times(ms - east_ms, ~signed & ~_has(parts.field("zone"), "."))


@lru_cache
def _zone_letters(timezone: str) -> dict[str, float]:
    known = dict.fromkeys(_UTC, 0.0)
    for year in (2010, 2025):
        for month in (1, 7):
            moment = datetime(year, month, 1, tzinfo=ZoneInfo(timezone))
            known[moment.strftime("%Z")] = (
                moment.replace(tzinfo=ZoneInfo("UTC")).timestamp() - moment.timestamp()
            ) * 1000
    return known


def labelled_zone(hours_east: int | None, timezone: str) -> str:
    """Exports call a zone UTC+1 all year round, so an offset that the zone ever has stands for the zone."""
    if hours_east is None or hours_east * 3_600_000 in [
        ms for name, ms in _zone_letters(timezone).items() if name not in _UTC
    ]:
        return timezone
    return f"Etc/GMT{-hours_east:+d}"


def _each_date(text: pa.Array, order: str | None) -> np.ndarray:
    codes, different = values.distinct(text)
    return np.array(
        [value and dates.parse_date(value, order) for value in different.fill_null("-").to_pylist()], float
    )[codes]


def _days(column: pa.Array, spelling: Spelling) -> np.ndarray:
    codes, text = values.distinct(column)
    text = values.as_text(text)
    parts = _written_parts(text)
    days = _each_date(
        pc.binary_join_element_wise(pc.if_else(parts.is_valid(), parts.field("date"), text), "", " "), spelling.order
    )
    serials = values.numbers(text)
    return np.where((serials > 30_000) & (serials < 80_000), np.floor(serials) - SPREADSHEET_EPOCH_DAY, days)[codes]


def _clock(column: pa.Array, spelling: Spelling) -> Times:
    """A timetable's day runs past midnight, so hours up to 47 are taken as they stand."""
    if pa.types.is_duration(column.type):
        column = pa.array(values.numbers(column.cast(pa.duration("ms"), safe=False).cast(pa.int64())) / 1000)
    elif spelling.kind != "seconds":
        codes, text = values.distinct(column)
        parts = _written_parts(values.as_text(text))
        times = _zoned(_clock_ms(parts, last_hour=47), parts, spelling.timezone)
        return Times(times.ms[codes], times.local[codes])
    seconds = values.numbers(column)
    return Times(np.where((seconds >= 0) & (seconds < 2 * 86_400), seconds * 1000, np.nan), np.full(len(column), True))


def _by_pattern(columns: list[pa.Array], pattern: str) -> Times:
    texts = [values.as_text(column) for column in columns]
    if pattern.endswith("%H%M%S") and len(texts) == 2:
        texts[1] = pc.utf8_lpad(texts[1], 6, "0")
    codes, text = values.distinct(pc.binary_join_element_wise(*texts, " "))
    try:
        stamps = pd.to_datetime(text.to_pandas(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(
            f"gps.time_format is not a strptime pattern: {error}. Write it like %d/%m/%Y %H:%M:%S."
        ) from None
    ms = ((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(milliseconds=1)).to_numpy(float)
    return Times(ms[codes], np.full(len(codes), "%z" not in pattern.lower()))
