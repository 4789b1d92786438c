import gzip
import struct
import zipfile
from contextlib import suppress

import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

from tests.maps import CROSS, SUMO_NET, line, lonlat, read, write_cross, write_features, write_gis
from tests.streets import draw
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives, unpacking
from wcl_pipeline.network.regions import read_regions
from wcl_pipeline.network.timings import read_signal_timings

MAPS = ("streets.osm", "streets.pbf", "streets.gz", "streets.zip", "city.net.xml", "edges.geojson", "edges.gpkg")
SHAPEFILE = ("edges.shp", "edges.shx", "edges.dbf")
OTHERS = ("nodes.geojson", "edges.prj", "regions.geojson", "signals.csv", "timings.csv")


@pytest.fixture(scope="module")
def damaged(tmp_path_factory):
    """Changes one of a folder of sound files, reads it, and puts it back."""
    folder = tmp_path_factory.mktemp("maps")
    city = draw(CROSS, signals="B", folder=folder, turns=[("no_left_turn", "AB", "B", "DB")])
    with osmium.SimpleWriter(str(folder / "streets.pbf")) as writer:
        for item in osmium.FileProcessor(str(city.path)):
            writer.add(item)
    (folder / "streets.gz").write_bytes(gzip.compress(city.path.read_bytes(), mtime=0))
    with zipfile.ZipFile(folder / "streets.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo("streets.osm"), city.path.read_bytes(), zipfile.ZIP_DEFLATED)
    (folder / "city.net.xml").write_text(SUMO_NET)
    for suffix in ("geojson", "gpkg", "shp"):
        write_cross(folder, suffix)
    write_gis(folder / "regions.geojson", [box(0, 0, 90, 90), box(50, 50, 200, 200)], name=["a", "b"])
    (folder / "signals.csv").write_text("lon,lat\n{},{}\n".format(*lonlat(150, -300)))
    (folder / "timings.csv").write_text("lon,lat,bearing,cycle_s,red_s\n{},{},90,90,40\n".format(*city.lonlat("B")))
    readers = {
        "nodes": lambda path: read(folder / "edges.geojson", nodes=path),
        "regions": lambda path: read_regions(path, None),
        "signals": lambda path: read(city.path, signals=path),
        "timings": lambda path: read_signal_timings(path, city.approaches, city.network.projection),
    }

    def read_changed(name, change):
        path = folder / name
        sound = path.read_bytes()
        path.write_bytes(change(sound))
        try:
            return readers.get(path.stem, read)(folder / "edges.shp" if name in (*SHAPEFILE, "edges.prj") else path)
        finally:
            path.write_bytes(sound)

    return read_changed


@pytest.mark.parametrize("name", [*MAPS, *SHAPEFILE, "nodes.geojson", "regions.geojson"])
@pytest.mark.parametrize("share", [0, 0.5, 0.98])
def test_a_file_cut_short_is_named_and_never_half_used(damaged, name, share):
    with pytest.raises(InputError, match=name.partition(".")[0]):
        damaged(name, lambda raw: raw[: int(len(raw) * share)])


@pytest.mark.parametrize("name", [*MAPS, *SHAPEFILE, *OTHERS])
@settings(max_examples=5)
@given(
    at=st.integers(0, 10**6),
    junk=st.binary(min_size=1, max_size=6) | st.sampled_from([b"9", b"-", b"e9", b'"', b",", b"nan", b"\n"]),
)
def test_any_damage_gives_a_result_or_a_clear_refusal(damaged, name, at, junk):
    def spoil(raw):
        start = at * 7919 % len(raw)
        return raw[:start] + junk + raw[start + len(junk) :]

    with suppress(InputError):
        assert damaged(name, spoil) is not None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("taxi,time,lon,lat\n", "not a map in a known format"),
        ("<html><body>Too many requests</body></html>", "not a map in a known format"),
        ('<osm version="0.6"/>', "no roads that cars may use"),
        ('{"type": "FeatureCollection", "features": []}', "it has no lines"),
        ('{"a":' * 5000, "damaged"),
        ('<!DOCTYPE net [<!ENTITY a "b">]><net>&a;</net>', "damaged"),
    ],
    ids=range(6),
)
def test_what_is_not_a_map_is_refused(tmp_path, content, message):
    (tmp_path / "map").write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "map")


def test_a_missing_file_or_part_is_named(tmp_path):
    with pytest.raises(InputError, match=r"city\.pbf: there is no such file"):
        read(tmp_path / "city.pbf")
    files = write_cross(tmp_path, "shp", "EPSG:3857")
    (tmp_path / "edges.prj").unlink()
    with pytest.raises(InputError, match="names no CRS"):
        read(**files)
    (tmp_path / "edges.dbf").unlink()
    with pytest.raises(InputError, match=r"edges\.dbf is missing"):
        read(**files)


def test_a_crs_that_is_a_link_is_not_followed(tmp_path):
    crs = {"type": "link", "properties": {"href": "beside.prj"}}
    street = {"type": "LineString", "coordinates": [[10, 50], [10.01, 50]]}
    with pytest.raises(InputError, match="CRS is a link"):
        read(write_features(tmp_path / "a.geojson", [(street, {})], crs=crs))


def test_several_layers_of_roads_are_not_guessed_between(tmp_path):
    for layer in ("old", "new"):
        write_gis(tmp_path / "city.gpkg", [line(*"AB")], layer=layer)
    with pytest.raises(InputError, match="several layers of lines"):
        read(tmp_path / "city.gpkg")
    write_gis(tmp_path / "city.gpkg", [line(*"AC")], layer="edges")
    assert read(tmp_path / "city.gpkg").network.length_m[0] == pytest.approx(600, abs=0.1)


def test_maps_past_the_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="the limit is 500 km"):
        draw("A-B", block_m=600_000)
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 10**6)
    (tmp_path / "map.gz").write_bytes(gzip.compress(bytes(2 * 10**6)))
    with pytest.raises(InputError, match=r"more than 0\.001 GB"):
        read(tmp_path / "map.gz")


@pytest.mark.parametrize("name", ["map.osm.gz", "map.zip"])
def test_a_map_that_unpacks_too_far_is_refused_long_before_it_fills_the_disk(tmp_path, name):
    content = b'<osm version="0.6">' + b" " * 100 * 10**6
    (tmp_path / "map.osm.gz").write_bytes(gzip.compress(content, 6))
    with zipfile.ZipFile(tmp_path / "map.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("map.osm", content)
    with pytest.raises(InputError, match=f"{name}: it unpacks to over 250 times its size"):
        read(tmp_path / name)


def test_an_archive_is_refused_by_the_count_at_its_end_before_it_is_listed(tmp_path):
    end = struct.pack("<4sQ2H2L4Q", b"PK\x06\x06", 44, 45, 45, 0, 0, 5_000_000, 5_000_000, 0, 0)
    end += struct.pack("<4sLQL", b"PK\x06\x07", 0, 0, 1) + b"PK\x05\x06" + bytes(18)
    (tmp_path / "many.zip").write_bytes(b"PK\x03\x04" + end)
    with pytest.raises(InputError, match="over 1,000 files"):
        read(tmp_path / "many.zip")
    with pytest.raises(InputError, match="limit of 200,000 files"):
        next(archives.sources(tmp_path / "many.zip"))
