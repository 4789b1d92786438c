"""One crossroads as other tools export it. Each must read as the OpenStreetMap file does."""

import json
import re
from xml.etree import ElementTree

import osmium
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from tests.maps import CROSS, line, lonlat, read, write_features, write_gis
from tests.streets import draw
from wcl_pipeline.errors import InputError
from wcl_pipeline.network import road_map

SIGNAL = shapely.Point(0, 0)


@pytest.fixture(scope="module")
def city():
    return draw(CROSS, signals="B", tags={"AB": {"oneway": "yes"}}, turns=[("no_left_turn", "AB", "B", "DB")])


def assert_same(path, city):
    loaded = read(path)
    assert loaded.approaches.equals(city.approaches)
    assert (loaded.network.banned_turns == city.network.banned_turns).all()
    assert not loaded.warnings


def directions(loaded):
    """The lanes of each approach, by its direction of travel."""
    return dict(zip(loaded.approaches.approach_id.str.rpartition("-")[2], loaded.approaches.lanes, strict=True))


def geometry(shape):
    return shapely.geometry.mapping(shapely.transform(shape, lambda points: [lonlat(*point) for point in points]))


def with_positions_on_ways(city):
    root = ElementTree.parse(city.path).getroot()
    nodes = {node.get("id"): node for node in root.findall("node")}
    for point in root.iter("nd"):
        point.attrib.update({key: nodes[point.get("ref")].get(key) for key in ("lon", "lat")})
    for node in (node for node in nodes.values() if not len(node)):
        root.remove(node)
    return root


@pytest.mark.parametrize("extra", [None, "way/center", "relation/member/nd"])
def test_positions_on_the_ways_are_used(city, tmp_path, extra):
    root = with_positions_on_ways(city)
    if extra:
        parent, _, child = extra.rpartition("/")
        ElementTree.SubElement(root.find(parent), child, lat="50", lon="10")
    ElementTree.ElementTree(root).write(tmp_path / "geom.osm")
    assert_same(tmp_path / "geom.osm", city)


def test_a_pbf_with_positions_on_its_ways(city, tmp_path):
    with osmium.SimpleWriter(osmium.io.File(str(tmp_path / "a.pbf"), "pbf,locations_on_ways=true")) as writer:
        for item in osmium.FileProcessor(str(city.path)).with_locations():
            if len(item.tags):
                writer.add(item)
    assert_same(tmp_path / "a.pbf", city)


@pytest.mark.parametrize("version", ['version="1" generator="OSMnx"', ""])
def test_xml_of_another_version(city, tmp_path, version):
    (tmp_path / "a.osm").write_text(city.path.read_text().replace('version="0.6"', version))
    assert_same(tmp_path / "a.osm", city)


def overpass_json(root):
    def element(given):
        points = [point.attrib for point in given.findall("nd")]
        return given.attrib | {
            "type": given.tag,
            "tags": {tag.get("k"): tag.get("v") for tag in given.findall("tag")},
            "nodes": [int(point["ref"]) for point in points],
            "geometry": [point for point in points if "lon" in point],
            "members": [member.attrib for member in given.findall("member")],
        }

    return {"version": 0.6, "elements": [element(given) for given in reversed(root)]}


@pytest.mark.parametrize("geom", [False, True])
def test_overpass_json(city, tmp_path, geom):
    root = with_positions_on_ways(city) if geom else ElementTree.parse(city.path).getroot()
    (tmp_path / "a.json").write_text(json.dumps(overpass_json(root)))
    assert_same(tmp_path / "a.json", city)


def test_an_answer_that_overpass_did_not_finish_is_refused(city, tmp_path):
    remark = "<remark> runtime error: Query timed out </remark></osm>"
    (tmp_path / "a.osm").write_text(city.path.read_text().replace("</osm>", remark))
    with pytest.raises(InputError, match=r"Overpass did not finish it \(runtime error: Query timed out\)"):
        read(tmp_path / "a.osm")


def graphml(crs, place):
    names = ("x", "y", "highway", "oneway", "lanes", "geometry", "crs")
    keys = "".join(f'<key id="k{name}" attr.name="{name}"/>' for name in names)

    def data(**values):
        return "".join(f'<data key="k{name}">{value}</data>' for name, value in values.items())

    places = {1: (-300, 0), 2: (0, 0), 3: (300, 0), 4: (0, 300)}
    nodes = "".join(
        f'<node id="{name}">{data(x=place(*xy)[0], y=place(*xy)[1], highway="traffic_signals" * (name == 2))}</node>'
        for name, xy in places.items()
    )
    bend = shapely.LineString([place(0, 300), place(-100, 150), place(0, 100), place(0, 0)]).wkt
    edges = "".join(
        f'<edge source="{u}" target="{v}" id="0">{data(highway="primary", **more)}</edge>'
        for u, v, more in [
            (1, 2, {"oneway": False, "lanes": 4}),
            (2, 1, {"oneway": False, "lanes": 4}),
            (2, 3, {"oneway": True}),
            (4, 2, {"oneway": True, "lanes": "['3', '4']", "geometry": bend}),
        ]
    )
    graph = f'<graph edgedefault="directed">{nodes}{edges}{data(crs=crs)}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


