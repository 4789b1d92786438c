"""Finding the header and the first row of data below any titles, in text or in a sheet."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.notices import Notice

# Whether these fields are the names that the reader is looking for.
HeaderTest = Callable[[list[str]], bool]
HEADING_LINES = 60
_VALUE = re.compile(
    r"[-+−]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
    r"|\d{1,4}[-/.年]?(?:\d{1,2}|[a-z]{3})[-/.月]?\d{1,4}日?"
    r"(?:[ T:_]+\d{1,2}[:时][\d:分秒]+(?:[.,]\d+)? ?[apmzutc]*[-+\d:]*)?"
    r"|\d{1,4}(?:[-/._: ]\d{1,4}){5,6}"
    r"|\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"|(?:point ?z? ?|linestring ?)?[(\[][-\d.,e \[\]]+[)\]]",
    re.IGNORECASE,
)


def is_value(field: str) -> bool:
    """A number, a time or a position, and so not a name."""
    return _VALUE.fullmatch(field) is not None


@dataclass(frozen=True)
class Heading:
    names: list[str] | None
    first_row: int
    width: int
    titles: int

    def warnings(self) -> list[Notice]:
        if self.titles and not self.names:
            return [
                Notice(
                    "rows-passed-over",
                    f"the first {self.titles} rows were taken for titles and not read. Remove them to confirm that.",
                )
            ]
        return []


def named_heading(rows: list[list[str]], is_header: HeaderTest) -> Heading:
    """By its names alone. Of several rows that have them, the fullest: a title may be one of the names."""
    headers = [index for index, row in enumerate(rows) if is_header(row[: limits.COLUMNS])]
    if not headers:
        return Heading(None, 0, max(map(len, rows), default=1), 0)
    header = max(headers, key=lambda index: sum(map(bool, rows[index])))
    return Heading(rows[header], header + 1, len(rows[header]), header)


def find_heading(rows: list[list[str]], is_header: HeaderTest) -> Heading:
    """`rows` are the first of a table, with their fields trimmed."""
    if max(map(len, rows), default=0) > limits.COLUMNS:
        raise InputError(f"it has more than the limit of {limits.COLUMNS:,} columns. Export it with a fix a row.")
    counts = [sum(map(is_value, row)) for row in rows]
    filled = [(len(row), count) for row, count in zip(rows, counts, strict=True) if count > 1]
    width, usual = Counter(filled).most_common(1)[0][0] if filled else (0, 2)
    first = next((i for i, count in enumerate(counts) if count >= max(2, usual - 1)), len(rows))
    above = [index for index in range(first) if any(rows[index])]
    header = next((index for index in reversed(above) if is_header(rows[index])), None)
    if header is None:
        plain = (i for i in reversed(above) if not counts[i] and sum(map(bool, rows[i])) >= max(2, width * 0.6))
        header = next(plain, None)
    if header is not None:
        # A header that was wrapped leaves empty lines behind it.
        below = next((index for index in range(header + 1, len(rows)) if any(rows[index])), len(rows))
        return Heading(rows[header], below, width or len(rows[header]), above.index(header))
    # Rows of the table's own shape are data that is out of order, to be rejected with a reason.
    first = next((index for index in above if len(rows[index]) == width and counts[index]), first)
    return Heading(None, first if filled else 0, width or 1, sum(index < first for index in above) if filled else 0)
