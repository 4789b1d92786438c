"""What a program can rely on, as plain data. `format_1.json` is this as the first release gave it."""

import dataclasses
import inspect
import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import typer
from pydantic import BaseModel

import wcl_pipeline
from wcl_pipeline.cli import application
from wcl_pipeline.config import Config


def commands() -> dict:
    return {
        name: {
            flag: {"required": parameter.required, "default": str(parameter.default), "repeats": parameter.multiple}
            for parameter in command.params
            for flag in parameter.opts
        }
        for name, command in typer.main.get_command(application()).commands.items()
    }


def settings(model=Config, prefix="") -> dict:
    found = {}
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            found |= settings(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = "required" if field.is_required() else str(field.default)
    return found


def python_api() -> dict:
    parameters = inspect.signature(wcl_pipeline.plan_lanes).parameters.values()
    members = [field.name for field in dataclasses.fields(wcl_pipeline.Plan)] + dir(wcl_pipeline.Plan)
    return {
        "names": dict.fromkeys(wcl_pipeline.__all__, True),
        "plan_lanes": {
            parameter.name: [
                place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else None,
                str(parameter.default),
            ]
            for place, parameter in enumerate(parameters)
        },
        "Plan": {name: True for name in sorted(members) if not name.startswith("_")},
    }


def dagster_names() -> dict:
    from wcl_pipeline.orchestration.definitions import defs

    repository = defs.get_repository_def()
    names = {
        "assets": [key.to_user_string() for key in repository.asset_graph.get_all_asset_keys()],
        "jobs": [name for name in repository.job_names if not name.startswith("__")],
        "schedules": [schedule.name for schedule in repository.schedule_defs],
        "sensors": [sensor.name for sensor in repository.sensor_defs],
    }
    return {kind: dict.fromkeys(sorted(found), True) for kind, found in names.items()}


def tables(output: Path) -> dict:
    files = {folder.name: min(folder.rglob("*.parquet")) for folder in sorted((output / "tables").iterdir())}
    return {name: dict.fromkeys(pq.read_schema(file).names, True) for name, file in files.items()}


def results(folder: Path) -> dict:
    return {path.name: _inside(path) for path in sorted(folder.iterdir())}


def _inside(path: Path) -> dict:
    if path.suffix == ".csv":
        return {name: place for place, name in enumerate(pd.read_csv(path).columns)}
    if path.suffix == ".geojson":
        return dict.fromkeys(json.loads(path.read_bytes())["features"][0]["properties"], True)
    return dict.fromkeys(json.loads(path.read_bytes()), True) if path.name == "summary.json" else {}
