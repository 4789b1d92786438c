"""The `[plan]` table."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, TypeAdapter, ValidationInfo, field_validator, model_validator

from wcl_pipeline.config.base import InputPath, Settings

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz", ".parquet")
FILE_SUFFIXES = (*TABLE_SUFFIXES, ".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".fgb")
STANDING_DEFAULTS = {"lengths": "free", "top_share": 1.0, "alpha": 0.0}


class PlanSettings(Settings):
    method: Literal["paper", "standing"] = Field(
        "paper",
        description="`paper`: a new plan from each month alone. `standing`: one plan of least cost from all the months "
        "so far, changed only where that pays.",
    )
    history_months: int = Field(
        12, ge=1, description="The calendar months that a standing plan draws on, its own included."
    )
    change_threshold: float = Field(
        0.5,
        ge=0,
        lt=1,
        description="A standing plan gives up a lane only to save more than this share of what that lane costs.",
    )
    spare_share: float = Field(
        0.05, ge=0, description="A standing plan is not cut back for a surplus up to this share of a region's demand."
    )
    solver: Literal["milp", "benders"] = Field("milp", description="The direct MILP, or Benders decomposition.")
    time_limit_s: float = Field(
        60, gt=0, description="The time to search for one plan. A budget that binds gets as much again."
    )
    gap: float = Field(0.01, ge=0, lt=1, description="Stop when the plan is proven within this share of the best.")
    cost_per_m: float = Field(100, gt=0, description="The price of one metre of one lane.")
    cost_per_site: float = Field(0, ge=0, description="The fixed price of equipping an intersection.")
    budget: float | None = Field(None, ge=0, description="The most to spend. No limit if unset.")
    max_cost_per_kwh: float | None = Field(
        None,
        gt=0,
        description="Build only lanes whose annuity and upkeep come to at most this for each kWh. Needs `standing`.",
    )
    max_site_kw: float | None = Field(
        None, gt=0, description="The most power that one site may draw. Its vehicles share it. No limit if unset."
    )
    lengths: Literal["queue", "free"] = Field(
        "queue",
        description="`queue`: from one design queue to `epsilon` of them. `free`: any length that fits, which is the "
        "default under `standing`.",
    )
    min_length_m: float = Field(10, gt=0, description="The shortest lane worth building.")
    max_length_m: float = Field(200, gt=0, description="The longest lane.")
    epsilon: float = Field(2, ge=1, description="A lane is at most this many design queues long.")
    alpha: float = Field(
        0.1,
        ge=0,
        description="The least recharge-consumption ratio at an intersection. 0 is off, as it is under `standing`.",
    )
    neighbours: int = Field(10, ge=1, description="How many of the nearest candidates count in that ratio.")
    beta: float = Field(1, ge=0, description="The weight of energy against flow in ranking.")
    top_share: float = Field(
        0.3, gt=0, le=1, description="The share of a region's approaches that are candidates. 1 under `standing`."
    )
    gamma: PositiveFloat | dict[str, PositiveFloat] | None = Field(
        None,
        description="The price of missing a region's demand by one kWh a day: one figure, or one for each region. "
        "Where unset, it follows from the price of lanes and from how steady the region's demand is.",
    )
    built: InputPath | None = Field(None, description="An earlier `deployment.csv`, whose lanes stay at no cost.")
    forbidden: tuple[str | Path, ...] = Field(
        (),
        description="Where not to build: approach ids, tables with an `approach_id` column, and files of polygons.",
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_method(cls, given: Any) -> Any:
        return STANDING_DEFAULTS | given if isinstance(given, dict) and given.get("method") == "standing" else given

    @field_validator("forbidden", mode="before")
    @classmethod
    def _ids_and_files(cls, given: Any, info: ValidationInfo) -> Any:
        entries = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(entry, str | Path) for entry in entries):
            raise ValueError("it should be a list of approach ids and file names, each in quotes")
        beside_config = TypeAdapter(InputPath).validate_python
        return tuple(
            beside_config(entry, context=info.context) if str(entry).lower().endswith(FILE_SUFFIXES) else str(entry)
            for entry in entries
        )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.min_length_m > self.max_length_m:
            raise ValueError(
                f"plan.min_length_m ({self.min_length_m:g}) is above plan.max_length_m ({self.max_length_m:g}). "
                "Lower the one or raise the other"
            )
        if self.is_standing and self.solver == "benders":
            raise ValueError('plan.method = "standing" needs plan.solver = "milp". Change one of them')
        if self.max_cost_per_kwh is not None and not self.is_standing:
            raise ValueError(
                'plan.max_cost_per_kwh needs plan.method = "standing", as the paper\'s method meets demand at any '
                "price. Set that, or leave the key out"
            )
        if self.lengths == "free" and self.solver == "benders":
            raise ValueError('plan.lengths = "free" needs plan.solver = "milp". Change one of them')
        return self

    @property
    def is_standing(self) -> bool:
        return self.method == "standing"

    def files(self) -> list[Path]:
        """The input files that these settings name."""
        return [entry for entry in (self.built, *self.forbidden) if isinstance(entry, Path)]
