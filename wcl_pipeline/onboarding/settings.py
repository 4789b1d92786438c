"""Settings that are not yet in a file."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from wcl_pipeline.config import Config
from wcl_pipeline.config.loading import apply_override, explain
from wcl_pipeline.errors import InputError


def overridden(tables: dict[str, Any], overrides: Sequence[str]) -> dict[str, Any]:
    tables = copy.deepcopy(tables)
    for override in overrides:
        apply_override(tables, override)
    return tables


def settings_of(tables: dict[str, Any], overrides: Sequence[str], place: Path) -> Config:
    """Paths are relative to `place` if it is a folder."""
    try:
        folder = place.absolute() if place.is_dir() else Path.cwd()
        return Config.model_validate(overridden(tables, overrides), context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{place}: {explain(error, Config)}") from None
