"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source, in_memory
from wcl_pipeline.files.decoding import Decoder
from wcl_pipeline.files.headers import HEADING_LINES, HeaderTest, Heading, find_heading, is_value, named_heading
from wcl_pipeline.files.quotes import join_quoted_lines
from wcl_pipeline.files.raw import Blocks, RawBlock, RawTable, spread, text_columns
from wcl_pipeline.notices import Notice

BLOCK_BYTES = 8 * 2**20
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_ROWS_COMPARED = 40


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int = 0
    joins_times: bool = False
    pads_quotes: bool = False

    def tidy(self, text: bytes) -> bytes:
        """Runs of spaces become one, and a space inside a time or before a quote stops parting fields."""
        if self.delimiter == " ":
            text = text.replace(b"\t", b" ")
            while b"  " in text:
                text = text.replace(b"  ", b" ")
            text = text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
        if self.joins_times:
            text = re.sub(rb"(?<=\d) (?=\d\d?:\d\d)", b"T", text)
        if self.pads_quotes:
            text = text.replace(f'{self.delimiter} "'.encode(), f'{self.delimiter}"'.encode())
        return text

    def split(self, line: str) -> list[str]:
        if '"' not in line:
            return [field.strip() for field in line.split(self.delimiter, limits.COLUMNS)]
        csv.field_size_limit(max(csv.field_size_limit(), 4 * limits.LINE_BYTES))
        fields = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [field.strip() for field in fields[: limits.COLUMNS + 1]]

    def rows(self, text: bytes, count: int) -> list[list[str]]:
        return [self.split(line.decode()) for line in self.tidy(text).split(b"\n", count)[:count]]


def read_delimited(source: Source, encoding: str | None, is_header: HeaderTest, *, by_hand: bool = False) -> RawTable:
    warnings: list[Notice] = []
    decoder = Decoder(source, encoding, warnings)
    start = list(islice(decoder.lines(BLOCK_BYTES), 3))
    text = b"".join(start[:2])
    dialect, heading = find_form(text, is_header, by_hand=by_hand)
    warnings += heading.warnings()

    def blocks(wanted: Sequence[int]) -> Blocks:
        # A small file is in hand already.
        texts = iter(start) if len(start) < 3 else decoder.lines(BLOCK_BYTES)
        if by_hand:  # its last row may be short and have no line end, and yet be whole
            texts = (text.removesuffix(b"\n") + b"\n" for text in texts)
        for first_line, body in _numbered(texts, heading.first_row, dialect):
            yield partial(_parse, body, first_line, dialect, heading.width, wanted)

    def located_blocks(wanted: Sequence[int]) -> Blocks:
        for first_line, body in _numbered(decoder.lines(BLOCK_BYTES), heading.first_row, dialect):
            parse = partial(_parse, first_line=first_line, dialect=dialect, usual_width=heading.width, wanted=wanted)
            if body is decoder.last[0] and first_line > 1:
                yield partial(_parse_at, source.path.absolute(), *decoder.last[1:], decoder.legacy, parse)
            else:
                yield partial(parse, body)

    sample = _sample(text, heading.first_row, dialect)
    header = heading.names and heading.names + [""] * (dialect.width - len(heading.names))
    columns = list(text_columns(sample, range(dialect.width)).values())
    table = RawTable(f"text with {_DELIMITERS[dialect.delimiter]}", header, columns, blocks, warnings=warnings)
    table.located_blocks = None if source.packed or decoder.wide else located_blocks
    return table


def find_form(text: bytes, is_header: HeaderTest, *, by_hand: bool = False) -> tuple[Dialect, Heading]:
    top = _first_lines(join_quoted_lines(_first_lines(text, HEADING_LINES + limits.LINES_IN_A_FIELD)), HEADING_LINES)
    dialect = (_delimiter_of_header if by_hand else _find_delimiter)(top, is_header)
    heading = (named_heading if by_hand else find_heading)(dialect.rows(top, HEADING_LINES), is_header)
    if heading.names and dialect.delimiter == " ":
        heading = replace(heading, names=[name for name in heading.names if name != "#"])
        if heading.width == len(heading.names or ()) + 1:
            dialect = replace(dialect, joins_times=True)
            heading = replace(heading, width=heading.width - 1)
    return replace(dialect, width=max(heading.width, len(heading.names or ()))), heading


def _parse_at(path: Path, start: int, end: int, encoding: str | None, parse: Callable[[bytes], RawBlock]) -> RawBlock:
    with path.open("rb") as file:
        file.seek(start)
        text = file.read(end - start)
    return parse(Decoder(in_memory(path, b""), encoding, []).clean(text))


def _first_lines(text: bytes, count: int) -> bytes:
    return b"\n".join(text.split(b"\n", count)[:count])


