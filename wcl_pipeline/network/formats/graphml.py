"""Reading the GraphML that OSMnx saves, as the lines and nodes of a GIS map."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import in_degrees
from wcl_pipeline.network.formats.xml_files import DAMAGED, elements_at


def read_graphml(path: Path, source: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The edges and the nodes, each with `geometry` in degrees."""
    try:
        edges, nodes, graph = _parse(path)
        if edges.empty or not {"x", "y"} <= set(nodes):
            raise InputError(f"{source}: it has no edges, or its nodes have no x and y. Save the graph with OSMnx.")
        xy = nodes.set_index("osmid")[["x", "y"]].astype(float)
        # An edge that is straight has no geometry of its own.
        lines = shapely.linestrings(np.stack([xy.loc[edges.u].to_numpy(), xy.loc[edges.v].to_numpy()], axis=1))
        if "geometry" in edges:
            curved = edges.geometry.notna().to_numpy()
            lines[curved] = shapely.from_wkt(edges.geometry[curved].to_numpy(object))
        if not (shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING).all() or shapely.is_empty(lines).any():
            raise ValueError("an edge's geometry is not a line")
    except (*DAMAGED, shapely.errors.GEOSException) as error:
        raise InputError(f"{source}: it is damaged or cut short ({str(error)[:200]}). Save it again.") from None
    crs = graph.get("crs")
    points = in_degrees(shapely.points(xy.to_numpy()), crs, source)
    return edges.assign(geometry=in_degrees(lines, crs, source)), nodes.assign(geometry=points)


def _parse(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    names: dict[str, str] = {}
    edges, nodes, graph = [], [], {}
    for element in elements_at(path, 1, 2):
        kind, given = element.tag.rpartition("}")[2], element.attrib
        values = {names[data.attrib["key"]]: data.text or "" for data in element.findall("{*}data")}
        if kind == "key":
            names[given["id"]] = given.get("attr.name", given["id"]).lower()
        elif kind == "data":
            graph[names[given["key"]]] = element.text or ""
        elif kind == "node":
            nodes.append(values | {"osmid": given["id"]})
        elif kind == "edge":
            key = {"key": given["id"]} if "id" in given else {}
            edges.append(key | values | {"u": given["source"], "v": given["target"]})
    return pd.DataFrame(edges), pd.DataFrame(nodes), graph
