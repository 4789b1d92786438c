"""Which column is which, what a vehicle is, and coordinates in other systems."""

import json

import numpy as np
import pytest

from tests.gps.readings import HEADER, drive, read, refusal, write
from wcl_pipeline.gps import systems


def without_ids(lines):
    return "time,lon,lat\n" + "".join(line.partition(",")[2] for line in lines.splitlines(keepends=True))


def test_ids_keep_their_leading_zeros(tmp_path):
    points = read(write(tmp_path / "gps.csv", HEADER + drive("007") + drive("7") + drive("07"))).points
    assert points.vehicle_id.unique().tolist() == ["007", "07", "7"]


@pytest.mark.parametrize(("name", "encoding"), [("粤B12345", "gbk"), ("Müller-1", "cp1252")])
def test_ids_in_a_code_page_are_read_with_a_warning(name, encoding, tmp_path):
    path = write(tmp_path / "gps.csv", (HEADER + drive(name)).encode(encoding))
    assert read(path).points.vehicle_id[0] == name
    assert "Set gps.encoding" in read(path).warnings
    assert read(path, encoding=encoding).warnings == ""


def test_ids_that_a_spreadsheet_rounded_are_refused(tmp_path):
    assert "rounded by a spreadsheet" in refusal(write(tmp_path / "gps.csv", HEADER + drive("8.61234E+14")))


def test_a_large_fleet_s_id_is_not_taken_for_a_row_number(tmp_path):
    rows = [f"{car},2025-04-27 08:00:{second}5,10.{car:04d},50.0001\n" for second in "012" for car in range(1009)]
    assert read(write(tmp_path / "gps.csv", "id,time,lon,lat\n" + "".join(rows))).points.vehicle_id.nunique() == 1009


def test_several_vehicles_are_not_read_as_one(tmp_path):
    both = drive("A") + drive("B", lat=50.1)
    assert "gps.columns.vehicle" in refusal(write(tmp_path / "gps.csv", without_ids(both)))
    path = write(tmp_path / "gps.csv", "kutsche,time,lon,lat\n" + both)
    assert "column 'kutsche' was taken for the vehicle's id" in read(path).warnings
    named = read(path, columns={"vehicle": "Kutsche"})
    assert read(path).points.equals(named.points)
    assert (named.points.vehicle_id.nunique(), named.warnings) == (2, "")


def test_files_of_one_name_in_several_folders_are_not_one_vehicle(tmp_path):
    write(tmp_path / "A" / "track.csv", without_ids(drive()))
    write(tmp_path / "B" / "track.csv", without_ids(drive(lat=50.1)))
    assert 'gps.vehicle_from = "folder"' in refusal(tmp_path)


def test_a_company_s_code_is_not_a_vehicle(tmp_path):
    rows = "".join(f"QS,{line}\n" for line in (drive("A") + drive("B", lat=50.1)).splitlines())
    assert "gps.columns.vehicle" in refusal(write(tmp_path / "gps.txt", rows))


def test_the_time_of_the_fix_is_preferred_to_the_time_received(tmp_path):
    rows = "taxi,receive_time,gps_time,lon,lat\nA,2025-04-27 08:00:09,2025-04-27 08:00:01,10.001,50.001\n"
    assert read(write(tmp_path / "gps.csv", rows)).times == ["2025-04-27 08:00:01"]


def test_pick_ups_and_drop_offs_are_not_chosen_between(tmp_path):
    rows = "taxi,time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\nA,2025-04-27 08:00:09,10.001,50.001,10.1,50.1\n"
    assert "could be any of the columns 'pickup_lon', 'dropoff_lon'" in refusal(write(tmp_path / "gps.csv", rows))


def test_a_column_that_is_not_there_is_named_with_those_that_are(tmp_path):
    message = refusal(write(tmp_path / "gps.csv", HEADER + drive()), columns={"vehicle": "plate"})
    assert "gps.columns.vehicle is 'plate', but there is no such column among 'vehicle_id', 'time'" in message


def test_a_speed_is_read_only_in_a_known_unit(tmp_path):
    path = write(tmp_path / "gps.csv", "taxi,time,lon,lat,speed\nA,2025-04-27 08:00:09,10.001,50.001,36\n")
    assert read(path).points.speed_mps.isna().all()
    assert "Set gps.speed_unit" in read(path).warnings
    assert read(path, speed_unit="km/h").points.speed_mps[0] == 10
    assert read(path, speed_unit="mph").points.speed_mps[0] == pytest.approx(16.09)


