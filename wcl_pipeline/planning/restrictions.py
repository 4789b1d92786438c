"""The lanes that stand already, and the places where none may go."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.csv_files import read_csv
from wcl_pipeline.network.lanes import lane_line
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import SITE_COLUMNS, no_sites
from wcl_pipeline.planning.results.explanations import listing

ON_THE_MAP = "not on the map. Use ids from the table `approaches`; they can change when the map does"


def read_built(path: Path | None, approaches: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """The sites of an earlier `deployment.csv`, with the energy that they give on these curves."""
    if path is None:
        return no_sites()
    rows = read_csv(path, ["approach_id"], ["lanes_equipped", "length_m"])
    refuse_strangers(rows.approach_id, approaches.approach_id, f"{path}: plan.built", ON_THE_MAP)
    return built_sites(rows, approaches, curves, f"{path}: plan.built")


def built_sites(rows: pd.DataFrame, approaches: pd.DataFrame, curves: Curves, source: str) -> pd.DataFrame:
    """`rows` has approach_id, lanes_equipped and length_m; the rest of a site comes from its approach."""
    sites = rows[["approach_id", "lanes_equipped", "length_m"]].merge(approaches, on="approach_id")
    lanes = sites.lanes_equipped
    faults = {
        "has more than one row. Keep one": sites.approach_id.duplicated(),
        "has a lanes_equipped that is not a whole number from 1 up. Correct it": (lanes < 1) | (lanes % 1 != 0),
        "has more lanes_equipped than the approach has lanes. Lower it": lanes > sites.lanes,
        "has a length_m that is not above zero. Give the length of each lane": sites.length_m <= 0,
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{source}: {listing(sites.approach_id[wrong].unique())} {fault}.")
    sites["energy_kwh_per_day"] = lanes * curves.energy_kwh(sites.approach_id, sites.length_m)
    return sites[list(SITE_COLUMNS)].astype(SITE_COLUMNS).sort_values("approach_id", ignore_index=True)


def refuse_strangers(named: Iterable[str], known: Iterable[str], source: str, cause_and_cure: str) -> None:
    if strangers := sorted(set(named) - set(known)):
        verb = "is" if len(strangers) == 1 else "are"
        raise InputError(f"{source} names {listing(map(repr, strangers))}, which {verb} {cause_and_cure}.")


def forbidden_approaches(
    entries: Sequence[str | Path], approaches: pd.DataFrame, longest_m: pd.Series, projection: Projection
) -> tuple[set[str], list[str]]:
    """The approaches that are named, or whose longest lane would touch a polygon; and the warnings.

    `longest_m` is indexed by the approaches that could get a lane.
    """
    forbidden = {entry for entry in entries if isinstance(entry, str)}
    refuse_strangers(forbidden, approaches.approach_id, "plan.forbidden", ON_THE_MAP)
    warnings = []
    for path in (entry for entry in entries if isinstance(entry, Path)):
        if path.suffix.lower() == ".csv":
            named = set(read_csv(path, ["approach_id"]).approach_id)
            refuse_strangers(named, approaches.approach_id, f"{path}: plan.forbidden", ON_THE_MAP)
        else:
            named, skipped = _touching(path, approaches.set_index("approach_id"), longest_m, projection)
            if skipped:
                warnings.append(f"{path.name}: {skipped:,} features are not polygons, and forbid nothing.")
        if not named:
            warnings.append(f"{path.name} is in plan.forbidden, but covers no place where a lane could go.")
        forbidden |= named
    return forbidden, warnings


def _touching(
    path: Path, approaches: pd.DataFrame, longest_m: pd.Series, projection: Projection
) -> tuple[set[str], int]:
    from wcl_pipeline.files.layers import read_layer  # GDAL is slow to import

    layer = read_layer(path, "polygons")
    areas = shapely.STRtree(shapely.make_valid(layer.geometry.to_numpy()))
    roads = approaches.loc[longest_m.index].assign(longest_m=longest_m)
    # A stop line may lie a little past the end of its road, so nearness picks the lanes that are worth drawing.
    near = roads.iloc[np.unique(areas.query(shapely.from_wkb(roads.geometry), "dwithin", distance=0.002)[0])]
    lanes = np.array([lane_line(r.geometry, r.line_m, r.longest_m, projection) for r in near.itertuples()], object)
    return set(near.index[areas.query(lanes, "intersects")[0]]), layer.attrs["skipped"]
