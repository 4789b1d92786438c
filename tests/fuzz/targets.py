"""For each parser of our own: a function of any bytes that may raise only InputError, and inputs to start from."""

import json
import tempfile
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from tests.maps import SUMO_NET
from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps.columns import angles, dates, positions, times
from wcl_pipeline.gps.fixes import Reason
from wcl_pipeline.gps.reading import FileReader
from wcl_pipeline.network.formats import sumo, tags

ZONE = "Europe/London"


@dataclass(frozen=True)
class Target:
    parse: Callable[[bytes], None]
    seeds: tuple[str | bytes, ...]

    def run(self, content: bytes) -> None:
        with suppress(InputError):
            self.parse(content)

    def inputs(self) -> list[bytes]:
        return [seed.encode() if isinstance(seed, str) else seed for seed in self.seeds]


@contextmanager
def saved(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fleet.dat")).write_bytes(content)
        yield path


def lines(content):
    return content.decode(errors="replace").split("\n")


def gps_file(content):
    with saved(content) as path:
        for _, fixes in FileReader(path, GpsSettings(files="-"), ZONE, lambda fixes: fixes).blocks():
            usable = fixes.take(fixes.reason == Reason.NONE)
            assert np.isfinite(usable.ms).all()
            assert (np.abs(usable.lon) <= 180).all()
            assert (np.abs(usable.lat) <= 90).all()


def time_column(content):
    column = pa.array(lines(content))
    texts = times.date_texts(column)
    order = dates.settle_order(texts, None) if any(map(dates.needs_order, texts)) else None
    spelling = times.Spelling(ZONE, times.kind_of(column) or "moment", order)
    for columns in ([column], [column, column[::-1]]):
        with np.errstate(all="ignore"):
            ms = times.read_times(columns, spelling).ms
        assert len(ms) == len(column)
        assert not (np.isinf(ms) | (ms < 0)).any()


def position_column(content):
    column = pa.array(lines(content))
    with np.errstate(all="ignore"):
        numbers = positions.coordinates(column)
        angles.hemisphere_of(column)
        degrees = angles.to_degrees(angles.signed(numbers, column), angles.find_unit(numbers, numbers[::-1], "lat"))
        found = positions.from_field(column)
    assert len(degrees) == len(column)
    assert len(found.first) == len(found.second) == (len(column) if found.row is None else len(found.row))


def osm_tags(content):
    given = dict(line.partition("=")[::2] for line in lines(content))
    tags.signal_of(given)
    for vehicle in (None, "car", "taxi", "bus"):
        if road := tags.road_of(given, vehicle):
            assert min(road.forward.lanes, road.backward.lanes) >= 0


def sumo_network(content):
    with saved(content) as path:
        sumo.read_sumo(path, None, path.name)


def _rows(form):
    return "".join(form.format(step=step) for step in range(1, 5))


def _track(name):
    point = '<trkpt lat="50.1" lon="10.00{step}"><time>2025-04-27T08:00:{step}0Z</time><speed>7</speed></trkpt>\n'
    return f"<trk><name>{name}</name><trkseg>\n{_rows(point)}</trkseg></trk>"


_LINE = {"type": "MultiLineString", "coordinates": [[[10.001, 50.1], [10.002, 50.1]], [[10.003, 50.1, 5]]]}
_TIMES = {"coordinateProperties": {"times": [[1745740800, 1745740810], [1745740820]]}}
_REPORT = {"vehicle": {"id": "A"}, "position": {"latitude": 50.1, "longitude": 10.1}, "timestamp": "1745740800"}

TARGETS = {
    "delimited": Target(
        gps_file,
        (
            "vehicle_id,time,lon,lat,speed_kmh\n" + _rows("A,2025-04-27 08:00:{step}5,10.00{step},50.1001,25\n"),
            'Export\n\n"Taxi\nID";note;date;time;lat;ns;lon;ew\n'
            + _rows('A;"a\nb";27.04.2025;8:00:{step}5;5006,{step};N;1000,5;W\n'),
            "id\tname\ttimestamp\tlast_update\tposition\n"
            + _rows("{step}\tA\t17457408{step}0\t1745740800\tPOINT(10.00{step} 50.1)\n"),
            "TAXI_ID,TIMESTAMP,POLYLINE\n" + _rows('9,1718{step}00000,"[[-8.61,41.14],[-8.611,41.141]]"\n'),
            _rows("37.7515{step} -122.39447 0 12110335{step}0\r\n").encode("utf-16"),
        ),
    ),
    "json": Target(
        gps_file,
        (
            json.dumps({"type": "FeatureCollection", "features": [{"properties": _TIMES, "geometry": _LINE}]}),
            json.dumps({"header": {"gtfsRealtimeVersion": "2.0"}, "entity": [{"id": "1", "vehicle": _REPORT}]}),
            json.dumps({"columns": ["time", "lon", "lat"], "data": [[1745740800, 10.1, 50.1]]}),
            _rows('{{"taxi": "A", "fix": {{"time": 17457408{step}0, "lon": 10.00{step}, "lat": 50.1}}}}\n'),
        ),
    ),
    "times": Target(
        time_column,
        (
            "2024-06-10 14:13:20\n2024-06-10T06:13:20.25Z\n2024-06-10 08:13:20+02",
            "1718000000\n1718000000000\n20240610141320\n45453.59259259",
            "10.06.2024 14:13:20\nJune 10, 2024 2:13:20 PM\n2024年6月10日 14时13分20秒\nMon Jun 10 14:13:20 BST 2024",
            "2019/07/04/13/05/09\n20240610T061320Z\n13/06/2024 1:05\n14:13:20\n15FEB2023:00:00:00",
        ),
    ),
    "positions": Target(
        position_column,
        (
            "-76.5989\n76°35'56.04\"W\nN 39.2875\n−７６,5989\n1,234,567.5",
            "5348.4844N\n131.9972W\nS\n538080730",
            "POINT(10.1 50.1)\nSRID=4326;LINESTRING Z(1 2 3, 4 5 6)\n[[1.5,2.5],[1.6,2.6]]\n[]\n10,1; 50,1",
        ),
    ),
    "gpx": Target(
        gps_file,
        (
            f'<?xml version="1.0" encoding="ISO-8859-1"?>\n<gpx>{_track("A")}{_track("B")}</gpx>',
            f"<gpx>{_track('')}</gpx>",
        ),
    ),
    "tags": Target(
        osm_tags,
        (
            "highway=primary\nlanes=3\nlanes:forward=2\noneway=no\nturn:lanes:forward=left|through\nlayer=1\nname=High",
            "highway=secondary\noneway=-1\nlanes=2;3\nbus:lanes=designated|yes\nbusway:right=opposite_lane\nlanes:psv=1",
            "highway=service\nmotor_vehicle:conditional=no @ (Mo-Fr 07:00-19:00); yes @ wet\ntaxi=yes\naccess=private",
            "highway=traffic_signals\ntraffic_signals=blink_mode;signal\ncrossing=traffic_signals",
        ),
    ),
    "sumo": Target(sumo_network, (SUMO_NET,)),
}
