"""Short digests of what goes into a step: its code, its settings and its input files."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wcl_pipeline.bundled import PACKAGE, bundled

_IMPORT = re.compile(r"^\s*(?:from +wcl_pipeline([\w.]*) +import +(\([^)]*\)|.*)|import +wcl_pipeline([\w.]+))", re.M)
_QUOTED_NAME = re.compile(r"""["'/](\w+)(?:\.sql)?["']""")
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")

# These carry data and settings about and compute none, so changing them outdates nothing.
_PLUMBING = re.compile(
    r"(config/.*|__init__|bundled|errors|store|steps/(catalog|fingerprints|update|versions|work))\.py"
)


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


@cache
def code_digest(module: str, extra: tuple[str, ...] = ()) -> str:
    """Of a module under `steps/` and all that it draws on. Sources are read, not imported, which keeps this quick."""
    files = code_files(module) | {PACKAGE / name for name in extra}
    return digest(sorted((path.name, _source_digest(path)) for path in files))


def code_files(module: str) -> set[Path]:
    """The module, what it imports from this package however indirectly, their queries and their templates."""
    found: set[Path] = set()
    waiting = _module_files(f".steps.{module}")
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += _references(path) if path.suffix == ".py" else []
    return found


@cache
def _references(path: Path) -> list[Path]:
    text = path.read_text(encoding="utf-8")
    modules = []
    for package, names, whole in _IMPORT.findall(text):
        modules += [whole] if whole else [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    named = set(_QUOTED_NAME.findall(text)) if "wcl_pipeline.queries" in text or "bundled" in text else set()
    queries = [query for query in bundled("sql").glob("*.sql") if query.stem in named]
    return [*(file for module in modules for file in _module_files(module)), *queries, *_templates(path.parent)]


def _module_files(dotted: str) -> list[Path]:
    base = PACKAGE.joinpath(*dotted.split("."))
    files = [base / "__init__.py", *([base.with_suffix(".py")] if dotted else [])]
    return [path for path in files if path.is_file() and not _PLUMBING.fullmatch(path.relative_to(PACKAGE).as_posix())]


@cache
def _templates(folder: Path) -> list[Path]:
    if folder == PACKAGE:
        return []
    files = (path for path in folder.rglob("*") if "__pycache__" not in path.parts and not path.name.startswith("."))
    return [path for path in files if path.suffix != ".py" and path.is_file()]


@cache
def _source_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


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


def stamp(path: Path) -> tuple[str, int, int, int]:
    """What changes whenever a file does, even if a copy keeps its size and its date."""
    try:
        status = path.stat()
    except OSError:
        return str(path), -1, 0, 0
    return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int, int]]:
    return sorted(map(stamp, paths))
