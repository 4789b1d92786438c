"""Planning from plain DataFrames: checking what the caller gave, and posing the problem."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from wcl_pipeline.config import PlanSettings
from wcl_pipeline.config.base import Settings
from wcl_pipeline.config.economics import EconomicsSettings
from wcl_pipeline.config.loading import explain
from wcl_pipeline.errors import InputError
from wcl_pipeline.planning.curves import Curves, chord_curves
from wcl_pipeline.planning.formulation.problem import longest_lane_kwh, make_problem, no_sites, with_chords
from wcl_pipeline.planning.formulation.standing_problem import as_standing
from wcl_pipeline.planning.plan import Plan, make_plan
from wcl_pipeline.planning.reach import REACH_COLUMNS
from wcl_pipeline.planning.restrictions import built_sites, refuse_unknown
from wcl_pipeline.planning.results.explanations import listing

TEXT, ANY, FROM_ZERO, POSITIVE, COUNT = "text", "a number", "zero or more", "above zero", "a whole number from 1 up"
CANDIDATES = {
    "approach_id": TEXT,
    "region": TEXT,
    "lanes": COUNT,
    "min_length_m": POSITIVE,
    "max_length_m": POSITIVE,
    "passes_per_day": FROM_ZERO,
}
CHORDS = {"slope_kwh_per_m": FROM_ZERO, "intercept_kwh": ANY}
REGIONS = {"region": TEXT, "demand_kwh": FROM_ZERO, "consumption_kwh_per_km": POSITIVE}
REGION_PRICES = {"gap_price_per_kwh": POSITIVE, "nmse": FROM_ZERO}
REACH = {"intersection_id": TEXT, "approach_id": TEXT, "distance_m": FROM_ZERO}
CURVES = {"approach_id": TEXT, "length_m": FROM_ZERO, "energy_kwh": FROM_ZERO}
BUILT = {"approach_id": TEXT, "lanes_equipped": COUNT, "length_m": POSITIVE}
LAST = {"approach_id": TEXT, "length_m": POSITIVE}
NO_CANDIDATE = "not in candidates. Add a row there, or correct the id"

Table = TypeVar("Table", bound=Settings)


def plan_lanes(
    candidates: pd.DataFrame,
    regions: pd.DataFrame,
    reach: pd.DataFrame | None = None,
    *,
    curves: pd.DataFrame | None = None,
    built: pd.DataFrame | None = None,
    last: pd.DataFrame | None = None,
    economics: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Plan:
    """Choose lanes from these candidates. `settings` are keys of `[plan]`; `docs/api.md` gives the columns.

    Raises `InputError` for a frame or a setting that cannot be planned with.
    """
    chosen = _settings(settings, has_reach=reach is not None, has_curves=curves is not None)
    regions = _unique(_checked(regions, "regions", REGIONS, REGION_PRICES), "regions", "region")
    if regions.empty:
        raise InputError("regions has no rows. Give a row for each region, or one for the whole city.")
    listed, supply = _candidates(candidates, curves, chosen)
    refuse_unknown(listed.region, regions.region, "candidates", "not in regions. Add a row there")
    forbidden = [str(entry) for entry in chosen.forbidden]
    refuse_unknown(forbidden, listed.approach_id, "forbidden", NO_CANDIDATE)
    existing = no_sites() if built is None else _built(built, listed, supply)
    allowed = listed[~listed.approach_id.isin({*forbidden, *existing.approach_id})]
    if chosen.lengths == "free":
        allowed = allowed[allowed.cap_m >= chosen.min_length_m]
    neighbourhoods = _reach(reach, listed, {*allowed.approach_id, *existing.approach_id})
    problem = make_problem(allowed, regions, neighbourhoods, chosen, supply, existing)
    if not chosen.is_standing:
        if last is not None:
            raise InputError('last: the paper\'s method starts afresh. Pass method="standing", or leave it out.')
        return make_plan(problem)
    growing = listed[~listed.approach_id.isin(forbidden)].set_index("approach_id")
    before = no_sites() if last is None else _unique(_checked(last, "last", LAST), "last", "approach_id")
    growth_m = growing.cap_m if supply else growing.max_length_m
    return make_plan(
        as_standing(problem, before, growth_m, _validated(EconomicsSettings, economics or {}, "economics"))
    )


def _validated(table: type[Table], given: Mapping[str, Any], name: str) -> Table:
    try:
        return table.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error, table, f"{name}.")) from None


def _settings(given: Mapping[str, Any], has_reach: bool, has_curves: bool) -> PlanSettings:
    implied = ({} if has_reach else {"alpha": 0}) | ({} if has_curves else {"lengths": "queue"})
    settings = _validated(PlanSettings, {**implied, **given}, "plan")
    unused = {"beta", "top_share", "neighbours", "epsilon", "history_months", "max_site_kw"}
    unused |= {"min_length_m", "max_length_m"} if settings.lengths == "queue" else set()
    if named := sorted(unused & set(given)):
        raise InputError(f"{', '.join(named)}: no effect here, since the frames settle that already. Leave it out.")
    if settings.alpha > 0 and not has_reach:
        raise InputError("alpha needs each intersection's neighbours. Pass reach, or set alpha to 0.")
    if settings.lengths == "free" and not has_curves:
        raise InputError('lengths = "free" chooses on the supply curves. Pass curves.')
    return settings


def _candidates(
    given: pd.DataFrame, curve_rows: pd.DataFrame | None, settings: PlanSettings
) -> tuple[pd.DataFrame, Curves | None]:
    needed = CANDIDATES | (CHORDS if curve_rows is None else {})
    if settings.cost_per_site > 0 or "intersection_id" in getattr(given, "columns", ()):
        needed |= {"intersection_id": TEXT}
    rows = _unique(_checked(given, "candidates", needed, {"cap_m": POSITIVE}), "candidates", "approach_id")
    rows = rows.assign(intersection_id=rows.get("intersection_id", rows.approach_id), lanes=rows.lanes.astype(int))
    _refuse(rows, rows.min_length_m > rows.max_length_m, "candidates", "min_length_m is above max_length_m. Swap them")
    if curve_rows is None:
        gives_less = longest_lane_kwh(rows.assign(max_length_m=rows.min_length_m)) < -1e-9
        _refuse(rows, gives_less, "candidates", "the shortest lane gives negative energy. Raise min_length_m")
        return rows, None
    points = _checked(curve_rows, "curves", CURVES).sort_values(["approach_id", "length_m"])
    _refuse(points, points.duplicated(["approach_id", "length_m"]), "curves", "a length has two rows. Keep one")
    falls = points.groupby("approach_id").energy_kwh.diff() < -1e-9
    _refuse(points, falls, "curves", "a longer lane gives less energy. Give the energy of the whole length")
    refuse_unknown(rows.approach_id, points.approach_id, "candidates", "not in curves. Give each one a curve")
    origins = points.drop_duplicates("approach_id").query("length_m > 0").assign(length_m=0.0, energy_kwh=0.0)
    curves = Curves(pd.concat([origins, points]))
    curve_end_m = rows.approach_id.map(points.groupby("approach_id").length_m.max())
    cap_m = rows.get("cap_m", curve_end_m).fillna(curve_end_m).clip(upper=settings.max_length_m)
    return with_chords(rows.assign(cap_m=cap_m), curves), curves


def _built(given: pd.DataFrame, candidates: pd.DataFrame, curves: Curves | None) -> pd.DataFrame:
    rows = _checked(given, "built", BUILT)
    refuse_unknown(rows.approach_id, candidates.approach_id, "built", NO_CANDIDATE)
    return built_sites(rows, candidates, curves or chord_curves(candidates), "built")


def _reach(given: pd.DataFrame | None, candidates: pd.DataFrame, kept: set[str]) -> pd.DataFrame:
    """An intersection keeps a row when all its neighbours are forbidden, so that it is reported as waived."""
    if given is None:
        return pd.DataFrame(columns=list(REACH_COLUMNS)).astype(REACH_COLUMNS)
    _has_columns(given, "reach", REACH)
    rows = _checked(given[given.approach_id.notna()], "reach", REACH)
    refuse_unknown(rows.approach_id, candidates.approach_id, "reach", NO_CANDIDATE)
    twice = rows.duplicated(["intersection_id", "approach_id"])
    _refuse(rows, twice, "reach", "an intersection lists it twice. Keep the shorter distance")
    return (
        _checked(given, "reach", {"intersection_id": TEXT})
        .drop_duplicates()
        .merge(rows[rows.approach_id.isin(kept)], how="left")
    )


def _checked(
    given: pd.DataFrame, name: str, needed: Mapping[str, str], optional: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """A copy of the columns that are used, as text and floats. Optional ones may be absent or have blanks."""
    _has_columns(given, name, needed)
    rows = {}
    for column, kind in {**needed, **{c: kind for c, kind in (optional or {}).items() if c in given}}.items():
        cells = given[column]
        rows[column], is_valid = _converted(cells, kind)
        wrong = ~is_valid & (cells.notna().to_numpy() | (column in needed))
        if wrong.any():
            row, cell = cells.index[wrong][0], cells[wrong].tolist()[0]
            raise InputError(f"{name}, row {row}: {column} is {cell!r}. It should be {kind}.")
    return pd.DataFrame(rows).reset_index(drop=True)


def _converted(cells: pd.Series, kind: str) -> tuple[pd.Series, np.ndarray]:
    if kind == TEXT:
        # One blank makes pandas read a column of whole ids as floats.
        is_whole = pd.api.types.is_float_dtype(cells) and (cells % 1 == 0).all()
        return (cells.astype("int64") if is_whole else cells).astype("str"), cells.notna().to_numpy()
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    fits = {ANY: True, FROM_ZERO: numbers >= 0, POSITIVE: numbers > 0, COUNT: (numbers >= 1) & (numbers % 1 == 0)}
    return numbers, (np.isfinite(numbers) & fits[kind]).to_numpy()


def _has_columns(given: pd.DataFrame, name: str, needed: Mapping[str, str]) -> None:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{name} is a {type(given).__name__}. Pass a DataFrame, such as pandas.read_csv gives.")
    if missing := [column for column in needed if column not in given]:
        raise InputError(f"{name} has no column {', '.join(missing)}. It needs: {', '.join(needed)}.")


def _unique(rows: pd.DataFrame, name: str, key: str) -> pd.DataFrame:
    if len(twice := rows[key][rows[key].duplicated()]):
        raise InputError(f"{name} has more than one row for {listing(twice.unique())}. Keep one for each {key}.")
    return rows


def _refuse(rows: pd.DataFrame, wrong: pd.Series | np.ndarray, name: str, cause_and_cure: str) -> None:
    if wrong.any():
        raise InputError(f"{name}, approach {listing(rows.approach_id[wrong].unique())}: {cause_and_cure}.")
