"""The ways in which people save GPS. Each form writes the rows into a folder and returns the settings it needs."""

import bz2
import gzip
import json
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import Transformer

from tests.gps.readings import write

ZONE = "Europe/London"
CHINESE = {"vehicle_id": "车牌号", "time": "定位时间", "lon": "经度", "lat": "纬度", "speed_kmh": "速度(公里/小时)"}
GERMAN = {
    "vehicle_id": "Fahrzeug",
    "time": "Zeit",
    "lon": "Längengrad",
    "lat": "Breitengrad",
    "speed_kmh": "Speed km/h",
}
UNITS = {"vehicle_id": " TAXI ID", "time": "Timestamp ", "lon": "Longitude (°)", "lat": "LATITUDE [deg]"}


def csv(rows, **options):
    return rows.to_csv(index=False, **options)


def text(make, name="gps.csv", encoding="utf-8", **settings):
    def form(rows, folder):
        content = make(rows)
        write(folder / name, content if isinstance(content, bytes) else content.encode(encoding))
        return settings

    return form


def times(spell, **settings):
    return text(lambda rows: csv(rows.assign(time=spell(rows.time))), **settings)


def spelled(pattern, **settings):
    return times(lambda time: time.dt.strftime(pattern), **settings)


def utc(time):
    return time.dt.tz_localize(ZONE).dt.tz_convert("UTC")


def epoch(unit):
    return times(lambda time: utc(time).dt.as_unit(unit).astype("int64"))


def one_field(template, name="position"):
    def make(rows):
        fields = [template.format(lon=lon, lat=lat) for lon, lat in zip(rows.lon, rows.lat, strict=True)]
        return csv(rows.drop(columns=["lon", "lat"]).assign(**{name: fields}))

    return text(make)


def projected(crs):
    def make(rows):
        x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(rows.lon, rows.lat)
        return csv(rows.drop(columns=["lon", "lat"]).assign(x=x.round(4), y=y.round(4)))

    return text(make, crs=crs)


def records(rows):
    return rows.astype({"time": str}).to_dict("records")


def features(rows):
    return [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [r.pop("lon"), r.pop("lat")]}, "properties": r}
        for r in records(rows)
    ]


def mixed_line_ends(rows):
    return "".join(line + ("\n", "\r\n", "\r")[place % 3] for place, line in enumerate(csv(rows).splitlines()))


def titled(rows):
    header, *lines = csv(rows).splitlines()
    title = ["Fleet export,,,,", "Printed 2025-05-06 09:00,,,,", ",,,,"]
    return "\n".join([*title, header, *lines[:5], "", ",,,,", *lines[5:], "", f"Total,{len(lines)} rows"])


def paper_layout(rows):
    received = rows.time + pd.Timedelta(seconds=4)
    columns = [rows.vehicle_id, 0, 1, "A", 0, 0, received, rows.time, rows.lon, rows.lat, rows.speed_kmh, 90.0, 8]
    return csv(pd.DataFrame(dict(enumerate(columns))), header=False)


def date_and_seconds(rows):
    midnight = rows.time.dt.normalize()
    date, seconds = midnight.dt.strftime("%d%b%Y:00:00:00").str.upper(), (rows.time - midnight).dt.seconds
    return csv(rows.drop(columns="time").assign(OPD_DATE=date, ACT_TIME=seconds))


def parquet(rows, folder):
    rows.assign(time=utc(rows.time), vehicle_id=rows.vehicle_id.astype("category")).to_parquet(folder / "a.parquet")


def geoparquet(rows, folder):
    table = pa.table(rows.drop(columns=["lon", "lat"]).assign(geom=shapely.to_wkb(shapely.points(rows.lon, rows.lat))))
    geo = {"version": "1.0.0", "primary_column": "geom", "columns": {"geom": {"encoding": "WKB"}}}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), folder / "a.parquet")


def workbook(rows, folder):
    with pd.ExcelWriter(folder / "gps.xlsx") as book:
        pd.DataFrame({"About": ["Exported for the planners"]}).to_excel(book, sheet_name="Notes", index=False)
        for month, part in rows.groupby(rows.time.dt.month_name()):
            part.to_excel(book, sheet_name=month, index=False, startrow=2, startcol=1)


