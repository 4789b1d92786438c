"""Polls of a GTFS-realtime feed of vehicle positions, as protobuf or as its JSON."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.raw import NotGpsError, RawTable, table_of_rows
from wcl_pipeline.notices import Notice

# A feed begins with its header, and that with its version.
_START = re.compile(rb"\n[\x03-\x7f]\n[\x01-\x08]\d")
HEADER = ["vehicle.id", "vehicle.timestamp", "longitude", "latitude", "speed (m/s)"]
UNTIMED = Notice(
    "poll-time-used",
    "some vehicles give no time of their own, so the poll's was taken. Their positions may be older than that, and "
    "repeated ones are set aside where they can be told from stops.",
)
Row = list[str | None]


@dataclass
class Poll:
    rows: list[Row]  # as in HEADER
    has_untimed: bool = False


def is_protobuf(head: bytes) -> bool:
    return _START.match(head) is not None


def read_protobuf(source: Source) -> Poll:
    from google.protobuf.message import DecodeError
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    try:
        feed = FeedMessage.FromString(source.whole("Save each poll in a file of its own."))
    except DecodeError:
        raise InputError("it is GTFS-realtime, but damaged or cut short. Remove this poll.") from None
    poll = Poll([])
    for entity in feed.entity:
        if entity.HasField("vehicle") and not entity.is_deleted:
            report = entity.vehicle
            vehicle, position = report.vehicle, report.position
            name = vehicle.id or vehicle.label or vehicle.license_plate or entity.id
            poll.has_untimed |= not report.timestamp
            # Protobuf hands back as bytes what is not valid UTF-8.
            row = [name if isinstance(name, str) else repr(name), str(report.timestamp or feed.header.timestamp or "")]
            parts = ("longitude", "latitude", "speed")
            poll.rows.append([*row, *(str(getattr(position, p)) if position.HasField(p) else None for p in parts)])
    return _with_vehicles(poll, len(feed.entity))


def is_json(document: Any) -> bool:
    if not isinstance(document, dict) or not ("header" in document or "Header" in document):
        return False
    feed = _fields(document)
    return "gtfsrealtimeversion" in _fields(feed["header"]) or any(
        "position" in _fields(entity.get("vehicle")) for entity in _entities(feed)
    )


def read_json(document: dict[str, Any]) -> Poll:
    """By hand, since agencies' JSON strays from protobuf's in its capitals, its enums and its numbers for ids."""
    feed, poll = _fields(document), Poll([])
    entities, poll_time = _entities(feed), _time(_fields(feed["header"]))
    for entity in entities:
        if (report := _fields(entity.get("vehicle"))) and entity.get("isdeleted") is not True:
            vehicle, position = _fields(report.get("vehicle")), _fields(report.get("position"))
            name = vehicle.get("id") or vehicle.get("label") or vehicle.get("licenseplate") or entity.get("id")
            poll.has_untimed |= not (time := _time(report))
            row = [name, time or poll_time, *map(position.get, ("longitude", "latitude", "speed"))]
            poll.rows.append([_text(value) for value in row])
    return _with_vehicles(poll, len(entities))


def table_of(polls: Sequence[Poll]) -> RawTable:
    table = table_of_rows("GTFS-realtime", HEADER, [row for poll in polls for row in poll.rows], 1)
    table.warnings += [UNTIMED] * any(poll.has_untimed for poll in polls)
    return table


def _with_vehicles(poll: Poll, entities: int) -> Poll:
    if entities and not poll.rows:
        raise NotGpsError(
            "it is GTFS-realtime, but holds trip updates or alerts. Poll the agency's feed of vehicle positions."
        )
    return poll


def _fields(message: Any) -> dict[str, Any]:
    return {key.lower().replace("_", ""): value for key, value in message.items()} if isinstance(message, dict) else {}


def _entities(feed: dict[str, Any]) -> list[dict[str, Any]]:
    entities: Iterable[Any] = feed.get("entity") or feed.get("entities") or []
    return [_fields(entity) for entity in entities] if isinstance(entities, list) else []


def _time(message: dict[str, Any]) -> Any:
    """JavaScript's bindings write a long number in two halves, and some feeds write 0 for none."""
    time = message.get("timestamp")
    time = time.get("low") if isinstance(time, dict) else time
    return None if time == "0" else time


def _text(value: Any) -> str | None:
    return value.encode(errors="replace").decode() if isinstance(value, str) else None
