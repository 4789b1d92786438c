"""Reading one file of any format as blocks of fixes, or refusing it with its name, the cause and the cure."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Generic, Literal, TypeVar

import numpy as np

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives
from wcl_pipeline.files.decoding import first_text
from wcl_pipeline.files.raw import BLOCK_ROWS, NotGpsError, RawBlock, RawTable
from wcl_pipeline.files.tables import naming_faults, open_tables
from wcl_pipeline.files.workbooks import is_workbook
from wcl_pipeline.gps import motion, second_look
from wcl_pipeline.gps.columns import names, rivals, values
from wcl_pipeline.gps.columns.layout import Layout, find_layout, vehicle_in_name
from wcl_pipeline.gps.fixes import Fixes, Reason, join, settle_repeated_hours, to_fixes
from wcl_pipeline.gps.formats import documents, gpx, gtfs, parquet
from wcl_pipeline.notices import Notice

Block = TypeVar("Block")
# A finished block, its rows that wait for the end of a repeated hour, and its counts by reason.
Converted = tuple[Block, list[Fixes], np.ndarray]


@dataclass
class Part:
    """One table of a file: the file itself, a member of an archive, or a sheet."""

    name: str
    format: str
    columns: dict[str, str]
    system: str
    axes_guessed: bool
    unit: str
    named_after_file: bool  # its vehicles are, or after their tracks


@dataclass
class _Polls:
    """An archive's polls are read as one table, since each alone is too small to be worth one."""

    members: list[str] = field(default_factory=list)
    polls: list[gtfs.Poll] = field(default_factory=list)
    rows: int = 0

    def add(self, member: str, poll: gtfs.Poll) -> None:
        self.members.append(member)
        self.polls.append(poll)
        self.rows += len(poll.rows)


class _DoubtError(InputError):
    """The fixes under an id are not one vehicle's drive. Another layout may do better."""


@dataclass(frozen=True)
class Converter:
    """From a table's raw blocks to finished ones, on any thread or machine."""

    layout: Layout
    is_one_vehicle: bool

    def __call__(
        self, parse: Callable[[], RawBlock], finish: Callable[[Fixes], Block], may_doubt: bool = False
    ) -> Converted[Block]:
        with np.errstate(all="ignore"):
            fixes = to_fixes(parse(), self.layout)
            if may_doubt and second_look.is_needed(fixes, self.layout):
                raise _DoubtError
            _refuse_impossible_motion(fixes, self.is_one_vehicle)
        counts = np.bincount(fixes.reason, minlength=len(Reason))
        if not fixes.repeat_ms.any():
            return finish(fixes), [], counts
        return finish(fixes.take(fixes.repeat_ms == 0)), [fixes.take(fixes.repeat_ms != 0)], counts


@dataclass
class FileReader(Generic[Block]):
    """`blocks` gives `finish(fixes)` for each block, with its place in `parts`. `finish` runs on any thread."""

    path: Path
    settings: GpsSettings
    timezone: str
    finish: Callable[[Fixes], Block]
    threads: int = 1
    elsewhere: Callable[[Converter, list[Callable[[], RawBlock]]], Iterator[Converted[Block]]] | None = None
    """Converts blocks that are only places in the file, where the format allows that."""
    parts: list[Part] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def blocks(self) -> Iterator[tuple[int, Block]]:
        place = self.path
        passed_over: list[tuple[str, NotGpsError]] = []
        polls = _Polls()
        with naming_faults(lambda: place):
            for source in archives.sources(self.path):
                place = source.name
                for table in self._tables(source, passed_over):
                    if isinstance(table, gtfs.Poll):
                        polls.add(source.member, table)
                        continue
                    name = "/".join(filter(None, (source.member, table.sheet)))
                    place = self.path / name
                    try:
                        yield from self._read(table, source.name, name)
                    except NotGpsError as error:
                        passed_over.append((name, error))
                place = self.path
                if polls.rows >= BLOCK_ROWS:
                    yield from self._read_polls(polls)
                    polls = _Polls()
            yield from self._read_polls(polls)
            if passed_over and not self.parts:
                place = self.path / passed_over[0][0]
                raise passed_over[0][1]
        self.warnings += [
            Notice("part-passed-over", f"{name!r} in it was passed over: {error}") for name, error in passed_over
        ]

    def _read_polls(self, polls: _Polls) -> Iterator[tuple[int, Block]]:
        if polls.rows:
            name = " to ".join(dict.fromkeys([polls.members[0], polls.members[-1]]))
            yield from self._read(gtfs.table_of(polls.polls), self.path, name)

    def _tables(
        self, source: archives.Source, passed_over: list[tuple[str, NotGpsError]]
    ) -> Iterator[RawTable | gtfs.Poll]:
        try:
            yield from tables_of(source, self.settings)
        except NotGpsError as error:
            passed_over.append((source.member, error))

    def _read(self, table: RawTable, path: Path, name: str) -> Iterator[tuple[int, Block]]:
        if all(column.null_count == len(column) for column in table.sample) and _is_empty(table):
            return
        layout, converted = self._start(table, find_layout(table, path, self.settings, self.timezone))
        self.parts.append(describe(table, layout, name, self.settings))
        repeated: list[Fixes] = []
        reasons = np.zeros(len(Reason), np.int64)
        for block, held, counts in converted:
            repeated += held
            reasons += counts
            yield len(self.parts) - 1, block
        if repeated:
            settled = settle_repeated_hours(join(repeated))
            if (settled.reason == Reason.AMBIGUOUS_TIME).any():
                table.warnings.append(
                    Notice(
                        "ambiguous-hour",
                        "rows in the hour that the clock repeats were set aside, since their order does not tell its "
                        "two rounds apart. Export times with their offset, or in UTC.",
                    )
                )
            yield len(self.parts) - 1, self.finish(settled)
        _refuse_unreadable_times(table, layout, reasons)
        self.warnings += table.warnings

    def _start(self, table: RawTable, layout: Layout) -> tuple[Layout, Iterator[Converted[Block]]]:
        """The layout as its first block bears out, and all the blocks."""
        converted = self._converted(table, layout, may_doubt=True)
        try:
            return layout, chain(list(islice(converted, 1)), converted)
        except _DoubtError:
            layout = second_look.better_layout(table, layout)
            return layout, self._converted(table, layout, may_doubt=False)

    def _converted(self, table: RawTable, layout: Layout, may_doubt: bool) -> Iterator[Converted[Block]]:
        convert, wanted = Converter(layout, _is_named_after_file(table, layout)), layout.columns.wanted()
        if self.elsewhere and table.located_blocks and not convert.is_one_vehicle:
            blocks = table.located_blocks(wanted)
            yield from (convert(first, self.finish, may_doubt) for first in islice(blocks, 1))
            yield from self.elsewhere(convert, list(blocks))
        else:
            tasks = enumerate(table.blocks(wanted))
            yield from _in_order(
                lambda task: convert(task[1], self.finish, may_doubt and not task[0]), tasks, self.threads
            )