def gpx(rows, folder):
    for vehicle, own in rows.assign(time=utc(rows.time).dt.strftime("%Y-%m-%dT%H:%M:%SZ")).groupby("vehicle_id"):
        points = "\n".join(
            f'<trkpt lat="{r.lat}" lon="{r.lon}"><time>{r.time}</time><speed>{r.speed_kmh / 3.6}</speed></trkpt>'
            for r in own.itertuples()
        )
        write(folder / f"{vehicle}.gpx", f'<?xml version="1.0"?><gpx><trk><trkseg>{points}</trkseg></trk></gpx>')


def zipped_days(rows, folder):
    with zipfile.ZipFile(folder / "gps.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "One file a day.")
        archive.writestr("__MACOSX/._days.csv", b"\0\5\26\7")
        for day, own in rows.groupby(rows.time.dt.date):
            archive.writestr(f"days/{day}.csv", csv(own))


def file_a_vehicle(rows, folder):
    for vehicle, own in rows.groupby("vehicle_id"):
        write(folder / f"{vehicle}.csv", csv(own.drop(columns="vehicle_id")))


def file_a_vehicle_and_day(rows, folder):
    for (vehicle, day), own in rows.groupby(["vehicle_id", rows.time.dt.date]):
        write(folder / f"{vehicle}_{day:%Y%m%d}.csv", csv(own.drop(columns="vehicle_id")))


def folder_a_vehicle(rows, folder):
    for vehicle, own in rows.groupby("vehicle_id"):
        write(folder / vehicle / "track.csv", csv(own.drop(columns="vehicle_id")))
    return {"vehicle_from": "folder"}


def date_in_the_name(rows, folder):
    for day, own in rows.groupby(rows.time.dt.date):
        write(folder / f"gps_{day}.csv", csv(own.assign(time=own.time.dt.time)))


def a_layout_a_file(rows, folder):
    forms = ("semicolons and decimal commas", "parquet", "epoch milliseconds", "JSON Lines")
    for place, name in enumerate(forms):
        (folder / str(place)).mkdir()
        FORMS[name](rows[place :: len(forms)], folder / str(place))


FORMS = {
    "tabs": text(lambda rows: csv(rows, sep="\t"), "gps.tsv"),
    "bars": text(lambda rows: csv(rows, sep="|"), "gps.txt"),
    "spaces": text(lambda rows: csv(rows).replace(",", "  "), "gps.txt"),
    "spaces after commas": text(lambda rows: csv(rows).replace(",", ", ")),
    "all quoted": text(lambda rows: csv(rows, quoting=1)),
    "no header": text(lambda rows: csv(rows, header=False), columns={"speed": 5}, speed_unit="km/h"),
    "row numbers": text(lambda rows: rows.to_csv(index_label="id")),
    "row numbers and no header": text(lambda rows: rows.to_csv(header=False), columns={"speed": 6}, speed_unit="kmh"),
    "columns reversed": text(lambda rows: csv(rows[rows.columns[::-1]])),
    "shuffled": text(lambda rows: csv(rows.sample(frac=1, random_state=0))),
    "the paper's layout": text(paper_layout, "gps.txt"),
    "parquet": parquet,
    "GeoParquet": geoparquet,
    "JSON": text(lambda rows: json.dumps(records(rows), indent=1), "gps.json"),
    "JSON in an envelope": text(lambda rows: json.dumps({"status": "ok", "data": records(rows)}), "gps.json"),
    "JSON by columns": text(lambda rows: rows.astype({"time": str}).to_json(), "gps.json"),
    "JSON Lines": text(lambda rows: "\n".join(map(json.dumps, records(rows))), "gps.jsonl"),
    "GeoJSON": text(lambda rows: json.dumps({"type": "FeatureCollection", "features": features(rows)}), "a.geojson"),
    "GPX": gpx,
    "workbook": workbook,
    "gzip": text(lambda rows: gzip.compress(csv(rows).encode(), 1), "gps.csv.gz"),
    "bzip2": text(lambda rows: bz2.compress(csv(rows).encode()), "gps.csv.bz2"),
    "xz": text(lambda rows: lzma.compress(csv(rows).encode(), preset=0), "gps.csv.xz"),
    "zip": zipped_days,
    "a file a vehicle": file_a_vehicle,
    "a file a vehicle and day": file_a_vehicle_and_day,
    "a folder a vehicle": folder_a_vehicle,
    "a layout a file": a_layout_a_file,
    "POINT": one_field("POINT({lon} {lat})"),
    "bracketed pair": one_field("[{lon},{lat}]"),
    "latitude first in one field": one_field("{lat}, {lon}", "latlng"),
    "byte-order mark": text(csv, encoding="utf-8-sig"),
    "UTF-16": text(lambda rows: csv(rows, sep="\t", lineterminator="\r\n"), encoding="utf-16"),
    "UTF-16 big-endian, no mark": text(csv, encoding="utf-16-be"),
    "GBK, Chinese headers": text(lambda rows: csv(rows.rename(columns=CHINESE)), encoding="gbk"),
    "Windows-1252, German headers": text(lambda rows: csv(rows.rename(columns=GERMAN)), encoding="cp1252"),
    "headers with units": text(lambda rows: csv(rows.rename(columns=UNITS))),
    "semicolons and decimal commas": text(lambda rows: csv(rows, sep=";", decimal=",")),
    "quoted decimal commas": text(lambda rows: csv(rows, decimal=",")),
    "a sep= line": text(lambda rows: "sep=;\n" + csv(rows, sep=";")),
    "titles, empty rows and a footer": text(titled),
    "mixed line ends": text(mixed_line_ends),
    "padded with zero bytes": text(lambda rows: csv(rows.assign(vehicle_id=rows.vehicle_id + "\0\0"))),
    "notes over two lines": text(lambda rows: csv(rows.assign(note=['said "hi",\nleft', *[""] * (len(rows) - 1)]))),
    "ISO with T": spelled("%Y-%m-%dT%H:%M:%S"),
    "ISO in UTC": times(lambda time: utc(time).dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")),
    "ISO with an offset": times(lambda time: utc(time).dt.tz_convert("Asia/Kolkata")),
    "UTC with no offset": times(lambda time: utc(time).dt.tz_localize(None), timezone="UTC"),
    "epoch seconds": epoch("s"),
    "epoch milliseconds": epoch("ms"),
    "epoch microseconds": epoch("us"),
    "epoch nanoseconds": epoch("ns"),
    "compact": spelled("%Y%m%d%H%M%S"),
    "compact with T": spelled("%Y%m%dT%H%M%S"),
    "slashes": spelled("%Y/%m/%d %H:%M:%S"),
    "day first": spelled("%d/%m/%Y %H:%M:%S"),
    "month first, AM and PM": spelled("%m/%d/%Y %I:%M:%S %p"),
    "full stops": spelled("%d.%m.%Y %H:%M:%S"),
    "month's name": spelled("%a, %d %b %Y %H:%M:%S"),
    "Chinese dates": spelled("%Y年%m月%d日 %H时%M分%S秒"),
    "a pattern": spelled("%y%j%H%M%S", time_format="%y%j%H%M%S"),
    "spreadsheet serials": times(lambda time: ((time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(9)),
    "date and time apart": text(lambda rows: csv(rows.assign(date=rows.time.dt.date, time=rows.time.dt.time))),
    "date and seconds": text(date_and_seconds),
    "date in the name": date_in_the_name,
    "UTM": projected("EPSG:32631"),
    "web Mercator": projected("EPSG:3857"),
    "axes swapped": text(lambda rows: csv(rows.assign(lon=rows.lat, lat=rows.lon)), swap_axes=True),
    "metres a second": text(lambda rows: csv(rows.assign(speed_ms=rows.speed_kmh / 3.6).drop(columns="speed_kmh"))),
}
