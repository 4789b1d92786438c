"""Drive through a drawn city, and run the real steps on the GPS that a tracker would give.

    drive(city, "A", wait("B", before_m=15, seconds=60), "C", noise_m=8)

A vehicle moves at a steady speed from node to node. A wait is on the way to its node, which the vehicle then passes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.studies import Study

START = pd.Timestamp("2025-06-02 08:00", tz="UTC")
CROSSROADS = """
     D
     |
A----B----C
     |
     E
"""


@dataclass(frozen=True)
class Wait:
    node: str
    stops: tuple[tuple[float, float], ...]


def wait(node, before_m, seconds):
    return Wait(node, ((before_m, seconds),))


def creep(node, before_m, seconds):
    """A stop of so many seconds at each of several distances."""
    return Wait(node, tuple((distance_m, seconds) for distance_m in before_m))


def drive(city, first, *onward, speed_mps=10.0, every_s=10, noise_m=0.0, start=START, vehicle="taxi", seed=0):
    at, knots = city.xy(first), [(0.0, *city.xy(first))]

    def go(to):
        knots.append((knots[-1][0] + np.hypot(*(to - knots[-1][1:])) / speed_mps, *to))

    for step in onward:
        node = city.xy(step.node if isinstance(step, Wait) else step)
        for before_m, seconds in step.stops if isinstance(step, Wait) else ():
            go(node + (at - node) * before_m / np.hypot(*(at - node)))
            knots.append((knots[-1][0] + seconds, *knots[-1][1:]))
        go(at := node)
    knot_s, knot_x, knot_y = np.transpose(knots)
    seconds = np.append(np.arange(0, knot_s[-1] - 0.5, every_s), knot_s[-1])
    xy, soon = (np.array([np.interp(seconds + step, knot_s, way) for way in (knot_x, knot_y)]) for step in (0, 0.01))
    moving = (xy != soon).any(axis=0) | (seconds == knot_s[-1])
    xy[:, 1:-1] += np.random.default_rng(seed).normal(0, noise_m, xy[:, 1:-1].shape)
    lon, lat = city.network.projection.to_degrees(*xy)
    time = start + pd.to_timedelta(seconds.round(3), unit="s")
    return pd.DataFrame({"vehicle_id": vehicle, "time": time, "lon": lon, "lat": lat, "speed_mps": moving * speed_mps})


def moved(city, points, rows, east_m, north_m):
    """The same points, with some of them somewhere else."""
    x, y = city.network.projection.to_metres(points.lon, points.lat)
    x[rows], y[rows] = x[rows] + east_m, y[rows] + north_m
    lon, lat = city.network.projection.to_degrees(x, y)
    return points.assign(lon=lon, lat=lat)


def study_of(city, folder, *drives, timezone="UTC", settings=""):
    pd.concat(drives).to_parquet(folder / "gps.parquet", index=False)
    text = f"timezone = '{timezone}'\ngps.files = 'gps.parquet'\nnetwork.file = '{city.path}'\n{settings}"
    (folder / "wcl.toml").write_text(text)
    return Study(folder)


def all_of(store, table):
    return pd.concat([store.read(table, key).assign(key=key) for key in store.keys(table)], ignore_index=True)
