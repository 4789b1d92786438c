"""Calendar dates as people write them. Days are counted from 1970-01-01."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.gps.columns import names

DAY_MS = 86_400_000
SPREADSHEET_EPOCH_DAY = 25_569
ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1)
_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt|out", "nov", "dec|dez|dic",
)  # fmt: skip
_WEEKDAY = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:at|of|de)\b|星期.|[年月日]"
)
_IN_NAME = re.compile(r"(?<![0-9A-Za-z])[A-Za-z]*?(((?:19|20)\d\d)([-_./]?)(\d\d)\3(\d\d))(?![0-9A-Za-z])")


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_text(number: int) -> str:
    return (_EPOCH + timedelta(days=int(number))).isoformat()


def day_in_name(name: str) -> int | None:
    """The last date, year first, in a file's name."""
    days = [_day(int(found[2]), int(found[4]), int(found[5])) for found in _IN_NAME.finditer(name)]
    return next((day for day in reversed(days) if day is not None), None)


def only_month_in(name: str) -> str | None:
    """The month that a name such as `2016-12/taxi.csv` or `20161201.csv` holds, unless it holds several."""
    found = re.findall(r"(?<!\d)((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])(?:[0-3]\d)?(?!\d)", name)
    return "-".join(found[0]) if len(set(found)) == 1 else None


def without_date(name: str) -> str:
    return _IN_NAME.sub(lambda found: found[0].removesuffix(found[1]), name).strip("-_. ")


@lru_cache(maxsize=65_536)
def parse_date(text: str, order: str | None) -> int | None:
    """None if it is no date, or if it is one that cannot be read without knowing the order."""
    parts = re.findall(r"\d+|[^\W\d]+", _WEEKDAY.sub(" ", names.words(text)), re.ASCII)
    if len(parts) == 1 and len(parts[0]) == 8 and parts[0].isdigit():
        return _day(int(parts[0][:4]), int(parts[0][4:6]), int(parts[0][6:]))
    if len(parts) != 3:
        return None
    worded = [index for index, part in enumerate(parts) if not part.isdigit()]
    if worded:
        month = next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, parts[worded[0]])), None)
        if month is None or len(worded) > 1:
            return None
        parts[worded[0]] = str(month)
        order = "mdy" if worded[0] == 0 else "ymd" if order == "ymd" else "dmy"
    elif order is None and text.count(".") >= 2:
        order = "dmy"  # No country writes the month first with full stops.
    order = "ymd" if len(parts[0]) == 4 else order
    if order is None:
        return None
    year, month_text, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or len(month_text) > 2:
        return None
    return _day(int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100, int(month_text), int(day))


def needs_order(text: str) -> bool:
    return parse_date(text, None) is None and any(parse_date(text, order) is not None for order in ORDERS)


def settle_order(texts: Iterable[str], named_day: int | None) -> str:
    """The one order under which all of a file's dates exist, or under which they hold the date in its name."""
    open_texts = sorted(filter(needs_order, texts))
    readings = {order: tuple(parse_date(text, order) for text in open_texts) for order in ORDERS}
    possible = {order: days for order, days in readings.items() if None not in days}
    if not possible:
        examples = (text for order in ORDERS[:2] for text in open_texts if parse_date(text, order) is None)
        shown = " and ".join(repr(text) for text in list(dict.fromkeys(examples))[:: max(1, len(open_texts) // 2)][:2])
        raise InputError(
            f"its dates, such as {shown}, are not all in one order of day and month. Export it again with ISO dates, "
            "or set gps.date_order to reject those that do not fit."
        )
    possible = {order: days for order, days in possible.items() if named_day in days} or possible
    if len(set(possible.values())) == 1:
        return next(iter(possible))
    text = next(t for t in open_texts if len({parse_date(t, order) for order in possible}) > 1)
    choices = " or ".join(f'"{order}" for {day_text(parse_date(text, order) or 0)}' for order in possible)
    raise InputError(
        f"the date {text!r} is ambiguous, as the order of day and month is unknown. Set gps.date_order: {choices}."
    )


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return day_number(date(year, month, day)) if 1970 <= year < limits.LAST_YEAR else None
    except ValueError:
        return None
