"""GPX tracks. Routes and waypoints are plans, not records of driving, and are not read."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from xml.parsers import expat

import numpy as np

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.decoding import Decoder, first_text, wide_encoding
from wcl_pipeline.files.raw import Blocks, NotGpsError, RawBlock, RawTable, spread, text_columns
from wcl_pipeline.gps.columns import times

_HEADER = ["time", "lon", "lat", "speed (m/s)", "track"]
_FIELDS = {"time": 0, "speed": 3}
# Some points: their fields, their lines, and their tracks' numbers.
Points = tuple[list[list[str | None]], list[int], list[int]]
_BLOCK_BYTES = 4 * 2**20


@dataclass
class _Track:
    name: str | None
    first_ms: float = np.inf
    last_ms: float = -np.inf


def read_gpx(source: Source, encoding: str | None, vehicle: str) -> RawTable:
    """The file is one vehicle, called `vehicle`, unless some of its tracks overlap in time."""
    tracks: list[_Track] = []
    start: list[Points] = []
    for points in _track_points(source, encoding, tracks):
        start += [points] if len(start) < 2 else []
        _note_times(tracks, points)
    if not start and re.search(r"<(wpt|rtept)\b", first_text(source.head)):
        raise NotGpsError("it has waypoints or routes, but no track. Export the driving as a GPX track, or as CSV.")
    vehicles = _vehicles(tracks, vehicle)
    header = _HEADER if vehicles else _HEADER[:-1]

    def block(points: Points, wanted: Sequence[int]) -> RawBlock:
        rows, lines, numbers = points
        named = [[*row, vehicles[number]] for row, number in zip(rows, numbers, strict=True)] if vehicles else rows
        return RawBlock(text_columns(named, wanted), np.array(lines, np.int64))

    def blocks(wanted: Sequence[int]) -> Blocks:
        # A small file is in hand already.
        return (
            partial(block, points, wanted) for points in (_track_points(source, encoding, []) if start[1:] else start)
        )

    first = block(start[0] if start else ([], [], []), range(len(header)))
    sample = [column.take(np.array(spread(len(column)), int)) for column in first.columns.values()]
    return RawTable("GPX", header, sample, blocks, utc=True)


def _note_times(tracks: list[_Track], points: Points) -> None:
    rows, _, numbers = points
    ms = times.read_times([text_columns(rows, [0])[0]], times.Spelling("UTC")).ms
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    for start, first_ms, last_ms in zip(
        starts, np.fmin.reduceat(ms, starts), np.fmax.reduceat(ms, starts), strict=True
    ):
        track = tracks[numbers[start]]
        track.first_ms, track.last_ms = np.fmin(track.first_ms, first_ms), np.fmax(track.last_ms, last_ms)


def _vehicles(tracks: list[_Track], vehicle: str) -> list[str]:
    """A name for each track, or none if one vehicle could have driven them all."""
    if not _overlap(tracks):
        return []
    namesakes: dict[str | None, list[_Track]] = defaultdict(list)
    for track in tracks:
        namesakes[track.name].append(track)
    shared = {name for name, group in namesakes.items() if _overlap(group)}
    return [
        f"{track.name or vehicle} {number}" if track.name in shared else track.name or vehicle
        for number, track in enumerate(tracks, 1)
    ]


def _overlap(tracks: list[_Track]) -> bool:
    spans = sorted((track.first_ms, track.last_ms) for track in tracks)
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


class _Collector:
    def __init__(self, tracks: list[_Track]) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._entity
        self.open: list[str] = []
        self.text: list[str] = []
        self.tracks = tracks
        self.point: list[str | None] = []
        self.line = 0
        self.rows: list[list[str | None]] = []
        self.lines: list[int] = []
        self.numbers: list[int] = []

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self.open and name != "gpx":
            raise NotGpsError(f"it is XML, but <{name[:40]}> and not GPX. Export it as GPX or CSV.")
        if len(self.open) >= limits.XML_DEPTH:
            raise InputError(f"it is nested deeper than the limit of {limits.XML_DEPTH} levels. Export it again.")
        self.open.append(name)
        self.text = []
        if name == "trk" or (name == "trkpt" and not self.tracks):
            self.tracks.append(_Track(None))
        if name == "trkpt":
            self.point = [None, attributes.get("lon"), attributes.get("lat"), None]
            self.line = self.parser.CurrentLineNumber

    def _text(self, text: str) -> None:
        if self.open and self.open[-1] in ("name", *_FIELDS):
            self.text.append(text)

    def _end(self, _: str) -> None:
        name = self.open.pop()
        if name == "trkpt":
            self.rows.append(self.point)
            self.lines.append(self.line)
            self.numbers.append(len(self.tracks) - 1)
        elif name in _FIELDS and "trkpt" in self.open:
            self.point[_FIELDS[name]] = self.point[_FIELDS[name]] or "".join(self.text).strip()
        elif name == "name" and self.open[-1] == "trk":
            self.tracks[-1].name = "".join(self.text).strip() or None

    def _entity(self, *_: object) -> None:
        raise InputError("it declares XML entities, which GPX does not use. Export it again.")


def _track_points(source: Source, encoding: str | None, tracks: list[_Track]) -> Iterator[Points]:
    """Adds to `tracks` as it comes to them."""
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w-]+)", first_text(source.head))
    if declared and not wide_encoding(source.head) and not declared[1].lower().startswith("utf"):
        encoding = declared[1]
    chunks = Decoder(source, encoding, []).stream(_BLOCK_BYTES)
    collector = _Collector(tracks)
    try:
        for chunk in chain([next(chunks, b"").lstrip(b"\xef\xbb\xbf \t\r\n")], chunks, [None]):
            collector.parser.Parse(chunk or b"", chunk is None)
            if collector.rows:
                yield collector.rows, collector.lines, collector.numbers
                collector.rows, collector.lines, collector.numbers = [], [], []
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"it is not valid XML, or is cut short: {error}. Copy or export it again.") from None
