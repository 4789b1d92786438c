"""The grid city of Wang, Yang, Chen and Guan (arXiv:1902.11223, section V)."""

from datetime import date

import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.simulation.scenario import HOUR_S, Block, Fleet, Junction, Period, Scenario

FULL_SIDE, FULL_FLEET, BLOCK_M, LANES = 41, 10_000, 500, 3

# The paper states none of the following.
SMALLEST_SCALE = 0.1
SPEED_KMH = 50
CYCLE_S = 93  # shares no factor with the 10 s between fixes, so they fall on every second of the cycle
DOWNTOWN_SIDE, INDUSTRIAL_SIDE = 0.3, 0.25  # shares of the city's width
SHARES_FROM_HOUR = {
    0: (0.20, 0.65, 0.15),
    7: (0.60, 0.30, 0.10),
    9: (0.25, 0.57, 0.18),
    17: (0.45, 0.48, 0.07),
    20: (0.20, 0.70, 0.10),
}


def _regions(blocks: int) -> dict[str, shapely.Geometry]:
    """A central square, a strip on the east side, and the rest. Borders cross blocks halfway."""
    half_m = (blocks + 1) * BLOCK_M / 2
    downtown_m = half_m - BLOCK_M * round((blocks + 1) * (1 - DOWNTOWN_SIDE) / 2)
    downtown = shapely.box(-downtown_m, -downtown_m, downtown_m, downtown_m)
    industrial = shapely.box(half_m - BLOCK_M * round((blocks + 1) * INDUSTRIAL_SIDE), -half_m, half_m, half_m)
    city = shapely.box(-half_m, -half_m, half_m, half_m)
    return {"downtown": downtown, "residential": city - downtown - industrial, "industrial": industrial}


def paper(scale: float) -> Scenario:
    """`scale` shrinks the city's width. The fleet shrinks with the length of road, and the day stays whole."""
    if not SMALLEST_SCALE <= scale <= 1:
        raise InputError(f"--scale {scale:g} is out of range. Give {SMALLEST_SCALE} (5 x 5) to 1 (41 x 41).")
    blocks = round((FULL_SIDE - 1) * scale)
    side = blocks + 1
    corners = [(column, row) for column in range(side) for row in range(side)]
    regions = _regions(blocks)
    return Scenario(
        title=f"The paper's grid city, {side} x {side} intersections",
        timezone="Asia/Shanghai",
        projection=Projection(123.5, 31.0),  # open sea off Shanghai
        junctions={
            f"x{column}y{row}": Junction(
                ((column - blocks / 2) * BLOCK_M, (row - blocks / 2) * BLOCK_M),
                None if {column, row} <= {0, blocks} else CYCLE_S,  # the city's four corners are only bends
            )
            for column, row in corners
        },
        blocks=tuple(
            Block(f"x{column}y{row}", f"x{column + east}y{row + north}", street, LANES, SPEED_KMH)
            for column, row in corners
            for east, north, street in ((1, 0, f"Street {row + 1}"), (0, 1, f"Avenue {column + 1}"))
            if column + east < side and row + north < side
        ),
        regions=regions,
        days=(date(2015, 4, 1),),
        periods=tuple(
            Period(hour * HOUR_S, dict(zip(regions, shares, strict=True))) for hour, shares in SHARES_FROM_HOUR.items()
        ),
        fleet=Fleet(
            vehicles=round(FULL_FLEET * side * blocks / (FULL_SIDE * (FULL_SIDE - 1))),
            enter_s=(6 * HOUR_S, 7 * HOUR_S),
            leave_s=(21 * HOUR_S, 22 * HOUR_S - 300),
            pace_mps=10.2,
            reach_m=blocks * BLOCK_M / 3,
            kerb_span=(0.2, 0.5),
            detour_s=125,
        ),
        staggered_fixes=False,
    )
