"""Short digests of settings and files."""

import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

Stamp = tuple[str, int, int, int]
"""A file's path, and what changes whenever the file does, even if a copy keeps its size and its date."""

_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def chosen_settings(config: BaseModel, keys: Sequence[str]) -> dict[str, Any]:
    """The values under these dotted keys, less those under a key that starts with a minus."""
    left_out = [key[1:] for key in keys if key.startswith("-")]
    return {
        name: value
        for name, value in _flatten(config).items()
        if _is_under(name, keys) and not _is_under(name, left_out)
    }


def _is_under(name: str, keys: Sequence[str]) -> bool:
    return any(name == key or name.startswith(f"{key}.") for key in keys)


def _flatten(settings: BaseModel, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings:
        flat |= _flatten(value, f"{prefix}{name}.") if isinstance(value, BaseModel) else {prefix + name: value}
    return flat


def paths_in(value: Any) -> list[Path]:
    """The files that a setting names."""
    if isinstance(value, dict | list | tuple):
        return [path for part in (value.values() if isinstance(value, dict) else value) for path in paths_in(part)]
    return [value] if isinstance(value, Path) else []


def with_contents(value: Any) -> Any:
    """Settings with each file's content in place of its path, and 100 the same as 100.0."""
    if isinstance(value, dict):
        return {str(name): with_contents(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [with_contents(part) for part in value]
    if isinstance(value, Path):
        return [(part.suffix, file_digest(part)) for part in file_parts(value)]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def file_parts(path: Path) -> list[Path]:
    """The files that make up one input: a shapefile is several, and so is a folder."""
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    if path.suffix.lower() != ".shp":
        return [path]
    beside = (path.with_suffix(case) for suffix in _SHAPEFILE_PARTS for case in (suffix, suffix.upper()))
    return [path, *(part for part in beside if part.exists())]


def file_digest(path: Path) -> str:
    """A file that cannot be read gets a digest too: the step that needs it then says what is wrong."""
    try:
        return _content_digest(*stamp(path)) if path.is_file() else "missing"
    except OSError:
        return "unreadable"


@lru_cache(maxsize=256)
def _content_digest(path: str, *_stamp: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> Stamp:
    return stamps([path])[0]


def stamps(paths: Iterable[Path | str]) -> list[Stamp]:
    """Each folder is resolved once: a fleet can have a file for every vehicle and day."""
    resolved, found = cache(os.path.realpath), []
    for path in map(str, paths):
        folder, name = os.path.split(path)
        try:
            status = os.stat(path)  # noqa: PTH116
        except OSError:
            found.append((path, -1, 0, 0))
        else:
            found.append((resolved(folder) + os.sep + name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return sorted(found)
