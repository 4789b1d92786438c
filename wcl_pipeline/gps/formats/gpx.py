"""GPX tracks. Routes and waypoints are plans, not records of driving, and are not read."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from xml.parsers import expat

import numpy as np

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.decoding import Decoder, first_text, wide_encoding
from wcl_pipeline.files.raw import Blocks, NotGpsError, RawBlock, RawTable, spread, text_columns

_HEADER = ["track", "time", "lon", "lat", "speed (m/s)"]
_FIELDS = {"time": 1, "speed": 4}
_BLOCK_BYTES = 4 * 2**20


def read_gpx(source: Source, encoding: str | None, vehicle: str) -> RawTable:
    """The file is one vehicle, unless it has tracks of different names."""
    tracks: set[str | None] = set()
    sample: list[list[str | None]] = []
    for rows, _ in _track_points(source, encoding):
        tracks.update(row[0] for row in rows)
        sample = sample or [rows[index] for index in spread(len(rows))]
    if not sample and re.search(r"<(wpt|rtept)\b", first_text(source.head)):
        raise NotGpsError("it has waypoints or routes, but no track. Export the driving as a GPX track, or as CSV.")

    def block(rows: list[list[str | None]], lines: list[int], wanted: Sequence[int]) -> RawBlock:
        named = [[(len(tracks) > 1 and row[0]) or vehicle, *row[1:]] for row in rows]
        return RawBlock(text_columns(named, wanted), np.array(lines, np.int64))

    def blocks(wanted: Sequence[int]) -> Blocks:
        return (partial(block, rows, lines, wanted) for rows, lines in _track_points(source, encoding))

    return RawTable("GPX", _HEADER, list(block(sample, [], range(len(_HEADER))).columns.values()), blocks, utc=True)


class _Collector:
    def __init__(self, encoding: str | None) -> None:
        self.parser = expat.ParserCreate(encoding)
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._entity
        self.open: list[str] = []
        self.text: list[str] = []
        self.track: str | None = None
        self.point: list[str | None] = []
        self.line = 0
        self.rows: list[list[str | None]] = []
        self.lines: list[int] = []

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self.open and name != "gpx":
            raise NotGpsError(f"it is XML, but <{name[:40]}> and not GPX. Export it as GPX or CSV.")
        if len(self.open) >= limits.XML_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {limits.XML_DEPTH} levels. Export it again.")
        self.open.append(name)
        self.text = []
        if name == "trk":
            self.track = None
        elif name == "trkpt":
            self.point = [self.track, None, attributes.get("lon"), attributes.get("lat"), None]
            self.line = self.parser.CurrentLineNumber

    def _text(self, text: str) -> None:
        if self.open and self.open[-1] in ("name", *_FIELDS):
            self.text.append(text)

    def _end(self, _: str) -> None:
        name = self.open.pop()
        if name == "trkpt":
            self.rows.append(self.point)
            self.lines.append(self.line)
        elif name in _FIELDS and "trkpt" in self.open:
            self.point[_FIELDS[name]] = self.point[_FIELDS[name]] or "".join(self.text).strip()
        elif name == "name" and self.open[-1] == "trk":
            self.track = "".join(self.text).strip()

    def _entity(self, *_: object) -> None:
        raise InputError("it declares XML entities, which GPX does not use. Export it again.")


def _track_points(source: Source, encoding: str | None) -> Iterator[tuple[list[list[str | None]], list[int]]]:
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w-]+)", first_text(source.head))
    if declared and not wide_encoding(source.head) and not declared[1].lower().startswith("utf"):
        encoding = declared[1]
    chunks = Decoder(source, encoding, []).stream(_BLOCK_BYTES)
    collector = _Collector("utf-8")
    try:
        for chunk in chain([next(chunks, b"").lstrip(b"\xef\xbb\xbf \t\r\n")], chunks, [None]):
            collector.parser.Parse(chunk or b"", chunk is None)
            if collector.rows:
                yield collector.rows, collector.lines
                collector.rows, collector.lines = [], []
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"it is not valid XML, or is cut short: {error}. Copy or export it again.") from None
