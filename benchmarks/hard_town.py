"""A hard city of our own: the simulated town with taxi ranks, turns on red, actuated signals and other trackers.

    python -m benchmarks.hard_town FOLDER [--seed N] [--every SECONDS] [--noise METRES] [--ranks N]

It writes a study on an OpenStreetMap file that marks only the middle of each junction, and its exact truth in `truth/`,
for `benchmarks.accuracy`. It needs the `sim` extra.
"""

import argparse
import gzip
import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, fromstring, parse, tostring

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from wcl_pipeline.simulation.journeys import FLEET_TYPE, ROUTES_FILE, WARM_UP_S, write_routes, write_vehicle_types
from wcl_pipeline.simulation.programs import run_program
from wcl_pipeline.simulation.scenario import Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE, write_network, write_regions
from wcl_pipeline.simulation.town import town

DAYS = 4  # those of the town's first month
ON_RED_SHARE, ACTUATED_SHARE = 0.6, 0.35  # of the signals
CALLS_AT_RANK = 0.2  # of the taxis that drive by one
RANK_BEFORE_M, RANK_S = (20, 55), (30, 170)
BUMPER_M = 2.25  # SUMO gives the front of a car, and the tracker is in its middle
DRIFT_S = 120


def harden(scenario: Scenario, path: Path, ranks: int, rng: np.random.Generator) -> pd.DataFrame:
    """Change the signals of the network at `path`, and return the truth of its approaches."""
    network = fromstring(gzip.decompress(path.read_bytes()))
    lanes, rows = {edge.get("id"): edge.findall("lane") for edge in network.iter("edge")}, []
    for program in network.iter("tlLogic"):
        links = [link for link in network.iter("connection") if link.get("tl") == program.get("id")]
        phases, actuated = program.findall("phase"), rng.random() < ACTUATED_SHARE
        seconds = np.array([int(phase.get("duration")) for phase in phases])
        for edge in sorted({link.get("from") for link in links}):
            own = [link for link in links if link.get("from") == edge]
            own = [int(link.get("linkIndex")) for link in [link for link in own if link.get("dir") == "s"] or own]
            red = [all(phase.get("state")[link] not in "Gg" for link in own) for phase in phases]
            before, end = np.array([point.split(",") for point in lanes[edge][0].get("shape").split()[-2:]], float)
            lon, lat = scenario.projection.to_degrees(*end)
            place = (edge, lon, lat, np.degrees(np.arctan2(*(end - before))) % 360, len(lanes[edge]))
            rows.append((*place, float(lanes[edge][0].get("length")), seconds.sum(), seconds[red].sum(), actuated))
        free = {int(link.get("linkIndex")) for link in links if link.get("dir") == "r"}
        free = free if rng.random() < ON_RED_SHARE else set()
        program.set("type", "actuated" if actuated else "static")
        for phase, duration_s in zip(phases, seconds, strict=True):
            lights = enumerate(phase.get("state"))
            phase.set("state", "".join("s" if link in free and light == "r" else light for link, light in lights))
            if actuated and duration_s > 10:
                phase.attrib |= {"minDur": str(duration_s // 2), "maxDur": str(3 * duration_s // 2)}
    path.write_bytes(gzip.compress(tostring(network)))
    names = ["edge_id", "stop_lon", "stop_lat", "bearing_deg", "lanes", "edge_m", "cycle_s", "red_s", "actuated"]
    approaches = pd.DataFrame(rows, columns=names)
    approaches["rank"] = approaches.index.isin(rng.choice(len(rows), ranks, replace=False))
    return approaches.assign(rank_m=rng.uniform(*RANK_BEFORE_M, len(rows)).round())


def add_calls(path: Path, ranks: pd.DataFrame, rng: np.random.Generator) -> list[str]:
    """Have the taxis in a file of routes call at ranks on their way. Returns every edge that they drive."""
    routes, driven = parse(path), []
    for taxi in routes.iterfind(f"vehicle[@type='{FLEET_TYPE}']"):
        fares, edges = taxi.findall("stop"), taxi.find("route").get("edges").split()
        taxi[:] = [taxi.find("route")]
        for number, edge in enumerate(edges[1:], 1):
            if fares and fares[0].get("lane") == f"{edge}_0":
                taxi.append(fares.pop(0))
            elif edge in ranks.index and number + 1 < len(edges) and rng.random() < CALLS_AT_RANK:
                at_m = ranks.edge_m[edge] - ranks.rank_m[edge] - rng.uniform(0, 12)
                call = {"endPos": f"{at_m:.1f}", "duration": f"{rng.uniform(*RANK_S):.0f}", "index": "fit"}
                SubElement(taxi, "stop", call, lane=f"{edge}_0", parking="true")
        driven += edges
    routes.write(path)
    return driven


def drive(scenario: Scenario, folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    """Each taxi's place in every second, and whether it was `parked`."""
    write_vehicle_types(folder / "types.xml", {"has.fcd.device": "true"})
    options = {"net-file": NETWORK_FILE, "additional-files": "types.xml", "route-files": ROUTES_FILE}
    options |= {"begin": scenario.fleet.enter_s[0] - WARM_UP_S, "seed": rng.integers(2**31), "no-step-log": "true"}
    options |= {"fcd-output": "fcd.parquet", "fcd-output.attributes": "id,x,y,speed,angle", "stop-output": "stops.xml"}
    run_program("sumo", folder, options | {"device.fcd.probability": 0, "fcd-output.skip-empty": "true"})
    seconds = pd.read_parquet(folder / "fcd.parquet").rename(columns=lambda name: name.split("_")[1])
    seconds = seconds.sort_values(["id", "time"], ignore_index=True).set_index(["id", "time"]).assign(parked=False)
    for stop in parse(folder / "stops.xml").iter("stopinfo"):
        start, end = ((stop.get("id"), float(stop.get(name))) for name in ("started", "ended"))
        seconds.loc[start:end, "parked"] = True
    angle = np.radians(seconds.angle)
    return seconds.assign(x=seconds.x - BUMPER_M * np.sin(angle), y=seconds.y - BUMPER_M * np.cos(angle)).reset_index()


def track(
    scenario: Scenario, seconds: pd.DataFrame, every_s: int, noise_m: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Two thirds of the error's variance drifts, and the rest has heavy tails. One fix in fifty is lost."""
    clock_s = seconds.time + pd.factorize(seconds.id)[0] * 7
    fixes = seconds[(clock_s % every_s == 0) & (rng.random(len(seconds)) > 0.02)]
    kept = np.exp(-every_s / DRIFT_S)
    drift = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(2, len(fixes))))
    error_m = noise_m * (np.sqrt(2 / 3) * drift + np.sqrt(1 / 6) * rng.standard_t(4, drift.shape))
    lon, lat = scenario.projection.to_degrees(fixes.x + error_m[0], fixes.y + error_m[1])
    columns = {"vehicle_id": fixes.id, "time": fixes.time, "lon": lon, "lat": lat, "speed_kmh": 3.6 * fixes.speed}
    return pd.DataFrame(columns).round({"lon": 6, "lat": 6, "speed_kmh": 0})


def write_map(scenario: Scenario, path: Path) -> None:
    root, numbers = Element("osm", version="0.6"), {}
    signals = {junction.xy for junction in scenario.junctions.values() if junction.cycle_s}
    shapes = [[scenario.junctions[b.start].xy, *b.bends, scenario.junctions[b.end].xy] for b in scenario.blocks]
    for xy in dict.fromkeys(xy for shape in shapes for xy in shape):
        numbers[xy] = str(len(numbers) + 1)
        lon, lat = scenario.projection.to_degrees(*xy)
        node = SubElement(root, "node", id=numbers[xy], lon=f"{lon:.7f}", lat=f"{lat:.7f}")
        if xy in signals:
            SubElement(node, "tag", k="highway", v="traffic_signals")
    for number, (block, shape) in enumerate(zip(scenario.blocks, shapes, strict=True), 1):
        way = SubElement(root, "way", id=str(number))
        way.extend(Element("nd", ref=numbers[xy]) for xy in shape)
        tags = {"highway": "secondary", "name": block.street, "lanes": str(2 * block.lanes)}
        way.extend(Element("tag", k=key, v=value) for key, value in tags.items())
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in {"--seed": 1, "--every": 15, "--noise": 7.0, "--ranks": 8}.items():
        parser.add_argument(name, type=type(default), default=default)
    options = parser.parse_args()
    folder, rng, scenario = options.folder, np.random.default_rng(options.seed), town()
    scenario = replace(scenario, days=scenario.days[:DAYS], fleet=replace(scenario.fleet, vehicles=60))
    month, days, driven = f"{scenario.days[0]:%Y-%m}", [], []
    for name in ("gps", "truth"):
        (folder / name).mkdir(parents=True)
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as name:
        scratch = Path(name)
        approaches = harden(scenario, write_network(scenario, scratch, rng), options.ranks, rng)
        for day in scenario.days:
            write_routes(scenario, scratch, rng)
            driven += add_calls(scratch / ROUTES_FILE, approaches[approaches["rank"]].set_index("edge_id"), rng)
            days.append(drive(scenario, scratch, rng).assign(day=str(day)))
            fixes = track(scenario, days[-1], options.every, options.noise, rng)
            fixes["time"] = pd.Timestamp(day) + pd.to_timedelta(fixes.time, unit="s")
            fixes.to_csv(folder / "gps" / f"{day}.csv.gz", index=False)
    write_map(scenario, folder / "town.osm")
    write_regions(scenario, folder / "regions.geojson")
    files = "gps.files = 'gps/*.csv.gz'\nnetwork.file = 'town.osm'\nregions.file = 'regions.geojson'\n"
    (folder / "wcl.toml").write_text(f"timezone = '{scenario.timezone}'\n{files}")

    seconds, truth = pd.concat(days).query("not parked"), folder / "truth"
    passes = pd.Series(driven).value_counts().reindex(approaches.edge_id, fill_value=0).to_numpy()
    approaches.assign(month=month, passes=passes).to_csv(truth / "approaches.csv", index=False)
    km = seconds.groupby("day").speed.sum().div(1000).rename("length_km").reset_index()
    km.assign(region="all").to_csv(truth / "daily_km.csv", index=False)
    dwell = seconds.round({"x": 0, "y": 0, "angle": -1}).value_counts(["x", "y", "angle"]).reset_index(name="seconds")
    dwell["lon"], dwell["lat"] = scenario.projection.to_degrees(dwell.x, dwell.y)
    dwell.assign(month=month, heading_deg=dwell.angle).to_parquet(truth / "dwell.parquet")
    pd.DataFrame({"edge_id": driven}).to_parquet(truth / "routes.parquet")


if __name__ == "__main__":
    main()
