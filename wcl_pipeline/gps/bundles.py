"""Tiny files of one form read as one table, since to settle a layout costs as much as to parse 15,000 rows.

A file that does not fit in with its like is left out, to be read alone. So each keeps its own errors and warnings.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives, delimited
from wcl_pipeline.files.decoding import Decoder
from wcl_pipeline.files.raw import Blocks, RawBlock, RawTable, spread
from wcl_pipeline.files.tables import DAMAGE
from wcl_pipeline.gps import motion, second_look
from wcl_pipeline.gps.columns import dates, names
from wcl_pipeline.gps.columns.layout import ROUNDED_ID, Layout, find_layout, vehicle_in_name
from wcl_pipeline.gps.columns.roles import find_columns
from wcl_pipeline.gps.fixes import Fixes, Reason, join, to_fixes
from wcl_pipeline.gps.formats import gtfs
from wcl_pipeline.gps.reading import Part, describe, format_of, tables_of
from wcl_pipeline.notices import Notice

_UNPACKED_BYTES_A_FILE, _UNPACKED_BYTES = 2 * 2**20, 64 * 2**20
_FAR_DEGREES = 5
_MISREAD = (
    Reason.MALFORMED_ROW,
    Reason.UNUSABLE_TIME,
    Reason.NONEXISTENT_TIME,
    Reason.NO_VEHICLE,
    Reason.POSITION_OUT_OF_RANGE,
)
_LINE_OF_DATA = re.compile(rb"(?m)^.*(?:\d[.,]\d{3}|\d:\d\d|\d{7}).*")
_VALUES = re.compile(rb"[-+\w.\x80-\xff]+")


@dataclass
class Group:
    fixes: Fixes
    file: np.ndarray  # of each fix, as a place among the paths, in rising order
    empty: list[int]  # the files that have no rows
    part: Part
    warnings: list[Notice]


@dataclass
class _File:
    number: int
    path: Path
    content: Any  # text, a poll, or a table with its one block
    size: int


@dataclass
class _Joined:
    """Files as one table, in which a file's line 1 is the line after its `offset`."""

    files: list[_File]
    offsets: np.ndarray
    table: RawTable
    largest: RawTable
    heading_lines: int = 0  # They count in each file, but the table has them only once.


Joiner = Callable[[list[_File]], _Joined]


def read_together(paths: Sequence[Path], settings: GpsSettings, timezone: str) -> Iterator[Group]:
    alike: dict[tuple[Joiner, tuple[Notice, ...], Hashable], list[_File]] = defaultdict(list)
    room = _UNPACKED_BYTES
    for number, path in enumerate(paths):
        with suppress(InputError, *DAMAGE):
            if room > 0 and (source := _opened(path)):
                room -= source.most_bytes
                if found := _content(source, settings):
                    alike[found[0]].append(_File(number, path, found[1], source.most_bytes))
    for (joiner, warnings, _), files in alike.items():
        for group in _groups(files, joiner, settings, timezone):
            yield replace(group, warnings=list(dict.fromkeys([*warnings, *group.warnings])))


def _opened(path: Path) -> archives.Source | None:
    source = next(archives.sources(path), None)
    if source is None or source.member:
        return None
    content = source.head
    if len(content) == archives.HEAD_BYTES or source.packed:  # Only its end shows that a packed file is whole.
        with source.open() as stream:
            content = stream.read(_UNPACKED_BYTES_A_FILE)
    return archives.in_memory(path, content) if len(content) < _UNPACKED_BYTES_A_FILE else None