def _find_delimiter(top: bytes, is_header: HeaderTest) -> Dialect:
    """The one that parts a header, or else leaves the most text in fields that are numbers, times or positions."""
    lines = [line for line in top.split(b"\n") if line.strip()]
    text = b"\n".join(lines[:3] + lines[3 :: max(1, len(lines) // 8)])

    def score(dialect: Dialect) -> tuple[bool, float, bool, int]:
        rows = [row[: limits.COLUMNS] for row in dialect.rows(text, HEADING_LINES)]
        letters = sum(len(field) for row in rows if len(row) > 1 for field in row if is_value(field))
        spaces, named = dialect.delimiter == " ", any(map(is_header, rows[:3]))
        return (
            named and letters > 0 and not spaces,
            letters / (1.5 if spaces else 1),
            named,
            0 if spaces else len(rows[0]),
        )

    present = [mark for mark in _DELIMITERS if mark.encode() in text] or [","]
    return max((_dialect(mark, top) for mark in present), key=score)


def _delimiter_of_header(top: bytes, is_header: HeaderTest) -> Dialect:
    """The one that parts a header into the most names. Spaces come last, since names hold them."""

    def score(dialect: Dialect) -> tuple[bool, bool, int]:
        heading = named_heading(dialect.rows(top, HEADING_LINES), is_header)
        return bool(heading.names), dialect.delimiter != " ", heading.width

    return max((_dialect(mark, top) for mark in _DELIMITERS), key=score)


def _dialect(mark: str, top: bytes) -> Dialect:
    return Dialect(mark, pads_quotes=mark != " " and f'{mark} "'.encode() in top)


def _sample(text: bytes, skip: int, dialect: Dialect) -> list[list[str]]:
    picked = _spread_lines(text, skip)
    if any(line.count(b'"') % 2 for line in picked):
        picked = _spread_lines(join_quoted_lines(text), skip)
    return [row for row in dialect.rows(b"\n".join(picked), len(picked)) if any(row)]


def _spread_lines(text: bytes, skip: int) -> list[bytes]:
    """Of those that are not empty."""
    start = len(_first_lines(text, skip)) + 1 if skip else 0
    is_end = np.frombuffer(b"\n" + text[start:] + b"\n", np.uint8) == ord("\n")
    starts = start + np.flatnonzero(is_end[:-1] > is_end[1:])
    return [text[first : text.find(b"\n", first) % (len(text) + 1)] for first in starts[spread(len(starts))].tolist()]


def _numbered(texts: Iterator[bytes], skip: int, dialect: Dialect) -> Iterator[tuple[int, bytes]]:
    line, previous = 1, b""
    for text in texts:
        while line <= skip and text:
            text, line = text.partition(b"\n")[2], line + 1
        if text:
            if not text.endswith(b"\n"):
                refuse_if_cut(previous[-4096:] + text, line + text.count(b"\n"), dialect)
                text += b"\n"
            yield line, text
            line, previous = line + _count_lines(text), text


def _count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def refuse_if_cut(text: bytes, line: int, dialect: Dialect) -> None:
    """A last line with no line end is cut short if it is only the start of a row like those above it."""
    end = b"\n".join(text.rsplit(b"\n", _ROWS_COMPARED)[-_ROWS_COMPARED:])
    if (joined := join_quoted_lines(end)) != end:
        end = re.sub(rb"\n+", b"\n", joined).rstrip(b"\n")
    *above, last = dialect.tidy(end).decode(errors="ignore").split("\n")
    if not above or not re.search(r"\d", last):
        return

    def shape(row: str) -> str:
        return re.sub(r"[^\W_]+", "0", row.replace("-", ""))

    def decimals(row: str) -> int:
        found = re.fullmatch(r"-?\d+[.,](\d*)", dialect.split(row)[-1])
        return len(found[1]) if found else 0

    short = len(dialect.split(last)) < min(len(dialect.split(row)) for row in above) or last.count('"') % 2
    # Trailing zeros are often left out, so a shorter last number tells only where all the others are as long.
    usual = set(map(decimals, above))
    short = short or (len(above) >= _ROWS_COMPARED - 1 and len(usual) == 1 and decimals(last) < min(usual) - 1)
    if short and any(shape(row).startswith(shape(last)) for row in above):
        raise InputError(f"it ends in the middle of line {line:,}, so it is cut short. Copy or export it again.")


def _parse(
    text: bytes, first_line: int, dialect: Dialect, usual_width: int, wanted: Sequence[int], is_joined: bool = False
) -> RawBlock:
    """Arrow parses the rows of the usual width. Only the others, and blocks with odd quotes, are split in Python."""
    text = dialect.tidy(text)
    lines = first_line + np.arange(_count_lines(text))
    odd: list[tuple[int, str]] = []

    def keep_odd(row: Any) -> str:
        odd.append((first_line + row.number - 1, row.text))
        return "skip"

    labels = [str(index) for index in range(usual_width)]
    chosen = [str(index) for index in wanted]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=labels),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter, ignore_empty_lines=False, invalid_row_handler=keep_odd
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(chosen, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                include_columns=chosen,
                include_missing_columns=True,
            ),
        )
    except pa.ArrowInvalid:
        table = None
    if table is None or len(table) + len(odd) != len(lines):
        if not is_joined and (joined := join_quoted_lines(text)) != text:
            return _parse(joined, first_line, dialect, usual_width, wanted, is_joined=True)
        return _split_rows(list(enumerate(text.decode().split("\n")[:-1], first_line)), dialect, wanted)
    columns = {index: table[str(index)].combine_chunks() for index in wanted}
    if not odd:
        return RawBlock(columns, lines)
    others = _split_rows(odd, dialect, wanted)
    lines = np.concatenate([np.delete(lines, [line - first_line for line, _ in odd]), others.lines])
    order = np.argsort(lines, kind="stable")
    columns = {index: pa.concat_arrays([columns[index], others.columns[index]]).take(order) for index in wanted}
    return RawBlock(columns, lines[order], others.malformed_lines)


def _split_rows(records: list[tuple[int, str]], dialect: Dialect, wanted: Sequence[int]) -> RawBlock:
    """A row with too many fields has them shifted. A short one may only lack its last, so it gets its chance."""
    rows, lines, malformed = [], [], []
    for line, text in records:
        fields = dialect.split(text)
        if any(fields[dialect.width :]) or (any(fields) and not any(chain(*(fields[i : i + 1] for i in wanted)))):
            malformed.append(line)
        else:
            rows.append(fields)
            lines.append(line)
    return RawBlock(text_columns(rows, wanted), np.array(lines, np.int64), malformed)
