"""Small GIS files and SUMO networks for the tests of the map readers. Places are metres east and north."""

import json

import numpy as np
import pyogrio
import shapely
from pyproj import Transformer

from tests.streets import GROUND
from wcl_pipeline.config.network import NetworkSettings
from wcl_pipeline.network.loading import read_network

CROSS = """
         D
         |
    A----B----C
         |
         E
"""
PLACES = {"A": (-300, 0), "B": (0, 0), "C": (300, 0), "D": (0, 300), "E": (0, -300)}


def read(path, **settings):
    return read_network(NetworkSettings(file=path, **settings))


def line(*places):
    return shapely.LineString([PLACES.get(place, place) for place in places])


def lonlat(east_m, north_m):
    return tuple(round(float(degrees), 7) for degrees in GROUND.to_degrees(east_m, north_m))


def write_gis(path, shapes, crs="EPSG:4326", layer=None, **columns):
    shapes = GROUND.shapes_to_degrees(np.array(shapes))
    shapes = shapely.transform(shapes, Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False)
    values = [np.array(column, object if isinstance(column[0], str) else None) for column in columns.values()]
    kind = shapes[0].geom_type if len(set(shapely.get_type_id(shapes))) == 1 else "Unknown"
    pyogrio.raw.write(
        str(path), shapely.to_wkb(shapes), values, list(columns), layer=layer, geometry_type=kind, crs=crs
    )
    return path


def write_cross(folder, suffix="geojson", crs="EPSG:4326"):
    """The crossroads as OSMnx saves it, with a signal at B. Returns the settings that read it."""
    pairs = [pair for arm in "ACDE" for pair in (arm + "B", "B" + arm)]
    edges = write_gis(
        folder / f"edges.{suffix}",
        [line(*pair) for pair in pairs],
        crs,
        u=[ord(pair[0]) for pair in pairs],
        v=[ord(pair[1]) for pair in pairs],
        key=[0] * 8,
        oneway=[False] * 8,
        highway=["['secondary', 'primary']"] * 4 + ["residential"] * 4,
        name=["长安街"] * 4 + ["Rua São João"] * 4,
        lanes=["['6', '4']"] * 4 + ["nan"] * 4,
    )
    marks = ["traffic_signals" if node == "B" else "" for node in PLACES]
    points = shapely.points(list(PLACES.values()))
    nodes = write_gis(folder / f"nodes.{suffix}", points, crs, osmid=[ord(node) for node in PLACES], highway=marks)
    return {"path": edges, "nodes": nodes}


def write_features(path, features, **members):
    """GeoJSON exactly as given: pairs of a geometry and its properties."""
    features = [{"type": "Feature", "geometry": shape, "properties": given} for shape, given in features]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return path


SUMO_NET = """<?xml version="1.0" encoding="UTF-8"?>
<net version="1.20">
  <location netOffset="0,0" projParameter="+proj=tmerc +lon_0=10 +lat_0=50 +ellps=WGS84"/>
  <edge id=":B_0" function="internal"><lane id=":B_0_0" index="0" length="14" shape="-7,-2 7,-2"/></edge>
  <edge id="AB" from="A" to="B" name="High Street">
    <lane id="AB_0" index="0" allow="pedestrian" length="293" shape="-300,-8 -7,-8"/>
    <lane id="AB_1" index="1" length="293" shape="-300,-5 -7,-5"/>
    <lane id="AB_2" index="2" length="293" shape="-300,-2 -7,-2"/>
  </edge>
  <edge id="BC" from="B" to="C"><lane id="BC_0" index="0" length="293" shape="7,-2 300,-2"/></edge>
  <edge id="DB" from="D" to="B"><lane id="DB_0" index="0" length="290" shape="-2,300 -2,10"/></edge>
  <edge id="BE" from="B" to="E"><lane id="BE_0" index="0" length="290" shape="-2,-10 -2,-300"/></edge>
  <edge id="path" from="A" to="D"><lane id="path_0" index="0" allow="bicycle" length="424" shape="-300,0 0,300"/></edge>
  <tlLogic id="B" type="static" programID="0">
    <phase duration="50" state="GGr"/><phase duration="4" state="yyr"/>
    <phase duration="32" state="rrG"/><phase duration="4" state="rry"/>
  </tlLogic>
  <junction id="A" x="-300" y="0"/><junction id="B" type="traffic_light" x="0" y="0"/><junction id="C" x="300" y="0"/>
  <junction id="D" x="0" y="300"/><junction id="E" x="0" y="-300"/>
  <connection from="AB" to="BC" fromLane="2" toLane="0" tl="B" linkIndex="0" dir="s"/>
  <connection from="AB" to="BE" fromLane="1" toLane="0" tl="B" linkIndex="1" dir="r"/>
  <connection from="DB" to="BE" fromLane="0" toLane="0" tl="B" linkIndex="2" dir="s"/>
</net>
"""
