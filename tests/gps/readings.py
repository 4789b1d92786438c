"""Reading GPS files as a run does, without a map, and a few rows to save in different ways."""

import glob
import io
import zipfile
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.studies import TOWN
from wcl_pipeline.config import GpsSettings, Resources
from wcl_pipeline.errors import InputError
from wcl_pipeline.gps import cleaning, collection, survey

HEADER = "vehicle_id,time,lon,lat\n"


@dataclass
class Reading:
    points: pd.DataFrame
    rejected: pd.DataFrame
    warnings: str
    errors: list[str]

    @property
    def times(self):
        return self.points.time.dt.strftime("%Y-%m-%d %H:%M:%S").tolist()

    @property
    def reasons(self):
        return list(zip(self.rejected.line, self.rejected.reason, strict=True))


def read(path, zone="UTC", **settings):
    """The clean points of a file or folder, in order of vehicle and time, and the rows set aside."""
    gps = GpsSettings(files=glob.escape(str(path)), **settings)
    points, rejected = [], []
    with survey.collected(collection.find_files(gps), gps, zone, Resources(threads=1)) as found:
        names = {file: found.table_names(file) for file in range(len(found.paths))}
        for day in found.calendar.days:
            segments = found.calendar.of_day(day)
            shard = cleaning.clean(segments[segments["home"] == day], found.folders())
            points.append(shard.points(shard.kept))
            rejected.append(shard.rejected(np.flatnonzero(shard.reason), names))
        return Reading(
            _frame(points, ["vehicle_id", "time"]),
            _frame(rejected, ["file", "line"]),
            " ".join(found.warnings()),
            list(found.errors.values()),
        )


def refusal(path, zone="UTC", **settings):
    with pytest.raises(InputError) as caught:
        read(path, zone, **settings)
    return str(caught.value)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def drive(vehicle="A", start="2025-04-27 08:00:00", count=10, lon=10.0, lat=50.0):
    """Lines of CSV: a vehicle that goes east at 7 m/s, with a fix every 10 s."""
    times = pd.date_range(start, periods=count, freq="10s")
    return "".join(f"{vehicle},{time},{lon + step / 1000:.6f},{lat:.6f}\n" for step, time in enumerate(times))


@cache
def sample_day():
    return pd.read_csv(TOWN / "gps" / "2025-04-30.csv.gz", parse_dates=["time"])


@cache
def sample_rows():
    """The first rows of three of the sample's taxis, on the last day of April and the first of May."""
    days = [pd.read_csv(TOWN / "gps" / f"{day}.csv.gz") for day in ("2025-04-30", "2025-05-01")]
    taxis = sorted(set(days[0].vehicle_id) & set(days[1].vehicle_id))[:3]
    rows = pd.concat([day[day.vehicle_id.isin(taxis)].groupby("vehicle_id").head(60) for day in days])
    return rows.assign(time=pd.to_datetime(rows.time)).reset_index(drop=True)


def _frame(tables, order):
    rows = pa.concat_tables(tables).to_pandas()
    return rows.astype({"vehicle_id": "str"}).sort_values(order, ignore_index=True)
