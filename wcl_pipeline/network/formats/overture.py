"""Overture's road segments, put in the terms of OpenStreetMap's tags."""

from typing import Any

import pandas as pd

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.layers import nested, texts
from wcl_pipeline.network.formats.tags import HIGHWAYS
from wcl_pipeline.notices import Notice

COLUMNS = ("subtype", "class", "subclass", "names", "access_restrictions", "road_flags", "prohibited_transitions")
_MODES = {"vehicle": "vehicle", "motor_vehicle": "motor_vehicle", "car": "motorcar", "bus": "bus"}
_FLAGS = {"is_bridge": "bridge", "is_tunnel": "tunnel"}
_UNBUILT = {"is_under_construction", "is_abandoned"}


def is_overture(lines: pd.DataFrame) -> bool:
    if "highway" in lines or "class" not in lines:
        return False
    return "access_restrictions" in lines or ("subtype" in lines and (texts(lines.subtype) == "road").any())


def segment_tags(lines: pd.DataFrame, source: str) -> tuple[list[dict[str, str]], list[Notice]]:
    """The tags of each segment, and warnings. A rule for part of a segment holds for all of it, or for none."""
    rows = pd.DataFrame({name: texts(lines[name]) if name in lines else "" for name in COLUMNS}).to_dict("records")
    try:
        rules = [nested(row["access_restrictions"]) or [] for row in rows]
        tags = [_road_tags(row) | _access_tags(own) for row, own in zip(rows, rules, strict=True)]
        partial = sum(any(_share(rule) < 1 for rule in own) for own in rules)
    except (ValueError, TypeError, AttributeError, LookupError):
        raise InputError(
            f"{source}: its Overture fields cannot be read; a shapefile cuts them short. "
            "Save the segments as GeoJSON or GeoParquet."
        ) from None
    warnings = [
        Notice(
            "lines-not-roads", f"{source}: it was read as Overture segments, by their class and access restrictions."
        )
    ]
    if partial:
        warnings.append(
            Notice(
                "part-time-roads",
                f"{source}: {partial:,} segments have a rule of access for part of their length. "
                "It was applied to the whole where it covers more than half, and otherwise not at all.",
            )
        )
    if turns := sum(row["prohibited_transitions"] not in ("", "[]", "[ ]") for row in rows):
        warnings.append(
            Notice(
                "turns-not-applied",
                f"{source}: the prohibited turns of {turns:,} segments were not applied, and stay open.",
            )
        )
    return tags, warnings


def _share(rule: dict[str, Any]) -> float:
    start, end = rule.get("between") or (0, 1)
    return end - start


def _road_tags(row: dict[str, str]) -> dict[str, str]:
    flags = {flag for rule in nested(row["road_flags"]) or [] if _share(rule) > 0.5 for flag in rule["values"]}
    highway = row["class"] or "road"
    if row["subtype"] not in ("road", "") or flags & _UNBUILT:
        highway = ""
    elif (row["subclass"] == "link" or "is_link" in flags) and f"{highway}_link" in HIGHWAYS:
        highway += "_link"
    names = nested(row["names"]) if row["names"].startswith("{") else {"primary": row["names"]}
    tags = {"highway": highway, "name": names.get("primary") or "", "oneway": "no"}
    return tags | {key: "yes" for flag, key in _FLAGS.items() if flag in flags}


def _access_tags(rules: list[dict[str, Any]]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for rule in rules:
        when, denied = rule.get("when") or {}, rule["access_type"] == "denied"
        heading, limited = when.get("heading"), when.get("using") or when.get("recognized")
        if _share(rule) <= 0.5 or when.get("vehicle") or (denied and (limited or when.get("during"))):
            continue  # a limit on weight, purpose or hours leaves the road open to some of the fleet
        value = "no" if denied else "destination" if limited else "yes"
        keys = [_MODES[mode] for mode in when["mode"] if mode in _MODES] if when.get("mode") else ["access"]
        for key in keys:
            if denied and heading and key in ("access", "vehicle", "motor_vehicle") and tags.get("oneway") is None:
                tags["oneway"] = "yes" if heading == "backward" else "-1"
            elif when.get("during"):
                tags[":".join(filter(None, (key, heading, "conditional")))] = f"{value} @ ({when['during']})"
            else:
                tags[f"{key}:{heading}" if heading else key] = value
    return tags
