"""A limit on a site's power, and the supply that a site needs, against SUMO's one-second positions.

    python -m benchmarks.power [--seed N] [--taxis N] [--days N]

Taxis fill the sample's town for an hour a day. Plans are made from their noisy GPS, and scored on two more days
by counting the taxis on each site in each second. It fails if a target is missed.
"""

import argparse
import gzip
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

from wcl_pipeline.config import Config, load_config
from wcl_pipeline.engine.update import update
from wcl_pipeline.estimation.occupancy import RATED_SHARE
from wcl_pipeline.network.lanes import lane_line
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.network.stored import load_projection
from wcl_pipeline.simulation.driving import drive
from wcl_pipeline.simulation.scenario import HOUR_S, Scenario
from wcl_pipeline.simulation.streets import NETWORK_FILE
from wcl_pipeline.simulation.study import Recipe, day_generator, write_study
from wcl_pipeline.simulation.town import town
from wcl_pipeline.simulation.trackers import POSITIONS_FILE, position_options
from wcl_pipeline.storage.store import Store

MONTH, FIRST_DAY = "2025-04", date(2025, 4, 7)
POWER_KW, LIMIT_KW = 22, 30
SETTINGS = ("plan.method=standing", f"supply.power_kw={POWER_KW}", "plan.cost_per_site=2500", "demand.coverage=0.3")
LARGEST = 10
_LANE_WIDTH_M = 3.2  # SUMO's. Its lanes lie right of the street's line, and a parked vehicle beyond them


def busy_hour(taxis: int, days: int) -> Scenario:
    usual = town()
    start_s, end_s = 7 * HOUR_S, 8 * HOUR_S
    return replace(
        usual,
        days=tuple(FIRST_DAY + timedelta(day) for day in range(days)),
        fleet=replace(usual.fleet, vehicles=taxis, enter_s=(start_s, start_s + 180), leave_s=(end_s - 180, end_s)),
        other_cars_per_hour=900,
        daily_spread={},
        settings="",
    )


def unseen_days(scenario: Scenario, folder: Path, seed: int, days: int) -> Iterator[pd.DataFrame]:
    """Every taxi's exact place in every second of days that follow the study's."""
    for day in range(1, days + 1):
        rng = day_generator(seed, scenario.days[-1] + timedelta(day))
        drive(scenario, folder, rng, {"has.fcd.device": "true"}, position_options(scenario))
        yield pd.read_parquet(folder / POSITIONS_FILE, columns=["timestep_time", "vehicle_x", "vehicle_y"])


def taxis_at_once(store: Store, sites: pd.DataFrame, ground: Projection, days: list[pd.DataFrame]) -> list[np.ndarray]:
    """For each site, the number on it in each second in which there are any."""
    roads, projection = store.read("approaches").set_index("approach_id").geometry, load_projection(store)
    counts = []
    for site in sites.itertuples():
        line = ground.shapes_to_metres(lane_line(roads[site.approach_id], site.line_m, site.length_m, projection))
        area = line.buffer(-site.lanes * _LANE_WIDTH_M, single_sided=True)
        west, south, east, north = area.bounds
        near = [day[day.vehicle_x.between(west, east) & day.vehicle_y.between(south, north)] for day in days]
        on = [day.timestep_time[shapely.contains_xy(area, day.vehicle_x, day.vehicle_y)] for day in near]
        counts.append(np.concatenate([seconds.value_counts().to_numpy() for seconds in on]))
    return counts


def true_rating_kw(draw_kw: np.ndarray) -> float:
    return brentq(lambda kw: np.minimum(draw_kw, kw).sum() - RATED_SHARE * draw_kw.sum(), 0, draw_kw.max())


def scored(store: Store, config: Config, ground: Projection, days: list[pd.DataFrame]) -> dict[str, float]:
    sites = store.read("deployments", MONTH).merge(store.read("site_evaluation", MONTH), on="approach_id")
    sites = sites.sort_values("energy_kwh_per_day", ascending=False)
    wanted_kw = [taxis * config.supply.power_kw for taxis in taxis_at_once(store, sites, ground, days)]
    drawn_kw = [np.minimum(draw_kw, config.plan.max_site_kw or np.inf) for draw_kw in wanted_kw]
    drawn, wanted = (sum(draw_kw.sum() for draw_kw in draws) for draws in (drawn_kw, wanted_kw))
    ratings = sites.rating_kw[:LARGEST] / [true_rating_kw(draw_kw) for draw_kw in drawn_kw[:LARGEST]]
    return {
        "sites": len(sites),
        "withheld": 1 - drawn / wanted,
        "delivered": drawn * config.supply.efficiency / HOUR_S / len(days) / sites.energy_kwh_per_day.sum(),
        "least_rating": ratings.min(),
        "most_rating": ratings.max(),
    }


def keep_a_tenth(folder: Path) -> None:
    (folder / "tenth").mkdir(exist_ok=True)
    for path in (folder / "gps").iterdir():
        header, *rows = gzip.decompress(path.read_bytes()).splitlines(keepends=True)
        (folder / "tenth" / path.stem).write_bytes(b"".join([header, *(row for row in rows if b"0," in row[:8])]))


def measure(folder: Path, seed: int = 0, taxis: int = 300, days: int = 3) -> pd.DataFrame:
    """A row for each fleet that is tracked and each limit. `delivered` and the ratings are over what they should be."""
    scenario = busy_hour(taxis, days)
    if not (folder / NETWORK_FILE).exists():
        write_study(scenario, Recipe(seed=seed), folder, lambda message: None)
    keep_a_tenth(folder)
    truth, rows = list(unseen_days(scenario, folder, seed, 2)), []
    for tracked, fleet in {"all": [], "a tenth": ["gps.files=tenth/*.csv", "demand.fleet_scale=10"]}.items():
        for limit in ([], [f"plan.max_site_kw={LIMIT_KW}"]):
            config = load_config(folder / "wcl.toml", [*SETTINGS, *fleet, *limit])
            store = update(config, folder / f"output of {tracked}", MONTH, "site_evaluation")
            figures = scored(store, config, scenario.projection, truth)
            rows.append({"tracked": tracked, "limit_kw": config.plan.max_site_kw, **figures})
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"seed": 0, "taxis": 300, "days": 3}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        found = measure(Path(scratch), **vars(parser.parse_args()))
    print(found.round(3).to_string(index=False))
    targets = {
        "the limit withholds a fifth": found.withheld[found.limit_kw.notna()].ge(0.2).all(),
        "energy within 10%": found.delivered.between(0.9, 1.1).all(),
        "ratings within 25%": found.least_rating.ge(0.75).all() and found.most_rating.le(1.25).all(),
    }
    if missed := [target for target, met in targets.items() if not met]:
        raise SystemExit(f"Missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