def format_of(source: archives.Source) -> Literal["parquet", "protobuf", "xml", "json", "workbook", "text"]:
    text = first_text(source.head)
    if source.head.startswith(b"PAR1"):
        return "parquet"
    if gtfs.is_protobuf(source.head):
        return "protobuf"
    if text.startswith("<"):
        return "xml"
    if text.startswith("{") or (text.startswith("[") and text[1:].lstrip()[:1] in "{[]"):
        return "json"
    if re.match(r"(```|//).*\s*[{\[]", text):
        raise InputError("its first line is not JSON, though the rest seems to be. Remove that line.")
    return "workbook" if is_workbook(source) else "text"


def tables_of(source: archives.Source, settings: GpsSettings) -> Iterator[RawTable | gtfs.Poll]:
    match format_of(source):
        case "parquet":
            yield parquet.read_parquet(source)
        case "protobuf":
            yield gtfs.read_protobuf(source)
        case "xml":
            yield gpx.read_gpx(source, settings.encoding, vehicle_in_name(source.name, None, settings))
        case "json":
            yield documents.read_json(source, settings.encoding)
        case _:
            yield from open_tables(source, settings.encoding, names.is_header)


def describe(table: RawTable, layout: Layout, name: str, settings: GpsSettings) -> Part:
    """What was guessed or passed over joins the table's warnings."""
    table.warnings += layout.warnings() + rivals.ignored_columns(table, layout.columns, settings)
    columns, by_file = layout.describe(table), _is_named_after_file(table, layout)
    return Part(name, table.format, columns, layout.system, layout.axes_guessed, layout.columns.unit, by_file)


def _is_named_after_file(table: RawTable, layout: Layout) -> bool:
    return layout.columns.vehicle is None or table.format == "GPX"


def _is_empty(table: RawTable) -> bool:
    blocks = (parse() for parse in table.blocks(range(len(table.sample))))
    return not any(
        block.malformed_lines or any(column.null_count < len(column) for column in block.columns.values())
        for block in blocks
    )


def _in_order(function: Callable, tasks: Iterable, threads: int) -> Iterator:
    """Like `map`, with only a few tasks in hand at a time."""
    if threads == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _refuse_impossible_motion(fixes: Fixes, is_one_vehicle: bool) -> None:
    if not is_one_vehicle and (fixes.ms[:100] % motion.ROUND_MS > 0).any():
        return
    rows = np.flatnonzero(fixes.reason == Reason.NONE)
    if motion.seconds_are_lost(fixes.vehicle[rows], fixes.ms[rows], fixes.lon[rows], fixes.lat[rows]):
        raise InputError(
            "its times have no seconds, so a vehicle is at several places at once. A spreadsheet rounds times when "
            "it saves CSV. Export it again with seconds."
        )
    rows = rows[:20_000]
    if is_one_vehicle and motion.vehicles_are_mixed(
        fixes.vehicle[rows], fixes.ms[rows], fixes.lon[rows], fixes.lat[rows]
    ):
        raise _DoubtError(
            "it was read as one vehicle, but its positions leap about as those of several would. "
            "Name the column that tells them apart in gps.columns.vehicle."
        )


def _refuse_unreadable_times(table: RawTable, layout: Layout, reasons: np.ndarray) -> None:
    if not reasons.any() or reasons[Reason.UNUSABLE_TIME] + reasons[Reason.MALFORMED_ROW] < reasons.sum():
        return
    example = " ".join(str(next(iter(values.as_text(table.sample[i]).drop_null()), "")) for i in layout.columns.time)
    raise InputError(
        f"no row has a usable date and time of day: {layout.describe(table)['time']} holds {example[:60]!r}. "
        "Name the right column in gps.columns.time, or give its spelling in gps.time_format."
    )
