"""Reading SUMO networks and their signal programs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
import shapely
from defusedxml.ElementTree import iterparse
from pyproj import Proj
from pyproj.exceptions import ProjError

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.unpacking import unpacked
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.network.road_map import NO_SIGNAL, TRAFFIC_SIGNAL, RoadMap, projection_for

_FLEET = {"passenger", "taxi", "bus"}
_MINOR_TYPES = ("highway.service", "highway.living_street", "highway.track")
_MAY_DRIVE = "GgsOo"  # green, turn on red, and a signal that is switched off
_DAMAGED = (ParseError, LookupError, ValueError)

Program = list[tuple[float, str]]  # each phase's seconds and state


class _Link(NamedTuple):
    program: str
    place: int
    straight: bool


@dataclass
class _Net:
    location: dict[str, str] = field(default_factory=dict)
    edges: dict[str, dict[str, Any]] = field(default_factory=dict)
    junctions: dict[str, tuple[float, float]] = field(default_factory=dict)
    programs: dict[str, Program] = field(default_factory=dict)
    turns: set[tuple[str, str]] = field(default_factory=set)
    links: dict[str, list[_Link]] = field(default_factory=lambda: defaultdict(list))


def read_sumo(path: Path, programs_path: Path | None, source: str) -> RoadMap:
    """Edges also get sumo_lanes, sumo_length_m, sumo_start_m, sumo_end_m, cycle_s and red_s."""
    try:
        net = _parse(path)
        if not net.edges:
            raise InputError(f"{source}: it has no edges that cars, taxis or buses may use. Name a road network.")
        warnings = _load_programs(net, programs_path) if programs_path else ()
        return _road_map(net, source, warnings)
    except _DAMAGED as error:
        raise InputError(f"{source}: it is damaged or cut short ({error!r}). Write it again with netconvert.") from None


def _children(path: Path) -> Iterator[Element]:
    """The root's children, each forgotten once it has been handled."""
    depth, root = 0, None
    with path.open("rb") as file:
        for event, element in iterparse(file, events=("start", "end")):
            root = element if root is None else root
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 1:
                yield element
                root.clear()


def _parse(path: Path) -> _Net:
    net = _Net()
    for element in _children(path):
        given = element.attrib
        if element.tag == "location":
            net.location = dict(given)
        elif element.tag == "edge" and given.get("function", "normal") == "normal":
            if edge := _edge(element):
                net.edges[given["id"]] = edge
        elif element.tag == "junction" and given.get("type") != "internal":
            net.junctions[given["id"]] = float(given["x"]), float(given["y"])
        elif element.tag == "tlLogic":
            net.programs[given["id"]] = _program(element)
        elif element.tag == "connection" and given["from"] in net.edges:
            _connect(net, given)
    return net


def _users(permissions: dict[str, str]) -> set[str]:
    allowed, barred = set(permissions.get("allow", "all").split()), set(permissions.get("disallow", "").split())
    return set() if "all" in barred else (_FLEET if "all" in allowed else _FLEET & allowed) - barred


def _points(shape: str) -> np.ndarray:
    return np.array([point.split(",")[:2] for point in shape.split()], float).reshape(-1, 2)


