"""The lanes that stand already, and the places where none may go."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.column_names import APPROACH_ID, METRES, Column
from wcl_pipeline.files.sheets import Sheet, is_gis_file, read_sheet
from wcl_pipeline.network import antimeridian
from wcl_pipeline.network.lanes import lane_line
from wcl_pipeline.network.polygons import read_polygons
from wcl_pipeline.network.projection import Projection
from wcl_pipeline.notices import Notice
from wcl_pipeline.planning.curves import Curves
from wcl_pipeline.planning.formulation.problem import SITE_COLUMNS, no_sites
from wcl_pipeline.planning.results.explanations import listing

ON_THE_MAP = "not on the map. Use ids from the table `approaches`; they can change when the map does"
BUILT_COLUMNS = (
    APPROACH_ID,
    Column("lanes_equipped", "equippedlanes", lookalikes="lanes"),
    Column("length_m", "(?:lane)?length", METRES, "length"),
)
_BUILT_OPTIONAL = (Column("stop_lat"), Column("energy_kwh_per_day"))
_UNUSED_COLUMNS = "^(status|active|removed|forbidden|allowed|include|until|expires|expiry|enddate|validto)$"
_MOST_BLOCKS, _SLACK_M = 2, 50  # a built lane may reach a little past its approach
_DECIMAL_MARKS = (
    "A spreadsheet that expects decimal commas turns 76.4506 into 764.506: import the original again with the point as "
    "its decimal mark"
)


def read_built(path: Path | None, approaches: pd.DataFrame, curves: Curves) -> pd.DataFrame:
    """The sites of an earlier `deployment.csv`, with the energy that they give on these curves.

    `attrs["warnings"]` tells how the table was read.
    """
    if path is None:
        return no_sites()
    rows, warnings = read_built_rows(path, approaches)
    sites = built_sites(rows, approaches, curves, f"{path}: plan.built")
    sites.attrs["warnings"] = warnings
    return sites


def read_built_rows(path: Path, approaches: pd.DataFrame | None) -> tuple[pd.DataFrame, list[Notice]]:
    """The rows, held against the map's approaches if there are any, and the warnings.

    They have approach_id, lanes_equipped, length_m, and the energy_kwh_per_day that was promised, or NaN.
    """
    sheet = _named_rows(read_sheet(path, BUILT_COLUMNS, _BUILT_OPTIONAL, _UNUSED_COLUMNS), approaches, "plan.built")
    if sheet.cells.empty:
        sheet.warnings.append(Notice("table-rows-unused", f"{path.name} is in plan.built, but lists no lane."))
    mangled = sheet.text("stop_lat").str.fullmatch(r"-?(\d{1,3}([.,' ]\d{3}){2,}|\d{6,})")
    sheet.refuse(mangled, f"its numbers have lost their decimal marks, as stop_lat shows. {_DECIMAL_MARKS}.")
    rows = pd.DataFrame({"approach_id": sheet.text("approach_id")})
    for name in ("lanes_equipped", "length_m"):
        rows[name] = sheet.loose_numbers(name)
        if (wrong := ~np.isfinite(rows[name])).any():
            sheet.refuse(wrong, f"{name} is {sheet.cells[name][wrong].iloc[0][:40]!r}. Write a number there.")
    if approaches is not None:
        on_map = approaches.set_index("approach_id").loc[rows.approach_id].set_axis(rows.index)
        for fault, wrong in _faults(rows, on_map.lanes).items():
            if wrong.any():
                sheet.refuse(wrong, f"plan.built: {listing(rows.approach_id[wrong].unique())} {fault}.")
        if (wrong := rows.length_m > _MOST_BLOCKS * on_map.block_m + _SLACK_M).any():
            site, block_m = rows[wrong].iloc[0], on_map.block_m[wrong].iloc[0]
            sheet.refuse(
                wrong,
                f"length_m is {site.length_m:g} on {site.approach_id}, an approach of {block_m:.0f} m. "
                f"{_DECIMAL_MARKS}. If the length is true, raise network.approach_m or give only the part on it.",
            )
    return rows.assign(energy_kwh_per_day=sheet.loose_numbers("energy_kwh_per_day")), sheet.warnings


def built_sites(rows: pd.DataFrame, approaches: pd.DataFrame, curves: Curves, source: str) -> pd.DataFrame:
    """`rows` has approach_id, lanes_equipped and length_m; the rest of a site comes from its approach."""
    sites = rows[["approach_id", "lanes_equipped", "length_m"]].merge(approaches, on="approach_id")
    for fault, wrong in _faults(sites, sites.lanes).items():
        if wrong.any():
            raise InputError(f"{source}: {listing(sites.approach_id[wrong].unique())} {fault}.")
    sites["energy_kwh_per_day"] = sites.lanes_equipped * curves.energy_kwh(sites.approach_id, sites.length_m)
    return sites[list(SITE_COLUMNS)].astype(SITE_COLUMNS).sort_values("approach_id", ignore_index=True)


def _faults(rows: pd.DataFrame, most_lanes: pd.Series) -> dict[str, pd.Series]:
    lanes = rows.lanes_equipped
    return {
        "has more than one row. Keep one": rows.approach_id.duplicated(),
        "has a lanes_equipped that is not a whole number from 1 up. Correct it": (lanes < 1) | (lanes % 1 != 0),
        "has more lanes_equipped than the approach has lanes. Lower it": lanes > most_lanes,
        "has a length_m that is not above zero. Give the length of each lane": rows.length_m <= 0,
    }


def refuse_unknown(named: Iterable[str], known: Iterable[str], source: str, cause_and_cure: str) -> None:
    if unknown := sorted(set(named) - set(known)):
        verb = "is" if len(unknown) == 1 else "are"
        raise InputError(f"{source} names {listing(map(repr, unknown))}, which {verb} {cause_and_cure}.")


def _named_rows(sheet: Sheet, approaches: pd.DataFrame | None, setting: str) -> Sheet:
    """Without the rows that have no id, as a row of sums has none. The others must be on the map."""
    ids = sheet.text("approach_id")
    if len(blank := ids.index[ids == ""]):
        sheet.warnings.append(
            Notice("rows-passed-over", f"{sheet.source}: rows with no approach_id were passed over: {listing(blank)}.")
        )
    ids = ids[ids != ""]
    if approaches is not None and len(unknown := ids[~ids.isin(approaches.approach_id)]):
        refuse_unknown(unknown, (), f"{sheet.source}, {unknown.index[0]}: {setting}", ON_THE_MAP)
    return replace(sheet, cells=sheet.cells.loc[ids.index])


def read_forbidden_ids(path: Path, approaches: pd.DataFrame | None) -> tuple[set[str], list[Notice]]:
    sheet = _named_rows(read_sheet(path, [APPROACH_ID], unused=_UNUSED_COLUMNS), approaches, "plan.forbidden")
    return set(sheet.text("approach_id")), sheet.warnings


def forbidden_approaches(
    entries: Sequence[str | Path], approaches: pd.DataFrame, longest_m: pd.Series, projection: Projection
) -> tuple[set[str], list[Notice]]:
    """The approaches that are named, or whose longest lane would touch a polygon; and the warnings.

    `longest_m` is indexed by the approaches that could get a lane.
    """
    forbidden = {entry for entry in entries if isinstance(entry, str)}
    refuse_unknown(forbidden, approaches.approach_id, "plan.forbidden", ON_THE_MAP)
    warnings = []
    for path in (entry for entry in entries if isinstance(entry, Path)):
        if is_gis_file(path):
            named, said = _touching(path, approaches.set_index("approach_id"), longest_m, projection)
        else:
            named, said = read_forbidden_ids(path, approaches)
        warnings += said
        if not named:
            warnings.append(
                Notice(
                    "table-rows-unused", f"{path.name} is in plan.forbidden, but covers no place where a lane could go."
                )
            )
        forbidden |= named
    return forbidden, warnings


def _touching(
    path: Path, approaches: pd.DataFrame, longest_m: pd.Series, projection: Projection
) -> tuple[set[str], list[Notice]]:
    layer = read_polygons(path)
    areas = shapely.STRtree(layer.geometry.to_numpy())
    roads = approaches.loc[longest_m.index].assign(longest_m=longest_m)
    # A stop line may lie a little past the end of its road, so nearness picks the lanes that are worth drawing.
    near = roads.iloc[np.unique(areas.query(shapely.from_wkb(roads.geometry), "dwithin", distance=0.002)[0])]
    lanes = np.array([lane_line(r.geometry, r.line_m, r.longest_m, projection) for r in near.itertuples()], object)
    skipped = Notice(
        "features-left-out", f"{path.name}: {layer.attrs['skipped']:,} features are not polygons, and forbid nothing."
    )
    touching = areas.query(antimeridian.split(lanes), "intersects")[0]
    return set(near.index[touching]), [skipped] if layer.attrs["skipped"] else []
