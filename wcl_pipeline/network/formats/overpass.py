"""OpenStreetMap in the forms that osmium does not read: Overpass JSON, and XML that strays from version 0.6."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.unpacking import format_of
from wcl_pipeline.network.formats.xml_files import elements_at

MAX_JSON_BYTES = 500 * 10**6
_KINDS = ("node", "way", "relation")

Places = dict[int, tuple[float, float]]


class Element(NamedTuple):
    kind: str
    id: int
    tags: dict[str, str]
    nodes: list[int]
    members: list[tuple[str, str, int]]


def read_elements(path: Path, places: Places, source: str) -> Iterator[Element]:
    """The nodes, ways and relations. The degrees of every node that has them are put into `places`."""
    id_at: dict[tuple[float, float], int] = {}
    for given in _json_elements(path, source) if format_of(path) == "overpass" else _xml_elements(path):
        if given.get("type") not in _KINDS:
            continue
        element_id, nodes = int(given["id"]), [int(node) for node in given.get("nodes", ())]
        if given["type"] == "node" and (place := _place(given)):
            places[element_id], id_at[place] = place, element_id
        drawn = [_place(point) for point in given.get("geometry", ())]
        if drawn and not nodes:  # `out tags geom` leaves out the ids, so ways meet where their positions do
            nodes = [id_at.setdefault(place, -len(id_at) - 1) if place else 0 for place in drawn]
        places.update({node: place for node, place in zip(nodes, drawn, strict=False) if place})
        tags = {key: str(value) for key, value in given.get("tags", {}).items()}
        members = [(each.get("role", ""), each["type"][:1], int(each["ref"])) for each in given.get("members", ())]
        yield Element(given["type"], element_id, tags, nodes, members)


def refuse_if_unfinished(path: Path, source: str) -> None:
    """A server that runs out of time or memory still closes its answer, and says so only in a last remark."""
    with path.open("rb") as file:
        file.seek(-min(path.stat().st_size, 1000), os.SEEK_END)
        remark = re.search(rb'(?:<remark>|"remark":\s*")\s*(runtime error[^<\n]{0,200})', file.read())
    if remark:
        raise InputError(
            f"{source}: Overpass did not finish it ({remark[1].decode(errors='replace').strip()}). "
            "Fetch it again with a longer timeout or a smaller area."
        )


def _place(point: dict[str, Any] | None) -> tuple[float, float] | None:
    return (float(point["lon"]), float(point["lat"])) if point and "lon" in point else None


def _json_elements(path: Path, source: str) -> list[dict[str, Any]]:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise InputError(
            f"{source}: it is over the limit of {MAX_JSON_BYTES // 10**6} MB for Overpass JSON. Fetch it as XML or PBF."
        )
    return sorted(json.loads(path.read_bytes())["elements"], key=lambda element: element.get("type") != "node")


def _xml_elements(path: Path) -> Iterator[dict[str, Any]]:
    """In the shape of Overpass JSON."""
    for element in elements_at(path, 1):
        if element.get("action") != "delete" and element.get("visible") != "false":
            points = [point.attrib for point in element.findall("nd")]
            yield {
                **element.attrib,
                "type": element.tag,
                "tags": {tag.attrib["k"]: tag.get("v", "") for tag in element.findall("tag")},
                "nodes": [point["ref"] for point in points if "ref" in point],
                "geometry": points,
                "members": [member.attrib for member in element.findall("member")],
            }
