"""What describes a simulated place: its streets, its regions, and who drives where and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from shapely import Geometry

from wcl_pipeline.network.projection import Projection

HOUR_S = 3600
Point = tuple[float, float]


@dataclass(frozen=True)
class Junction:
    xy: Point
    cycle_s: int | None = None  # of its signal, if it has one


@dataclass(frozen=True)
class Block:
    """A two-way street between two junctions."""

    start: str
    end: str
    street: str
    lanes: int  # each way
    speed_kmh: float
    bends: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Period:
    """From `start_s` after midnight, the share of journeys that end in each region."""

    start_s: int
    shares: Mapping[str, float]
    traffic: float = 1  # as a share of `other_cars_per_hour`


@dataclass(frozen=True)
class Fleet:
    """The tracked vehicles. Each drives from fare to fare, and waits at the kerb when it is early for the next."""

    vehicles: int
    enter_s: tuple[int, int]
    leave_s: tuple[int, int]
    pace_mps: float  # of the timetable, along the axes; a little under what the traffic allows
    reach_m: float  # a destination this much farther away is e times less likely
    kerb_span: tuple[float, float]  # where on a block it stops, as shares of the length
    detour_s: float = 0  # added to each fare, for going round the block
    break_share: float = 0  # of stops that last several minutes


@dataclass(frozen=True)
class Scenario:
    title: str
    timezone: str
    projection: Projection
    junctions: Mapping[str, Junction]
    blocks: tuple[Block, ...]
    regions: Mapping[str, Geometry]  # in metres
    days: tuple[date, ...]
    periods: tuple[Period, ...]
    fleet: Fleet
    staggered_fixes: bool  # each tracker has its own clock, for which SUMO has to write every second
    other_cars_per_hour: int = 0
    daily_spread: Mapping[str, float] = field(default_factory=dict)  # of the logarithm of each region's share
    packing: Literal["gz", "xz"] = "gz"  # of the GPS files; xz is slower, and two fifths smaller
    settings: str = ""  # more tables for wcl.toml