def _content(
    source: archives.Source, settings: GpsSettings
) -> tuple[tuple[Joiner, tuple[Notice, ...], Hashable], Any] | None:
    """How the file is joined to others, its warnings and its form, and then what it holds."""
    kind = format_of(source)
    if kind == "workbook":
        return None
    if kind == "text":
        warnings: list[Notice] = []
        text = b"".join(Decoder(source, settings.encoding, warnings).lines(_UNPACKED_BYTES_A_FILE))
        first = _LINE_OF_DATA.search(text)
        form = text if not first else text[: first.start()] or (_VALUES.sub(b"0", first[0]),)
        # A stray quote must not be closed by another file's.
        return None if text.count(b'"') % 2 else ((_join_texts, tuple(warnings), form), text)
    (table,) = tables_of(source, settings)
    if isinstance(table, gtfs.Poll):
        return (_join_polls, (), table.has_untimed), table
    blocks = [parse() for parse in table.blocks(range(len(table.sample)))]
    types = tuple(column.type for column in table.sample)
    layout = (table.format, tuple(table.names or ()), types, table.crs, table.lon_first, tuple(table.unzoned_utc))
    return ((_join_tables, tuple(table.warnings), layout), (table, blocks[0])) if len(blocks) == 1 else None


def _join_texts(files: list[_File]) -> _Joined:
    largest = _largest(files)
    dialect, heading = delimited.find_form(largest.content, names.is_header)
    top = b"".join(largest.content.splitlines(keepends=True)[: heading.first_row])
    bodies = {}
    for file in files:
        with suppress(InputError):
            if not (text := file.content).endswith(b"\n"):
                delimited.refuse_if_cut(text[len(top) :], 0, dialect)
                text += b"\n"
            if text.startswith(top):
                bodies[file.number] = text[len(top) :]
    table, model = (
        delimited.read_delimited(archives.in_memory(largest.path, text), None, names.is_header)
        for text in (b"".join([top, *bodies.values()]), largest.content)
    )
    if (table.names, len(table.sample), table.warnings) != (model.names, len(model.sample), model.warnings):
        raise InputError("they are not alike after all")
    offsets = np.cumsum([0, *(body.count(b"\n") for body in bodies.values())])
    return _Joined([file for file in files if file.number in bodies], offsets, table, model, heading.first_row)


def _join_polls(files: list[_File]) -> _Joined:
    offsets = np.cumsum([0, *(len(file.content.rows) for file in files)])
    table = gtfs.table_of([file.content for file in files])
    return _Joined(files, offsets, table, gtfs.table_of([_largest(files).content]))


def _join_tables(files: list[_File]) -> _Joined:
    parts: list[RawBlock] = [file.content[1] for file in files]
    offsets = np.cumsum([0, *(max([*part.lines[-1:], *part.malformed_lines], default=0) for part in parts)])
    model: RawTable = _largest(files).content[0]
    columns = {index: pa.concat_arrays([part.columns[index] for part in parts]) for index in parts[0].columns}
    lines = np.concatenate([part.lines + offset for part, offset in zip(parts, offsets, strict=False)])
    malformed = [line + offset for part, offset in zip(parts, offsets, strict=False) for line in part.malformed_lines]

    def blocks(wanted: Sequence[int]) -> Blocks:
        yield partial(RawBlock, {index: columns[index] for index in wanted}, lines, malformed)

    sample = [column.take(np.array(spread(len(lines)), int)) for column in columns.values()]
    return _Joined(
        files, offsets, replace(model, sample=sample, blocks=blocks, warnings=[]), replace(model, warnings=[])
    )


def _largest(files: list[_File]) -> _File:
    return max(files, key=lambda file: file.size)


