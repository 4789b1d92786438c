"""JSON, JSON Lines and GeoJSON: records whose nested fields become columns."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.decoding import Decoder, line_too_long
from wcl_pipeline.files.headers import find_heading
from wcl_pipeline.files.raw import Blocks, NotGpsError, RawBlock, RawTable, spread, table_of_rows, text_columns
from wcl_pipeline.gps.columns.names import is_header
from wcl_pipeline.gps.formats import geojson, gtfs
from wcl_pipeline.notices import Notice

Record = dict[str, str | None]
_BLOCK_BYTES = 4 * 2**20
# Numbers stay as written, so that a long id or a time in nanoseconds loses no digit.
_loads = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None, strict=False).decode


def read_json(source: Source, encoding: str | None) -> RawTable | gtfs.Poll:
    warnings: list[Notice] = []
    decoder = Decoder(source, encoding, warnings)
    try:
        table = _read_lines(decoder) if _has_a_record_a_line(source) else _read_document(decoder)
    except RecursionError:
        raise _too_deep() from None
    if isinstance(table, gtfs.Poll):
        return table
    table.warnings = warnings
    table.lon_first = geojson.GEOMETRY in (table.names or ())
    return table


def _has_a_record_a_line(source: Source) -> bool:
    start = next(source.chunks(limits.LINE_BYTES), b"").replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"[{\[][^\r\n]*[}\]][ \t]*[\r\n]\s*[{\[]", start)) and not re.match(rb"\[\s*[{\[]", start)


def _read_document(decoder: Decoder) -> RawTable | gtfs.Poll:
    try:
        document = _loads(decoder.whole("Export it as JSON Lines or CSV."))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and error.lineno == 2 and error.pos > limits.LINE_BYTES:
            raise line_too_long() from None
        raise InputError(
            f"it is not valid JSON, or is cut short: {error.msg}, line {error.lineno:,}. Copy or export it again."
        ) from None
    if gtfs.is_json(document):
        return gtfs.read_json(document)
    if isinstance(document, dict) and {"columns", "data"} <= document.keys() and _all(document["data"], list):
        document = [document["columns"], *document["data"]] if isinstance(document["columns"], list) else document
    if _all(document, list):
        rows = [[_text(value) or "" for value in row] for row in document]
        heading = find_heading(rows[:60], is_header)
        return table_of_rows("JSON", heading.names, rows[heading.first_row :], 1)
    records = list(_records(_by_rows(document), 0))
    header = _header(records)
    table = table_of_rows("JSON", header, [[record.get(name) for name in header] for record in records], 1)
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        table.format, table.crs = "GeoJSON", geojson.crs_of(document)
    return table


def _read_lines(decoder: Decoder) -> RawTable:
    start = b"".join(islice(decoder.lines(_BLOCK_BYTES), 1))
    records = _line_records(start, 1)[0]
    header = _header(records)
    if not header:
        raise NotGpsError("none of its first lines is a JSON record. Export it again, with a record a line.")

    def rows(records: Sequence[Record]) -> list[list[str | None]]:
        return [[record.get(name) for name in header] for record in records]

    def block(text: bytes, first_line: int, wanted: Sequence[int]) -> RawBlock:
        records, lines, malformed = _line_records(text, first_line)
        # A record of another layout would otherwise pass for an empty row.
        known = [any(header[index] in record for index in wanted) for record in records]
        malformed += [line for line, fits in zip(lines, known, strict=True) if not fits]
        kept = [record for record, fits in zip(records, known, strict=True) if fits]
        return RawBlock(text_columns(rows(kept), wanted), np.array(lines, np.int64)[np.array(known, bool)], malformed)

    def blocks(wanted: Sequence[int]) -> Blocks:
        line = 1
        for text in decoder.lines(_BLOCK_BYTES):
            if not text.endswith(b"\n") and _line_records(text, line)[2]:
                raise InputError(
                    f"it ends in the middle of line {line:,}, so it is cut short. Copy or export it again."
                )
            yield partial(block, text, line, wanted)
            line += text.count(b"\n")

    sample = text_columns(rows([records[index] for index in spread(len(records))]), range(len(header)))
    return RawTable("JSON Lines", header, list(sample.values()), blocks)


def _line_records(text: bytes, first_line: int) -> tuple[list[Record], list[int], list[int]]:
    records: list[Record] = []
    lines: list[int] = []
    malformed = []
    for line, content in enumerate(text.decode().split("\n"), first_line):
        if content.strip():
            try:
                value = _loads(content.strip().removesuffix(","))
                if isinstance(value, list) and not _all(value, dict):
                    value = {f"column {place}": item for place, item in enumerate(value, 1)}
                records += _records(value, 0)
            except json.JSONDecodeError:
                malformed.append(line)
            except RecursionError:
                raise _too_deep() from None
            lines += [line] * (len(records) - len(lines))
    return records, lines, malformed


def _header(records: list[Record]) -> list[str]:
    header = list(dict.fromkeys(name for record in records for name in record))
    if len(header) > limits.COLUMNS:
        raise InputError(f"it has more than the limit of {limits.COLUMNS:,} fields. Export it with a fix a record.")
    return header


def _all(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _by_rows(document: Any) -> Any:
    """Undo the layouts that go by columns, or that key each vehicle's records by its id."""
    if not isinstance(document, dict) or len(document) < 2 or "type" in document:
        return document
    parts = list(document.values())
    if all(_all(part, dict) for part in parts):
        return [{"vehicle key id": key, "fixes": part} for key, part in document.items()]
    if all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
        if all(key.isdigit() for key in parts[0]):
            return [{name: part[key] for name, part in document.items()} for key in parts[0]]
        return parts
    if all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    return document


def _records(value: Any, depth: int) -> Iterator[Record]:
    """An object that holds a list of objects is a record for each, which inherit its other fields."""
    if depth > limits.JSON_DEPTH:
        raise _too_deep()
    if isinstance(value, list):
        for item in value:
            yield from _records(item, depth + 1)
    elif depth < 2 and gtfs.is_json(value):
        yield from (dict(zip(gtfs.HEADER, row, strict=True)) for row in gtfs.read_json(value).rows)
    elif isinstance(value, dict):
        own: Record = {}
        lists: list[list[Any]] = []
        if geojson.is_feature(value):
            value = geojson.as_record(value)
        _flatten(value, "", own, lists, depth)
        fixes = max(lists, key=len, default=None)
        if fixes is not None and (len(fixes[0]) > 1 or depth == 0) and not (depth and _is_placed(own)):
            inherited = {} if value.get("type") == "FeatureCollection" else own
            yield from (inherited | record for record in _records(fixes, depth + 1))
        elif depth or [] not in value.values() or _is_placed(own):
            yield own


def _is_placed(record: Record) -> bool:
    return any(re.search(r"(?i)(\b|_)(lat|latitude|coordinates)$", name) for name in record)


def _flatten(value: dict[str, Any], prefix: str, own: Record, lists: list[list[Any]], depth: int) -> None:
    if depth > limits.JSON_DEPTH:
        raise _too_deep()
    for key, item in value.items():
        if isinstance(item, dict):
            _flatten(item, f"{prefix}{key}.", own, lists, depth + 1)
        elif isinstance(item, list) and item and isinstance(item[0], dict):
            lists.append(item)
        else:
            own[prefix + key] = _text(item)


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value).replace('"', "")


def _too_deep() -> InputError:
    return InputError(
        f"it is nested deeper than the limit of {limits.JSON_DEPTH} levels. Export it with a fix a record."
    )
