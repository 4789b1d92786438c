"""Reading plans' charging stations, and laying several plans on one network.

SUMO credits a vehicle to one station at a time. So stations that overlap are cut into pieces that do not, and a
station's energy is the sum of its pieces'.
"""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement

import pandas as pd
from defusedxml.ElementTree import parse

from wcl_pipeline.errors import InputError

_CURE = "Give a chargers.add.xml that wcl run wrote for this study."
SHORTEST_PIECE_M = 0.1  # SUMO's own tolerance for positions


def read_stations(path: Path) -> pd.DataFrame:
    """A row for each station of an exported plan."""
    try:
        stations = [_station(element) for element in parse(path).iter("chargingStation")]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {_CURE}") from None
    except KeyError as error:
        raise InputError(f"{path}: a chargingStation has no {error.args[0]}. {_CURE}") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{path}: it is not a file of SUMO charging stations ({error}). {_CURE}") from None
    if not stations:
        raise InputError(f"{path}: it has no chargingStation. {_CURE}")
    return pd.DataFrame(stations).assign(plan=str(path))


def _station(element: Element) -> dict[str, object]:
    given = {parameter.attrib["key"]: parameter.attrib["value"] for parameter in element.iter("param")} | element.attrib
    start_m, end_m = float(given["startPos"]), float(given["endPos"])
    if not 0 <= start_m < end_m:
        raise ValueError(f"a station runs from {start_m:g} to {end_m:g} m")
    return {
        "lane": given["lane"],
        "start_m": start_m,
        "end_m": end_m,
        "power_w": float(given["power"]),
        "efficiency": float(given["efficiency"]),
        "approach_id": given["approach_id"],
        "region": given["region"],
        "promised_kwh": float(given["site_kwh_per_day"]),
        "fleet_scale": float(given["fleet_scale"]),
    }


def read_plans(paths: Sequence[Path], lane_ids: set[str]) -> pd.DataFrame:
    """The stations of every plan, which must fit the network and can be measured together."""
    stations = pd.concat([read_stations(path) for path in dict.fromkeys(paths)], ignore_index=True)
    if len(lost := stations[~stations.lane.isin(lane_ids)]):
        raise InputError(f"{lost.plan.iloc[0]}: the study's network has no lane {lost.lane.iloc[0]}. {_CURE}")
    kinds = stations.drop_duplicates(["power_w", "efficiency"])
    if len(kinds) > 1:
        raise InputError(
            f"{kinds.plan.iloc[1]}: its power or efficiency differs from that of other stations. "
            "One drive measures one kind of charger: give such plans to separate commands."
        )
    return stations


def cut_into_pieces(stations: pd.DataFrame) -> pd.DataFrame:
    """A row for each piece of each station: `station` is its label in `stations`, and `piece` its id in SUMO."""
    rows = []
    for lane, here in stations.groupby("lane"):
        cuts_m: list[float] = []
        for cut_m in sorted({*here.start_m, *here.end_m}, reverse=True):
            if not cuts_m or cuts_m[-1] - cut_m > SHORTEST_PIECE_M:
                cuts_m.append(cut_m)
        # Where two pieces touch SUMO takes the first by id, which should be the one that more plans have.
        for number, (end_m, start_m) in enumerate(pairwise(cuts_m)):
            middle_m = (start_m + end_m) / 2
            over = here.index[(here.start_m <= middle_m) & (middle_m <= here.end_m)]
            rows += [(station, f"{lane}.{number:03d}", lane, start_m, end_m) for station in over]
    return pd.DataFrame(rows, columns=["station", "piece", "lane", "start_m", "end_m"])


def write_pieces(pieces: pd.DataFrame, power_w: float, efficiency: float, path: Path) -> None:
    root = Element("additional")
    charger = {"power": str(power_w), "efficiency": str(efficiency), "chargeInTransit": "true", "friendlyPos": "true"}
    for piece in pieces.drop_duplicates("piece").itertuples():
        place = {"id": piece.piece, "lane": piece.lane, "startPos": str(piece.start_m), "endPos": str(piece.end_m)}
        SubElement(root, "chargingStation", place | charger)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
