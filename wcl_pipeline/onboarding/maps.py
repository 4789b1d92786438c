"""What `wcl inspect` says of a study's map, regions and hand-kept tables, or of one such file by itself."""

from collections.abc import Callable, Sized
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wcl_pipeline.config import Config
from wcl_pipeline.errors import InputError
from wcl_pipeline.files.column_names import APPROACH_ID, LAT, LON, Column
from wcl_pipeline.files.sheets import formats_in, headings_of
from wcl_pipeline.files.unpacking import GIS_FORMATS
from wcl_pipeline.gps.collection import Collection
from wcl_pipeline.gps.fit import Roads
from wcl_pipeline.network import regions
from wcl_pipeline.network.loading import LoadedNetwork, read_network, require_signals
from wcl_pipeline.network.signals import read_signals
from wcl_pipeline.network.timings import RED, read_signal_timings, read_timing_rows
from wcl_pipeline.notices import Notice
from wcl_pipeline.planning import restrictions

Account = dict[str, Any]
Result = TypeVar("Result")


def describe_study(account: Account, found: Collection, config: Config) -> None:
    """Adds to the account as it goes. Each input is read as a run reads it, and what a run refuses is an error."""
    loaded = _noting_errors(account, lambda: read_network(config.network))
    if loaded is None:
        return
    roads = Roads(loaded.network)
    inside = roads.inside(np.concatenate([parsed.sample() for parsed in found.parsed]))
    account["network"] = _network(loaded, roads)
    account["network"]["share_on_map"] = round(float(inside.mean()), 3) if len(inside) else 0.0
    account["warnings"] += loaded.warnings
    account["tables"] = {}
    _noting_errors(account, lambda: account["warnings"].extend(found.check_fit(roads)))
    _noting_errors(account, lambda: require_signals(loaded, config.network))
    of_approaches = () if loaded.approaches.empty else (_timings, _built, _forbidden)
    for describe in (_regions, _signals, *of_approaches):
        _noting_errors(account, partial(describe, account, loaded, config))


def describe_file(path: Path, config: Config) -> Account | None:
    """The account of a file that is no GPS but a map or a hand-kept table. None if it is not plainly one of those."""
    account: Account = {"warnings": [], "errors": []}
    if formats_in(path) - set(GIS_FORMATS):
        loaded = read_network(config.network.model_copy(update={"file": path}))
        return account | {"network": _network(loaded, Roads(loaded.network)), "warnings": loaded.warnings}
    headings = headings_of(path, [RED, APPROACH_ID, LON])

    def has(*columns: Column) -> bool:
        return all(any(column.rank(heading) is not None for heading in headings) for column in columns)

    rows: Sized
    if has(RED):
        rows, sheet = read_timing_rows(path)
        setting, warnings = "network.signal_timings", sheet.warnings
    elif has(*restrictions.BUILT_COLUMNS):
        setting, (rows, warnings) = "plan.built", restrictions.read_built_rows(path, None)
    elif has(APPROACH_ID):
        setting, (rows, warnings) = "plan.forbidden", restrictions.read_forbidden_ids(path, None)
    elif has(LON, LAT) and "signal" in path.name.lower():  # any other may be GPS that lacks its times
        setting, (rows, warnings) = "network.signals", read_signals(path)
    else:
        return None
    return account | {"tables": {setting: {"rows": len(rows)}}, "warnings": warnings}


def _noting_errors(account: Account, read: Callable[[], Result]) -> Result | None:
    try:
        return read()
    except InputError as error:
        account["errors"].append(str(error))
        return None


def _network(loaded: LoadedNetwork, roads: Roads) -> dict[str, Any]:
    return {
        "format": loaded.road_map.format,
        "edges": len(loaded.network.edge_ids),
        "intersections": int(loaded.approaches.intersection_id.nunique()),
        "approaches": len(loaded.approaches),
        "bbox": roads.bounds.round(5).tolist(),
    }


def _regions(account: Account, loaded: LoadedNetwork, config: Config) -> None:
    names = [regions.WHOLE_CITY]
    if path := config.regions.file:
        found, warnings = regions.read_regions(path, config.regions.name_field)
        account["regions"] = names = found.region.tolist()
        account["warnings"] += warnings
        if (regions.region_at(found, loaded.approaches.stop_lon, loaded.approaches.stop_lat) == regions.OUTSIDE).all():
            regions.require_roads(regions.cut_at_borders(loaded.network, found), path.name)
        if len(loaded.approaches):
            regions.regions_of_approaches(found, loaded.approaches)
    by_region = {"demand.consumption_kwh_per_km": config.demand.consumption_kwh_per_km, "plan.gamma": config.plan.gamma}
    for setting, value in by_region.items():
        if isinstance(value, dict) and not config.regions.clusters:
            restrictions.refuse_unknown(value, names, setting, f"not a region. The regions are: {', '.join(names)}")


def _signals(account: Account, loaded: LoadedNetwork, config: Config) -> None:
    if path := config.network.signals:
        account["tables"]["network.signals"] = {"rows": len(read_signals(path)[0])}


def _timings(account: Account, loaded: LoadedNetwork, config: Config) -> None:
    if path := config.network.signal_timings:
        timings = read_signal_timings(path, loaded.approaches, loaded.network.projection)
        _add_table(account, "network.signal_timings", timings, timings.attrs["warnings"])


def _built(account: Account, loaded: LoadedNetwork, config: Config) -> None:
    if path := config.plan.built:
        _add_table(account, "plan.built", *restrictions.read_built_rows(path, loaded.approaches))


def _forbidden(account: Account, loaded: LoadedNetwork, config: Config) -> None:
    """A run has learnt the stop lines, so polygons may touch a few approaches more or fewer there."""
    if entries := config.plan.forbidden:
        approaches = loaded.approaches.assign(line_m=loaded.approaches.map_line_m)
        room_m = (approaches.block_m - approaches.line_m).set_axis(approaches.approach_id)
        longest_m, projection = room_m.clip(upper=config.plan.max_length_m), loaded.network.projection
        found = restrictions.forbidden_approaches(entries, approaches, longest_m, projection)
        _add_table(account, "plan.forbidden", *found)


def _add_table(account: Account, setting: str, approaches: Sized, warnings: list[Notice]) -> None:
    account["tables"][setting] = {"approaches": len(approaches)}
    account["warnings"] += warnings
