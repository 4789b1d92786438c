"""Eastmere, the sample's fictional town: an old centre, suburbs, and docks across a river."""

import math
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import shapely

from wcl_pipeline.network.projection import Projection
from wcl_pipeline.simulation.scenario import HOUR_S, Block, Fleet, Junction, Period, Point, Scenario

Corner = tuple[int, int]

COLUMNS_M = (-1150, -890, -650, -450, -260, -70, 150, 520, 880, 1220)
ROWS_M = (-780, -530, -310, -120, 70, 280, 540, 780)
AVENUE, ROAD, LANE = (2, 50), (1, 50), (1, 30)  # lanes each way, km/h


def _row(row: int, first: int, last: int) -> list[Corner]:
    return [(column, row) for column in range(first, last + 1)]


def _column(column: int, first: int, last: int) -> list[Corner]:
    return [(column, row) for row in range(first, last + 1)]


STREETS = (
    ("Saltmarsh Road", ROAD, _row(0, 1, 6)),
    ("Ferry Road", ROAD, _row(1, 0, 9)),
    ("Corn Street", ROAD, _row(2, 2, 6)),
    ("Grand Avenue", AVENUE, _row(3, 0, 9)),
    ("Market Street", ROAD, _row(4, 1, 6)),
    ("College Road", ROAD, _row(5, 0, 6)),
    ("North Bridge Road", ROAD, _row(6, 1, 8)),
    ("Heath Crescent", LANE, _row(7, 2, 5)),
    ("Foundry Road", ROAD, _row(5, 7, 9)),
    ("Slipway Road", ROAD, _row(0, 7, 8)),
    ("Orchard Way", ROAD, [(1, 0), (0, 1), (0, 3), (0, 5), (1, 6), (2, 7)]),
    ("Willow Lane", LANE, [(1, 0), (1, 1), (1, 3), (1, 4), (1, 5)]),
    ("Mill Road", ROAD, _column(2, 0, 7)),
    ("Chapel Street", ROAD, _column(3, 1, 5)),
    ("Lark Rise", LANE, _column(3, 6, 7)),
    ("Station Avenue", AVENUE, _column(4, 0, 7)),
    ("Guild Street", ROAD, _column(5, 2, 6)),
    ("Heron Walk", LANE, _column(5, 0, 1)),
    ("Riverside Drive", ROAD, [*_column(6, 0, 6), (5, 7)]),
    ("Dock Road", ROAD, [(7, 0), (7, 1), (7, 3), (7, 5), (7, 6)]),
    ("Kiln Road", ROAD, [(8, 0), (8, 1), (8, 3), (8, 5), (8, 6)]),
    ("Gasworks Way", ROAD, [(8, 0), (9, 1), (9, 3), (9, 5), (8, 6)]),
)
SIGNALS_BY_CYCLE_S = {
    96: [(3, 3), (4, 3), (5, 3)],
    90: [(2, 3), (6, 3), (4, 2), (4, 4)],
    84: [(7, 3), (8, 3), (4, 1), (4, 5)],
    75: [(1, 3), (4, 6), (6, 1), (6, 6), (7, 1)],
    66: [(3, 2), (3, 4), (5, 4), (2, 4), (5, 5)],
    60: [(2, 1), (2, 5), (2, 6), (6, 4), (8, 1), (7, 5), (8, 5)],
}


def _place(column: float, row: float) -> Point:
    """Bend the grid, so that streets curve and no two blocks are alike."""
    x = float(np.interp(column, range(len(COLUMNS_M)), COLUMNS_M))
    y = float(np.interp(row, range(len(ROWS_M)), ROWS_M))
    return x + 70 * math.sin(y / 330 + x / 900) + 0.10 * y, y + 75 * math.sin(x / 430 + 0.6) + y * x / 14000


def _name(corner: Corner) -> str:
    return f"{'ABCDEFGHIJ'[corner[0]]}{corner[1]}"


def _bends(start: Corner, end: Corner) -> tuple[Point, ...]:
    return tuple(_place(*corner) for corner in np.linspace(start, end, 7)[1:-1])


def _regions() -> dict[str, shapely.Geometry]:
    def area(west: float, south: float, east: float, north: float) -> shapely.Polygon:
        outline = shapely.box(west, south, east, north).segmentize(0.5).exterior.coords
        return shapely.Polygon([_place(*corner) for corner in outline])

    town = area(0, 0, 9, 7).buffer(90, quad_segs=4)
    downtown = area(2.5, 1.5, 6.5, 5.5)
    river = [_place(6.5, row) for row in np.arange(0, 7.5, 0.5)]
    east_bank = shapely.Polygon([(river[0][0], -2000), *river, (river[-1][0], 2000), (2000, 2000), (2000, -2000)])
    return {"downtown": downtown, "residential": town - east_bank - downtown, "industrial": town & east_bank}


def town() -> Scenario:
    cycles = {corner: cycle_s for cycle_s, corners in SIGNALS_BY_CYCLE_S.items() for corner in corners}
    corners = sorted({corner for _, _, path in STREETS for corner in path})
    return Scenario(
        title="Eastmere, a fictional town",
        timezone="Europe/London",
        projection=Projection(2.0, 54.8),  # open sea, so that it is taken for no real town
        junctions={_name(corner): Junction(_place(*corner), cycles.get(corner)) for corner in corners},
        blocks=tuple(
            Block(_name(start), _name(end), street, lanes, speed_kmh, _bends(start, end))
            for street, (lanes, speed_kmh), path in STREETS
            for start, end in pairwise(path)
        ),
        regions=_regions(),
        days=tuple(date(2025, 4, 27) + timedelta(days) for days in range(8)),
        periods=(
            Period(0, {"downtown": 0.30, "residential": 0.40, "industrial": 0.30}),
            Period(8 * HOUR_S, {"downtown": 0.45, "residential": 0.33, "industrial": 0.22}),
            Period(9 * HOUR_S, {"downtown": 0.30, "residential": 0.48, "industrial": 0.22}),
        ),
        fleet=Fleet(
            vehicles=40,
            enter_s=(7 * HOUR_S, 7 * HOUR_S + 600),
            leave_s=(10 * HOUR_S - 900, 10 * HOUR_S - 300),
            pace_mps=6.2,
            reach_m=5000,
            kerb_span=(0.2, 0.7),
            break_share=0.03,
        ),
        staggered_fixes=True,
        other_cars_per_hour=3600,
        daily_spread={"downtown": 0.25, "residential": 0.05, "industrial": 0.35},
    )
