"""The `[network]` and `[regions]` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from wcl_pipeline.config.base import InputPath, Settings

Vehicle = Literal["car", "taxi", "bus"]


class NetworkSettings(Settings):
    file: InputPath = Field(
        description="The road map: OpenStreetMap, a SUMO network, OSMnx's GraphML or GIS lines. It may be compressed."
    )
    vehicle: Vehicle | None = Field(
        None,
        description="What the fleet drives, which decides the roads, turns and lanes that it may use. "
        "If unset, a road open to any of the three is kept, and lanes for buses alone are not counted.",
    )
    nodes: InputPath | None = Field(
        None, description="The nodes that go with GIS lines. Those whose `highway` is `traffic_signals` are signals."
    )
    signals: InputPath | None = Field(
        None, description="Signals that the map lacks: a table with `lon` and `lat`, or GIS points."
    )
    signal_programs: InputPath | None = Field(
        None, description="A SUMO file of `<tlLogic>` programs, which replace the network's own."
    )
    signal_timings: InputPath | None = Field(
        None, description="A table of `cycle_s` and `red_s`, by approach, intersection or position."
    )
    two_way: tuple[str, ...] = Field(
        (), description="Streets that the map has as one-way but the fleet drives both ways: names or edge ids."
    )
    approach_m: float = Field(200, ge=10, le=1000, description="How far upstream of its junction an approach may run.")


class RegionSettings(Settings):
    file: InputPath | None = Field(
        None, description="Polygons in a GIS file of any CRS. Without it or `clusters` there is one region."
    )
    name_field: str | None = Field(None, description="The field that names a region. Guessed if unset.")
    clusters: int | None = Field(
        None, ge=1, le=50, description="Derive this many regions from the traffic, in place of `file`."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and self.clusters:
            raise ValueError("file and clusters are both set. Remove one of them")
        return self
