"""Numbers as a reader wants them: three figures or whole units, and a dash for what is unknown."""

import calendar
import math
from collections.abc import Sequence
from numbers import Integral

UNKNOWN = "–"
_HEADINGS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def figure(value: float | None) -> str:
    """With its trailing zeros, so that a column lines up."""
    if value is None or math.isnan(value):
        return UNKNOWN
    decimals = 0 if value == 0 else min(max(2 - math.floor(math.log10(abs(value))), 0), 6)
    return f"{value:,.{0 if isinstance(value, Integral) else decimals}f}"


def amount(value: float | None) -> str:
    text = figure(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def large(value: float) -> str:
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{amount(value / size)} {name}"
    return amount(value)


def rough(value: float) -> float:
    """To three figures."""
    return float(f"{value:.3g}")


def money(value: float, currency: str | None) -> str:
    return f"{large(value)} {currency or ''}".rstrip()


def price(value: float | None, currency: str | None = None) -> str:
    """Of one kWh: to the hundredth, or finer where that would hide it."""
    if value is None or math.isnan(value):
        return UNKNOWN
    decimals = 0 if value >= 100 else 3 if 0 < value < 0.0995 else 2
    return f"{value:,.{decimals}f} {currency or ''}".rstrip()


def told_apart(one: float, other: float) -> tuple[str, str]:
    """Two prices, with more decimals where the usual ones would show them as equal."""
    finer = ((f"{one:,.{decimals}f}", f"{other:,.{decimals}f}") for decimals in (3, 4, 5))
    usual = price(one), price(other)
    return next((pair for pair in (usual, *finer) if pair[0] != pair[1]), usual)


def distance(metres: float) -> str:
    return f"{amount(metres / 1000)} km" if metres >= 1000 else f"{amount(metres)} m"


def percent(share: float | None, decimals: int = 0, sign: str = "") -> str:
    """A share that is nearly all or nearly nothing is never rounded to all or nothing."""
    if share is None or not math.isfinite(share):
        return UNKNOWN
    least = 10.0 ** -(decimals + 2)
    if 0 < share < least / 2 and not sign:
        return f"<{least:.{decimals}%}"
    if 1 - least / 2 <= share < 1 - 1e-5 and not sign:
        return f"{min(share, 1 - least / 10):.{decimals + 1}%}"
    return f"{share:{sign}z,.{decimals}%}"


def count(number: float, noun: str, plural: str = "") -> str:
    return f"{amount(number)} {noun if number == 1 else plural or noun + 's'}"


def listing(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def month_name(month: str) -> str:
    return f"{calendar.month_name[int(month[5:7])]} {month[:4]}"


def street_name(street: object) -> str:
    return street if isinstance(street, str) and street else "Unnamed road"


def heading(bearing_deg: float) -> str:
    return _HEADINGS[round(bearing_deg / 45) % len(_HEADINGS)]
