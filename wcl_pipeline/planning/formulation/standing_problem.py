"""The standing method's problem: whole approaches, the last plan to start from, and built lanes that may grow."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from wcl_pipeline.config.economics import EconomicsSettings
from wcl_pipeline.planning.curves import Curves, chord_curves
from wcl_pipeline.planning.formulation.problem import ROUNDING, Problem, longest_lane_kwh, no_sites

_PIECE_COLUMNS = {
    "candidate": "int64",
    "shortest_m": "float64",
    "longest_m": "float64",
    "last_m": "float64",
}


@dataclass(frozen=True)
class StandingProblem(Problem):
    last: pd.DataFrame = field(default_factory=no_sites)  # the sites of the plan to start from
    growth_m: pd.Series = field(default_factory=pd.Series)  # the longest that each built site may become
    max_price: float | None = None  # the most to spend for a kWh a day

    @cached_property
    def supply(self) -> Curves:
        return self.curves or chord_curves(self.candidates)

    @cached_property
    def options(self) -> pd.DataFrame:
        """Candidates and then built sites, each with its range of lengths, what stands, and the last plan's length.

        A length that the last plan had stays allowed as long as the road has room for it.
        """
        built = self.built.assign(
            min_length_m=self.built.length_m,
            max_length_m=self.built.approach_id.map(self.growth_m).astype(float).fillna(0),
            built_m=self.built.lanes_equipped * self.built.length_m,
            built_kwh=self.built.energy_kwh_per_day,
        )
        rows = pd.concat([self.candidates.assign(built_m=0.0, built_kwh=0.0), built], ignore_index=True)
        last = self.last.set_index("approach_id").length_m
        last_m = rows.approach_id.map(last).astype(float)
        rows["last_m"] = last_m.where((rows.built_m == 0) | (last_m > rows.min_length_m))
        if self.curves is not None:
            fits = rows.last_m.between(self.settings.min_length_m, rows.cap_m) & (rows.built_m == 0)
            rows["min_length_m"] = np.fmin(rows.min_length_m, rows.last_m.where(fits))
            rows["max_length_m"] = np.fmax(rows.max_length_m, rows.last_m.where(fits))
        rows["last_m"] = np.minimum(rows.last_m, rows.max_length_m).where(rows.last_m >= rows.min_length_m)
        return rows.fillna({"last_m": 0.0})

    @cached_property
    def pieces(self) -> pd.DataFrame:
        """Straight stretches of each option's curve, for all its lanes at once and net of what is built.

        To the model a piece is one lane, whose length is the metres to lay. `shortest_m` and `longest_m` are those of
        one lane of the road.
        """
        spans = pd.DataFrame(self._spans(), columns=list(_PIECE_COLUMNS)).astype(_PIECE_COLUMNS)
        own = self.options.iloc[spans.candidate].reset_index(drop=True)
        low_m, high_m, last_m = (own.lanes * spans[end] - own.built_m for end in ("shortest_m", "longest_m", "last_m"))
        low_kwh, high_kwh, last_kwh = (
            own.lanes * self.supply.energy_kwh(own.approach_id, spans[end]) - own.built_kwh
            for end in ("shortest_m", "longest_m", "last_m")
        )
        slope = ((high_kwh - low_kwh) / (high_m - low_m).where(high_m > low_m)).fillna(0)
        pieces = spans.join(own[["approach_id", "intersection_id", "region"]]).assign(
            lanes=1,
            min_length_m=low_m,
            max_length_m=high_m,
            slope_kwh_per_m=slope,
            intercept_kwh=low_kwh - slope * low_m,
            within_last=spans.longest_m <= spans.last_m,
            last_m=last_m.clip(lower=0),
            last_kwh=last_kwh.clip(lower=0),
        )
        return pieces[(longest_lane_kwh(pieces) > 0) & (high_m > 0)].reset_index(drop=True)

    def _spans(self) -> Iterator[tuple[Any, ...]]:
        rows = self.options[self.options.region.isin(self.regions.region)].query("min_length_m <= max_length_m")
        for at, name, low_m, high_m, last_m in zip(
            rows.index, rows.approach_id, rows.min_length_m, rows.max_length_m, rows.last_m, strict=True
        ):
            knots = sorted({*self.supply.bends_m(name, low_m, high_m), last_m} - {0})
            for span in pairwise(knots if len(knots) > 1 else knots * 2):
                yield at, *span, last_m

    @cached_property
    def full_kwh(self) -> np.ndarray:
        return self._most_by_option()[: len(self.candidates)]

    @cached_property
    def needs(self) -> pd.DataFrame:
        """For each region: `most_kwh` that it could get, `last_kwh` from the last plan, and `target_kwh` to plan for.

        A small surplus that the last plan has is part of the target, so that nothing is gained by trimming it.
        """
        regions, options = self.regions.set_index("region"), self.options
        last_kwh = self.pieces.groupby("candidate").last_kwh.first().reindex(options.index, fill_value=0)
        gains = pd.DataFrame({"most_kwh": self._most_by_option(), "last_kwh": last_kwh})
        needs = gains.groupby(options.region).sum().reindex(regions.index, fill_value=0).add(regions.built_kwh, axis=0)
        wanted_kwh = needs.last_kwh.clip(regions.demand_kwh, regions.demand_kwh * (1 + self.settings.spare_share))
        needs["target_kwh"] = np.minimum(wanted_kwh, needs.most_kwh)
        needs["is_short"] = needs.most_kwh < regions.demand_kwh * (1 - ROUNDING)
        return needs

    def alone(self, *regions: str) -> Self:
        """What has been worked out for the whole is handed down, and not worked out again."""
        part, pieces = super().alone(*regions), self.pieces[self.pieces.region.isin(regions)].reset_index(drop=True)
        vars(part).update(options=self.options, pieces=pieces, needs=self.needs.loc[part.regions.region])
        return part

    def _most_by_option(self) -> np.ndarray:
        most_kwh = np.zeros(len(self.options))
        np.maximum.at(most_kwh, self.pieces.candidate.to_numpy(), longest_lane_kwh(self.pieces))
        return most_kwh

    @property
    def most_kwh(self) -> float:
        """The useful energy of building everything: one region's surplus does not make up for another."""
        return float(np.minimum(self.needs.most_kwh.to_numpy(), self.regions.demand_kwh).sum())


def as_standing(
    problem: Problem, last: pd.DataFrame, growth_m: pd.Series, economics: EconomicsSettings
) -> StandingProblem:
    limit = problem.settings.max_cost_per_kwh
    shared = {part.name: getattr(problem, part.name) for part in fields(Problem)}
    max_price = None if limit is None else limit / economics.daily_share
    return StandingProblem(**shared, last=last, growth_m=growth_m, max_price=max_price)