def _groups(files: list[_File], joiner: Joiner, settings: GpsSettings, timezone: str) -> Iterator[Group]:
    """Files are parted by the date in their names if their times lean on it, and halved if one spoils the rest."""
    with suppress(InputError, *DAMAGE):
        joined = joiner(files)
        layout = _layout(joined, settings, timezone)
        leans = layout.spelling.day is not None or layout.spelling.order != settings.date_order
        if not leans or len(_by_named_day(files)) == 1:
            yield _read(joined, layout, settings)
            return
    days = _by_named_day(files)
    for some in days if len(days) > 1 else (files[: len(files) // 2], files[len(files) // 2 :]):
        yield from _groups(some, joiner, settings, timezone) if len(some) > 3 else ()


def _by_named_day(files: list[_File]) -> list[list[_File]]:
    days = defaultdict(list)
    for file in files:
        days[dates.day_in_name("/".join(file.path.parts[-2:]))].append(file)
    return list(days.values())


def _layout(joined: _Joined, settings: GpsSettings, timezone: str) -> Layout:
    """The columns are those of one file alone, where an `id` that numbers the rows does not repeat."""
    columns = find_columns(joined.largest, settings)
    joined.table.warnings += joined.largest.warnings
    return find_layout(joined.table, _largest(joined.files).path, settings, timezone, columns)


def _read(joined: _Joined, layout: Layout, settings: GpsSettings) -> Group:
    with np.errstate(all="ignore"):
        fixes, owner = _fixes(joined, layout, settings)
        if second_look.is_needed(fixes, layout) and layout.columns.unit == "e6":
            raise InputError("their scale is in doubt")
        if second_look.is_needed(fixes, layout) or (layout.columns.vehicle is None and len(_mixed(fixes, owner))):
            layout = second_look.better_layout(joined.table, layout)
            fixes, owner = _fixes(joined, layout, settings)
        part = describe(joined.table, layout, "", settings)
        odd = _odd_ones(fixes, owner, part)
    numbers, rows = np.array([file.number for file in joined.files]), ~np.isin(owner, odd)
    empty = np.delete(numbers, np.unique(owner)).tolist()
    return Group(fixes.take(rows), numbers[owner[rows]], empty, part, joined.table.warnings)


def _fixes(joined: _Joined, layout: Layout, settings: GpsSettings) -> tuple[Fixes, np.ndarray]:
    """With the lines and names of their own files, and each one's place among those."""
    blocks = [to_fixes(parse(), layout) for parse in joined.table.blocks(layout.columns.wanted())]
    if not blocks:
        raise InputError("they have no rows")
    fixes = join(blocks)
    owner = np.searchsorted(joined.offsets + joined.heading_lines, fixes.line) - 1
    fixes.line = fixes.line - joined.offsets[owner]
    if layout.columns.vehicle is None:
        ids = [vehicle_in_name(file.path, None, settings) for file in joined.files]
        places = {name: place for place, name in enumerate(dict.fromkeys(["", *ids]))}
        fixes.vehicle_ids = pa.array(list(places), pa.string())
        fixes.vehicle = np.array([places[name] for name in ids])[owner] * (fixes.reason != Reason.MALFORMED_ROW)
    return fixes, owner


def _mixed(fixes: Fixes, owner: np.ndarray) -> np.ndarray:
    usable = fixes.take(rows := fixes.reason == Reason.NONE)
    return motion.mixed_groups(owner[rows], usable.vehicle, usable.ms, usable.lon, usable.lat)


def _odd_ones(fixes: Fixes, owner: np.ndarray, part: Part) -> np.ndarray:
    """The files that alone might be read in another way, be refused or be warned of."""

    def count(rows: np.ndarray) -> np.ndarray:
        return np.bincount(owner, rows)

    usable, placed = fixes.reason == Reason.NONE, np.isfinite(fixes.lon)
    lon, lat = (
        np.median(fixes.lon[placed] if placed.any() else [0]),
        np.median(fixes.lat[placed] if placed.any() else [0]),
    )
    far = np.maximum(np.abs(motion.wrapped(fixes.lon - lon)), np.abs(fixes.lat - lat)) > _FAR_DEGREES
    rounded = pc.match_substring_regex(fixes.vehicle_ids, ROUNDED_ID).to_numpy(zero_copy_only=False)[fixes.vehicle]
    fine = placed & ((fixes.lon.round(3) != fixes.lon) | (fixes.lat.round(3) != fixes.lat))
    is_odd = 2 * count(np.isin(fixes.reason, _MISREAD) | far) > np.bincount(owner)
    is_odd |= (count(rounded | (fixes.repeat_ms != 0)) > 0) | ((count(placed) >= 3) & (count(fine) == 0))
    if part.named_after_file:
        is_odd[_mixed(fixes, owner)] = True
    for file in np.flatnonzero((count(usable & (fixes.ms % motion.ROUND_MS > 0)) == 0) & (count(usable) > 4)):
        first, end = np.searchsorted(owner, [file, file + 1])
        own = fixes.take(first + np.flatnonzero(usable[first:end]))
        is_odd[file] |= motion.seconds_are_lost(own.vehicle, own.ms, own.lon, own.lat)
    return np.flatnonzero(is_odd)
