"""What each format's reader gives: columns whose meaning is not yet known."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa

from wcl_pipeline.errors import InputError
from wcl_pipeline.notices import Notice

SAMPLE_ROWS = 300
BLOCK_ROWS = 250_000


class NotGpsError(InputError):
    """Nothing in it looks like GPS. In an archive or a workbook, such a part is passed over with a warning."""


@dataclass
class RawBlock:
    columns: dict[int, pa.Array]
    lines: np.ndarray
    malformed_lines: Sequence[int] = ()


# Blocks are read in order, but the work of parsing one is put off so that any thread can do it.
Blocks = Iterator[Callable[[], RawBlock]]


@dataclass
class RawTable:
    format: str
    names: list[str] | None
    sample: list[pa.Array]
    blocks: Callable[[Sequence[int]], Blocks]
    sheet: str | None = None
    crs: str | None = None
    utc: bool = False
    unzoned_utc: Collection[int] = ()  # columns of times that name no zone, but are usually in UTC
    lon_first: bool = False
    warnings: list[Notice] = field(default_factory=list)
    located_blocks: Callable[[Sequence[int]], Blocks] | None = None
    """The same blocks, each only as its place in the file, for another machine to read."""


def text_columns(rows: Sequence[Sequence[str | None]], wanted: Sequence[int]) -> dict[int, pa.Array]:
    """Columns of rows that may be short. An empty field is null."""
    return {
        index: pa.array([(row[index] or None) if index < len(row) else None for row in rows], pa.string())
        for index in wanted
    }


def spread(count: int) -> range:
    """Which of so many rows to learn a layout from: not only the first, which may all lack a fix."""
    return range(0, count, max(1, count // SAMPLE_ROWS))


def table_of_rows(
    format: str, names: list[str] | None, rows: Sequence[Sequence[str | None]], first_line: int
) -> RawTable:
    """A table that is already in memory."""

    def block(start: int, wanted: Sequence[int]) -> RawBlock:
        part = rows[start : start + BLOCK_ROWS]
        return RawBlock(text_columns(part, wanted), first_line + start + np.arange(len(part)))

    def blocks(wanted: Sequence[int]) -> Blocks:
        return (partial(block, start, wanted) for start in range(0, len(rows), BLOCK_ROWS))

    sample = [rows[index] for index in spread(len(rows))]
    width = len(names) if names else max(map(len, sample), default=0)
    return RawTable(format, names, list(text_columns(sample, range(width)).values()), blocks)