@pytest.mark.parametrize(
    ("crs", "place"), [("epsg:4326", lonlat), ("+proj=tmerc +lon_0=10 +lat_0=50 +ellps=WGS84", lambda *xy: xy)]
)
def test_osmnx_graphml(tmp_path, crs, place):
    (tmp_path / "a.graphml").write_text(graphml(crs, place))
    loaded = read(tmp_path / "a.graphml")
    lengths_m = dict(zip(loaded.network.edge_ids, loaded.network.length_m.round(), strict=True))
    assert lengths_m == {"1-2-0": 300, "2-1-0": 300, "2-3-0": 300, "4-2-0": 392}
    assert directions(loaded) == {"E": 2, "S": 3}
    (tmp_path / "a.graphml").write_text(re.sub('<node id="4">.*?</node>', "", graphml(crs, place)))
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.graphml")


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_gdals_lines_keep_their_other_tags_and_lose_their_trams(tmp_path, suffix):
    lines = write_gis(
        tmp_path / f"lines.{suffix}",
        [line(*"ABC"), line(*"DBE"), line((-200, -200), "B")],
        highway=["primary", "primary", ""],
        other_tags=['"lanes"=>"3","note"=>"a \\"b\\", c","oneway"=>"yes"', '"oneway"=>"maybe"', '"railway"=>"tram"'],
    )
    signals = shapely.points([(0, 0), (300, 0)])
    tags = ["", '"traffic_signals"=>"blink_mode"']
    nodes = write_gis(tmp_path / f"points.{suffix}", signals, highway=["traffic_signals"] * 2, other_tags=tags)
    loaded = read(lines, nodes=nodes)
    assert directions(loaded) == {"E": 3, "N": 2, "S": 2}
    assert loaded.warnings == [f"{lines.name}: 1 lines are not roads but rails, water or the like, and not used."]


def segments():
    def denied(**when):
        return {"access_type": "denied", "when": when}

    contraflow = [
        denied(heading="backward"),
        {"access_type": "allowed", "when": {"heading": "backward", "mode": ["bus"]}},
    ]
    rows = [
        (line(*"ABC"), "road", "tertiary", contraflow),
        (line(*"DB"), "road", "residential", [denied(mode=["bicycle"]), denied(during="Mo 07:00-09:00")]),
        (line(*"EB"), "road", "unknown", [denied(mode=["motor_vehicle"])]),
        (line((-200, -200), "B"), "rail", "unknown", None),
        (line((200, 200), "B"), "road", "cycleway", None),
    ]
    names = {"primary": "High Street"}
    return [
        (geometry(shape), {"subtype": subtype, "class": kind, "names": names, "access_restrictions": rules})
        for shape, subtype, kind, rules in rows
    ]


def write_geoparquet(path, features):
    rows = [given | {"geometry": shapely.geometry.shape(shape).wkb} for shape, given in features]
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    pq.write_table(pa.Table.from_pylist(rows).replace_schema_metadata({"geo": json.dumps(geo)}), path)
    return path


@pytest.mark.parametrize("write", [write_features, write_geoparquet])
def test_overtures_segments(tmp_path, write):
    path, signals = write(tmp_path / "segments", segments()), write_gis(tmp_path / "signals.geojson", [SIGNAL])
    cars, buses = (read(path, signals=signals, vehicle=vehicle) for vehicle in ("car", "bus"))
    assert (set(directions(cars)), set(directions(buses))) == ({"E", "S"}, {"E", "S", "W"})
    assert set(cars.approaches.street) == {"High Street"}


@pytest.mark.parametrize(
    ("codes", "expected"),
    [(["FT", "TF", "N", ""], "ES"), (["F", "T", "N", "B"], "ES"), (["FT", "N", "N", "N"], "ENSW"), ([*"YNNN"], "ENSW")],
)
def test_n_closes_a_road_only_among_codes_of_direction(tmp_path, codes, expected):
    features = [(geometry(line(arm, "B")), {"ONEWAY": code}) for arm, code in zip("ACED", codes, strict=True)]
    loaded = read(
        write_features(tmp_path / "a.geojson", [*features, (geometry(SIGNAL), {"highway": "traffic_signals"})])
    )
    assert "".join(directions(loaded)) == expected
    assert not loaded.warnings


def test_names_that_a_shapefile_cuts_are_read(tmp_path):
    columns = {
        "street_nam": ["High", "Low"],
        "motor_vehi": ["yes", "no"],
        "lanes_forw": ["3", ""],
        "oneway": ["no"] * 2,
    }
    network = read(write_gis(tmp_path / "a.shp", [line(*"AB"), line(*"BC")], **columns)).network
    assert (network.streets.tolist(), network.lanes.tolist()) == (["High", "High"], [3, 1])


def test_a_column_that_looks_meant_for_us_is_named(tmp_path):
    loaded = read(write_gis(tmp_path / "a.geojson", [line(*"AB")], NUM_LANES=[4], oneway=["no"], owner=["city"]))
    assert loaded.warnings == [
        "a.geojson: the column 'num_lanes' was not read. If it holds each road's lane count, name it `lanes`."
    ]


def test_esri_json_is_read_unless_it_is_one_page_of_several(tmp_path):
    feature = {"attributes": {"oneway": "yes"}, "geometry": {"paths": [[lonlat(0, 0), lonlat(300, 0)]]}}
    layer = {
        "geometryType": "esriGeometryPolyline",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "oneway", "type": "esriFieldTypeString"}],
        "features": [feature],
    }
    (tmp_path / "a.json").write_text(json.dumps(layer))
    assert read(tmp_path / "a.json").network.length_m.round().tolist() == [300]
    (tmp_path / "a.json").write_text(json.dumps(layer | {"exceededTransferLimit": True}))
    with pytest.raises(InputError, match="only its first features"):
        read(tmp_path / "a.json")


def test_a_map_past_the_limit_on_vertices_is_refused(city, tmp_path, monkeypatch):
    monkeypatch.setattr(road_map, "MAX_VERTICES", 3)
    for path in (city.path, write_gis(tmp_path / "a.geojson", [line(*"ABC"), line(*"DBE")])):
        with pytest.raises(InputError, match="limit of 3 vertices"):
            read(path)
