"""A made-up grid of uneven blocks that can be put anywhere on earth, with taxis that drive along its streets."""

import json

import numpy as np
import pandas as pd

from tests.gps.readings import write
from wcl_pipeline.gps import systems
from wcl_pipeline.network.projection import Projection

CHENGDU, ROME = (104.06, 30.66), (12.49, 41.89)
STREETS_M = np.cumsum(np.random.default_rng(0).uniform(150, 300, 14)) - 1700
SETTINGS = 'timezone = "UTC"\n[gps]\nfiles = "gps/*.csv"\n[network]\nfile = "town.osm"\n'


def fixes(centre, system=systems.WGS84, seed=0, vehicles=12, noise_m=5):
    rng, trips = np.random.default_rng(seed), []
    along_m = np.arange(STREETS_M[0], STREETS_M[-1], 90)
    for vehicle in range(vehicles):
        path = [along_m, np.full(len(along_m), rng.choice(STREETS_M))][:: rng.choice([1, -1])]
        place = Projection(*centre).to_degrees(*(path + rng.normal(0, noise_m, (2, len(along_m)))))
        lon, lat = np.round(systems.from_wgs84(*place, system), 6)
        times = pd.date_range("2025-04-27 08:00:00", periods=len(lon), freq="10s")
        trips.append(pd.DataFrame({"taxi": f"{seed}-{vehicle:02d}", "time": times, "lon": lon, "lat": lat}))
    return pd.concat(trips, ignore_index=True)


def write_town(folder, centre, settings=SETTINGS, signals=True, **days):
    ids = np.arange(len(STREETS_M) ** 2).reshape(len(STREETS_M), -1) + 1
    lon, lat = Projection(*centre).to_degrees(*(axis.ravel() for axis in np.meshgrid(STREETS_M, STREETS_M)))
    signal = '<tag k="highway" v="traffic_signals"/>' * signals
    nodes = [f'<node id="{n}" lon="{lon[n - 1]}" lat="{lat[n - 1]}">{"" if n % 9 else signal}</node>' for n in ids.flat]
    streets = ["".join(f'<nd ref="{node}"/>' for node in street) for street in [*ids, *ids.T]]
    ways = [f'<way id="{n}">{street}<tag k="highway" v="primary"/></way>' for n, street in enumerate(streets, 1)]
    write(folder / "town.osm", "\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))
    for name, rows in days.items():
        write(folder / "gps" / f"{name}.csv", rows.to_csv(index=False))
    if settings:
        write(folder / "wcl.toml", settings)


def write_district(path, centre):
    ring = [[centre[0] + x / 10, centre[1] + y / 10] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    feature = {
        "type": "Feature",
        "properties": {"name": "centro"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    write(path, json.dumps({"type": "FeatureCollection", "features": [feature]}))