def test_a_row_may_be_a_trip(tmp_path):
    trips = (
        'TAXI_ID,TIMESTAMP,POLYLINE\n9,1718000000,"[[-8.61,41.14],[-8.611,41.141],[-8.612,41.142]]"\n9,1718009000,[]\n'
    )
    found = read(write(tmp_path / "trips.csv", trips))
    assert found.times == ["2024-06-10 06:13:20", "2024-06-10 06:13:35", "2024-06-10 06:13:50"]
    assert found.points.lon.tolist() == [-8.61, -8.611, -8.612]
    assert found.reasons == [(3, "no_position")]
    assert "gps.interval_s" in found.warnings
    assert read(tmp_path, interval_s=5).times[-1] == "2024-06-10 06:13:30"


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("-76.5989", "39.2875"),
        ("76°35'56.04\"W", "39°15'135\"N"),
        ("76.5989 W", "N 39.2875"),
        ("−７６.5989", "39,2875"),
    ],
)
def test_spellings_of_degrees(lon, lat, tmp_path):
    points = read(write(tmp_path / "gps.tsv", f"taxi\ttime\tlon\tlat\nA\t2025-04-27 08:00:09\t{lon}\t{lat}\n")).points
    assert (points.lon[0], points.lat[0]) == (-76.5989, 39.2875)


def test_only_a_longitude_can_pass_90(tmp_path):
    swapped = drive(lon=37.7, lat=-122.4)
    assert read(write(tmp_path / "unnamed.txt", swapped)).points.lon[0] == -122.4
    assert "would fit with lon and lat swapped" in refusal(write(tmp_path / "named.csv", HEADER + swapped))


def test_projected_coordinates_need_their_system(tmp_path):
    path = write(
        tmp_path / "gps.csv", "taxi,time,x,y\nA,2025-04-27 08:00:09,500000,0.5\nA,2025-04-27 08:00:19,500070,1\n"
    )
    assert "are not degrees" in refusal(path)
    assert read(path, crs=32632).points.lon[0] == 9


def test_geojson_names_its_own_system(tmp_path):
    point = {"type": "Point", "coordinates": [500000, 0.001]}
    feature = {"type": "Feature", "properties": {"time": "2025-04-27 08:00:09"}, "geometry": point}
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    path = write(tmp_path / "a.geojson", json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    assert read(path).points.lon[0] == 9


@pytest.mark.parametrize(
    ("system", "written", "wgs84"),
    [
        ("GCJ-02", (116.41024450, 39.91640428), (116.404, 39.915)),
        ("gcj02", (121.53154186, 31.17530398), (121.5272106, 31.1774276)),
        ("BD-09", (116.41662724, 39.92269955), (116.404, 39.915)),
    ],
)
def test_chinese_offsets_are_undone(system, written, wgs84, tmp_path):
    path = write(tmp_path / "gps.csv", f"{HEADER}A,2025-04-27 08:00:09,{written[0]},{written[1]}\n")
    points = read(path, crs=system).points
    assert (points.lon[0], points.lat[0]) == pytest.approx(wgs84, abs=2e-7)


@pytest.mark.parametrize("system", systems.OFFSET_SYSTEMS)
def test_the_offsets_are_undone_to_a_centimetre_across_china(system):
    lon, lat = np.random.default_rng(0).uniform((75, 18), (135, 53), (2000, 2)).T
    back = systems.to_wgs84(*systems.from_wgs84(lon, lat, system), system)
    assert np.abs(np.array(back) - [lon, lat]).max() < 1e-7


def test_an_unnamed_speed_is_not_silently_taken_for_the_vehicle(tmp_path):
    rows = [(f"2025-04-27 08:00:{step}5", 20 + step % 2, f"10.00{step}1,50.0001") for step in range(6)]
    after = read(write(tmp_path / "van.txt", "".join(f"{place},{speed},{time}\n" for time, speed, place in rows)))
    assert set(after.points.vehicle_id) == {"van"}
    before = read(write(tmp_path / "van.txt", "".join(f"{time},{speed},{place}\n" for time, speed, place in rows)))
    assert "column 2 was taken for the vehicle's id" in before.warnings


def test_rounded_positions_are_warned_of(tmp_path):
    rows = "".join(f"A,2025-04-27 08:00:{step}5,10.00{step},50.00{step}\n" for step in range(6))
    assert "too coarse" in read(write(tmp_path / "gps.csv", HEADER + rows)).warnings
