"""One study's assets, checks, jobs, schedule and sensor, for any Dagster deployment."""

import re
from functools import partial
from pathlib import Path

import dagster as dg

from wcl_pipeline.engine.versions import Versions
from wcl_pipeline.errors import InputError
from wcl_pipeline.orchestration.assets import study_assets
from wcl_pipeline.orchestration.automation import automation
from wcl_pipeline.orchestration.launched import build_launched
from wcl_pipeline.orchestration.source import Source


def dagster_definitions(
    config: Path | str, output: Path | str | None = None, name: str | None = None
) -> dg.Definitions:
    """The definitions of the study whose `wcl.toml`, or its folder, is `config`.

    `output` is by default `wcl_output` beside it. `name` becomes the first part of every asset key, and the start of
    the names of the jobs, the schedule and the sensor, so that several studies can share a deployment.
    """
    if name is not None and not re.fullmatch(r"[A-Za-z0-9_]+", name):
        raise InputError(f"name = {name!r}: Dagster takes only letters, digits and underscores. Choose another.")
    return definitions_of(Source.of(config, output, name))


def definitions_of(source: Source) -> dg.Definitions:
    versions = Versions(source.config(), source.store)
    assets = study_assets(source, versions, partial(build_launched, source))
    return dg.Definitions.merge(assets, automation(source, versions, list(assets.jobs or ())))