def _edge(element: Element) -> dict[str, Any] | None:
    lanes = [(lane.attrib, users) for lane in element.findall("lane") if (users := _users(lane.attrib))]
    if not lanes:
        return None
    car_lanes = [lane for lane, users in lanes if users != {"bus"}] or [lane for lane, _ in lanes]
    middle = car_lanes[len(car_lanes) // 2]
    return {
        "from": element.attrib["from"],
        "to": element.attrib["to"],
        "street": element.get("name", ""),
        "minor": element.get("type", "").startswith(_MINOR_TYPES)
        or all("passenger" not in users for _, users in lanes),
        "open_lanes": {lane["index"] for lane, _ in lanes},
        "sumo_lanes": [int(lane["index"]) for lane in car_lanes],
        "sumo_length_m": float(middle["length"]),
        "lane_ends": _points(middle["shape"])[[0, -1]],
        "shape": _points(element.get("shape", "")),
    }


def _connect(net: _Net, given: dict[str, str]) -> None:
    leaving, joining = net.edges[given["from"]], net.edges.get(given["to"])
    if given["fromLane"] not in leaving["open_lanes"] or not _users(given):
        return
    if joining and given["toLane"] in joining["open_lanes"]:
        net.turns.add((given["from"], given["to"]))
    if "tl" in given and int(given.get("linkIndex", -1)) >= 0:
        net.links[given["from"]].append(_Link(given["tl"], int(given["linkIndex"]), given.get("dir") == "s"))


def _program(element: Element) -> Program:
    return [(float(phase.attrib["duration"]), phase.attrib["state"]) for phase in element.findall("phase")]


def _load_programs(net: _Net, path: Path) -> tuple[str, ...]:
    """As in SUMO, the program that is loaded last runs."""
    with unpacked(path) as files:
        try:
            found = {e.attrib["id"]: _program(e) for file in files for e in _children(file) if e.tag == "tlLogic"}
        except _DAMAGED as error:
            raise InputError(
                f"{path}: it is not readable SUMO XML ({error!r}). Check network.signal_programs."
            ) from None
    unknown = sorted(found.keys() - net.programs.keys())
    if len(unknown) == len(found):
        raise InputError(f"{path}: it has no <tlLogic> for any signal of the network. Check network.signal_programs.")
    net.programs.update({name: program for name, program in found.items() if program})  # no phases: only an offset
    if unknown:
        return (f"{path.name}: {len(unknown):,} programs, such as {unknown[0]}, are for signals not in the network.",)
    return ()


def _timing(links: list[_Link], programs: dict[str, Program]) -> tuple[float, float]:
    """The cycle, and the red of the traffic that goes straight on (or of the turns, where none does)."""
    links = [link for link in links if link.straight] or links
    program = programs.get(links[0].program) if links else None
    if not program or any(link.place >= len(state) for link in links for _, state in program):
        return np.nan, np.nan
    cycle_s = sum(seconds for seconds, _ in program)
    red_s = median_low(sum(s for s, state in program if state[link.place] not in _MAY_DRIVE) for link in links)
    return (cycle_s, red_s) if 0 < red_s < cycle_s else (np.nan, np.nan)


def _to_degrees(net: _Net, xy: np.ndarray, source: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        projection = Proj(net.location.get("projParameter", "!"))
    except ProjError:
        raise InputError(
            f"{source}: the network has no geo-reference (projParameter in <location>), so GPS cannot be placed on it. "
            "Build it from a real map with netconvert, or give <location> its projParameter and netOffset."
        ) from None
    x, y = (xy - _points(net.location["netOffset"])[0]).T
    return projection(x, y, inverse=True)


def _road_map(net: _Net, source: str, warnings: tuple[str, ...]) -> RoadMap:
    given = pd.DataFrame.from_dict(net.edges, orient="index").sort_index()
    node_ids, ends = np.unique(np.r_[given["from"].to_numpy(), given["to"].to_numpy()], return_inverse=True)
    from_node, to_node = ends.astype(np.int32).reshape(2, -1)
    centres = np.array([net.junctions[node_id] for node_id in node_ids])
    projection: Projection = projection_for(*_to_degrees(net, centres, source), source)

    def to_metres(xy: np.ndarray) -> np.ndarray:
        return np.column_stack(projection.to_metres(*_to_degrees(net, xy, source)))

    lines = _centre_lines(given["shape"].tolist(), centres[from_node], centres[to_node])
    lane_ends = np.stack(given.lane_ends.tolist())
    start, end = (
        shapely.line_locate_point(lines, shapely.points(lane_ends[:, side]), normalized=True) for side in (0, 1)
    )
    lines = shapely.transform(lines, to_metres)
    timings = np.array([_timing(net.links.get(edge_id, []), net.programs) for edge_id in given.index])
    edges = given[["street", "minor", "sumo_lanes", "sumo_length_m"]].reset_index(names="edge_id")
    edges = edges.assign(
        from_node=from_node,
        to_node=to_node,
        lanes=edges.sumo_lanes.map(len),
        lanes_assumed=False,
        off_ground=False,
        grade=0,
        faces_signal=edges.edge_id.isin(list(net.links)),
        geometry=lines,
        sumo_start_m=np.nan_to_num(np.minimum(start, end)) * shapely.length(lines),
        sumo_end_m=np.nan_to_num(end) * shapely.length(lines),
        cycle_s=timings[:, 0],
        red_s=timings[:, 1],
    )
    nodes = pd.DataFrame(to_metres(centres), columns=["x", "y"]).assign(node_id=node_ids, signal=NO_SIGNAL)
    nodes.loc[to_node[edges.faces_signal], "signal"] = TRAFFIC_SIGNAL
    return RoadMap("sumo", projection, nodes, edges, _banned_turns(edges, net.turns), warnings)


def _centre_lines(shapes: list[np.ndarray], starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Lanes stop short of their junctions. These lines run from centre to centre, so that they add up to a route."""
    points = [np.vstack([start, shape[1:-1], end]) for shape, start, end in zip(shapes, starts, ends, strict=True)]
    return shapely.linestrings(np.vstack(points), indices=np.repeat(np.arange(len(points)), [len(p) for p in points]))


def _banned_turns(edges: pd.DataFrame, connected: set[tuple[str, str]]) -> np.ndarray:
    ends = edges[["edge_id", "from_node", "to_node"]].reset_index(names="row")
    turns = ends.merge(ends, left_on="to_node", right_on="from_node")
    banned = [turn not in connected for turn in zip(turns.edge_id_x.tolist(), turns.edge_id_y.tolist(), strict=True)]
    return turns[["row_x", "row_y"]].to_numpy(np.int32)[np.array(banned, bool)]
