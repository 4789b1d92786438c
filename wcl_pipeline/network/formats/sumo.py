"""Reading SUMO networks."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely
from pyproj import Proj
from pyproj.exceptions import ProjError

from wcl_pipeline.config.network import Vehicle
from wcl_pipeline.errors import InputError
from wcl_pipeline.network.formats.sumo_programs import Link, Programs
from wcl_pipeline.network.formats.xml_files import DAMAGED, elements_at
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.network.road_map import NO_SIGNAL, TRAFFIC_SIGNAL, RoadMap, limit_vertices, projection_for
from wcl_pipeline.notices import Notice

_CLASSES = {"car": "passenger", "taxi": "taxi", "bus": "bus"}
_ANY_FLEET = set(_CLASSES.values())
_MINOR_TYPES = ("highway.service", "highway.living_street", "highway.track")
_RAILWAY_JUNCTIONS = ("rail_crossing", "rail_signal")


@dataclass
class _Net:
    fleet: set[str]  # SUMO's vehicle classes
    location: dict[str, str] = field(default_factory=dict)
    edges: dict[str, dict[str, Any]] = field(default_factory=dict)
    junctions: dict[str, tuple[float, float]] = field(default_factory=dict)
    level_crossings: set[str] = field(default_factory=set)
    programs: Programs = field(default_factory=Programs)
    turns: set[tuple[str, str]] = field(default_factory=set)
    links: dict[str, list[Link]] = field(default_factory=lambda: defaultdict(list))


def read_sumo(path: Path, programs_path: Path | None, source: str, vehicle: Vehicle | None = None) -> RoadMap:
    """Edges also get sumo_lanes, sumo_length_m, sumo_start_m, sumo_end_m, cycle_s and red_s."""
    try:
        net = _parse(path, {_CLASSES[vehicle]} if vehicle else _ANY_FLEET, source)
        if not net.edges:
            raise InputError(f"{source}: it has no edges that cars, taxis or buses may use. Name a road network.")
        warnings = net.programs.load(programs_path) if programs_path else []
        warnings += net.programs.warnings(programs_path.name if programs_path else source)
        return _road_map(net, source, tuple(warnings))
    except DAMAGED as error:
        raise InputError(f"{source}: it is damaged or cut short ({error!r}). Write it again with netconvert.") from None


def _parse(path: Path, fleet: set[str], source: str) -> _Net:
    net, vertices = _Net(fleet), 0
    for element in elements_at(path, 1):
        given = element.attrib
        if element.tag == "location":
            net.location = dict(given)
        elif element.tag == "edge" and given.get("function", "normal") == "normal":
            if edge := _edge(element, fleet):
                net.edges[given["id"]] = edge
                vertices += max(len(edge["shape"]), 2)
                limit_vertices(vertices, source)
        elif element.tag == "junction" and given.get("type") != "internal":
            net.junctions[given["id"]] = float(given["x"]), float(given["y"])
            if given.get("type") in _RAILWAY_JUNCTIONS:
                net.level_crossings.add(given["id"])
        elif element.tag == "connection":
            if given["from"] in net.edges:
                _connect(net, given)
        else:
            net.programs.add(element)
    return net


def _users(permissions: dict[str, str]) -> set[str]:
    allowed, barred = set(permissions.get("allow", "all").split()), set(permissions.get("disallow", "").split())
    return set() if "all" in barred else (_ANY_FLEET if "all" in allowed else _ANY_FLEET & allowed) - barred


def _points(shape: str) -> np.ndarray:
    return np.array([point.split(",")[:2] for point in shape.split()], float).reshape(-1, 2)


def _edge(element: Element, fleet: set[str]) -> dict[str, Any] | None:
    lanes = [(lane.attrib, users) for lane in element.findall("lane") if (users := _users(lane.attrib))]
    if not lanes:
        return None
    plain_lanes = [lane for lane, users in lanes if users != {"bus"}] or [lane for lane, _ in lanes]
    open_lanes = [lane for lane, users in lanes if users & fleet]
    middle = plain_lanes[len(plain_lanes) // 2]
    slow = element.get("type", "").startswith(_MINOR_TYPES)
    for_cars = any("passenger" in users for _, users in lanes)
    return {
        "from": element.attrib["from"],
        "to": element.attrib["to"],
        "street": element.get("name", ""),
        "minor": slow or not for_cars,
        "avoided": (slow or not for_cars) if fleet == _ANY_FLEET else (slow and for_cars),
        "plain_lanes": len(plain_lanes),
        "lane_users": {lane["index"]: users for lane, users in lanes},
        "sumo_lanes": [int(lane["index"]) for lane in (plain_lanes if fleet == _ANY_FLEET else open_lanes)],
        "sumo_length_m": float(middle["length"]),
        "lane_ends": _points(middle["shape"])[[0, -1]],
        "shape": _points(element.get("shape", "")),
    }


def _connect(net: _Net, given: dict[str, str]) -> None:
    leaving, joining = net.edges[given["from"]], net.edges.get(given["to"])
    users, allowed = leaving["lane_users"].get(given["fromLane"]), _users(given)
    if not users or not allowed:
        return
    for_fleet = bool(users & net.fleet and allowed & net.fleet)
    if for_fleet and joining and net.fleet & joining["lane_users"].get(given["toLane"], set()):
        net.turns.add((given["from"], given["to"]))
    if "tl" in given and int(given.get("linkIndex", -1)) >= 0:
        net.links[given["from"]].append(Link(given["tl"], int(given["linkIndex"]), given.get("dir") == "s", for_fleet))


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


def _road_map(net: _Net, source: str, warnings: tuple[Notice, ...]) -> RoadMap:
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
    timings = np.array([net.programs.timing(net.links.get(edge_id, [])) for edge_id in given.index])
    edges = given[["street", "minor", "avoided", "plain_lanes", "sumo_lanes", "sumo_length_m"]].reset_index(
        names="edge_id"
    )
    edges = edges.assign(
        from_node=from_node,
        to_node=to_node,
        lanes=edges.sumo_lanes.map(len),
        lanes_assumed=False,
        off_ground=False,
        grade=0,
        faces_signal=edges.edge_id.isin(list(net.links)) & ~given["to"].isin(net.level_crossings).to_numpy(),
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
