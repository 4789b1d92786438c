"""The `[network]` and `[regions]` tables."""

from pydantic import Field

from wcl_pipeline.config.base import InputPath, Settings


class NetworkSettings(Settings):
    file: InputPath = Field(description="The road map.")
    nodes: InputPath | None = Field(None, description="The nodes that go with a GIS file of edges.")
    signals: InputPath | None = Field(None, description="Signals that the map lacks.")
    signal_programs: InputPath | None = Field(None, description="A SUMO file of signal programs.")
    signal_timings: InputPath | None = Field(None, description="A table of cycle and red times.")
    approach_m: float = Field(200, ge=10, le=1000, description="The longest approach.")


class RegionSettings(Settings):
    file: InputPath | None = Field(None, description="Polygons of the regions. Without it there is one region.")
    name_field: str | None = Field(None, description="The property that names a region.")
    clusters: int | None = Field(None, ge=1, le=50, description="Derive this many regions from the traffic.")
