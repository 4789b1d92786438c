"""Which files a study's patterns name."""

import glob
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import is_litter
from wcl_pipeline.storage.store import MARKER


def list_files(settings: GpsSettings) -> list[Path]:
    """Each file once, in order. A folder stands for all that is in it."""
    found: dict[str, Path] = {}
    for pattern in settings.files:
        for path in _matches(pattern, limits.FILES - len(found)):
            found.setdefault(os.path.realpath(path), path)
    return sorted(found.values())


def folders_exist(settings: GpsSettings) -> bool:
    """Whether the patterns start from folders that are there, as they do not after a typo or without their disk."""
    return all(_fixed_folder(pattern).is_dir() for pattern in settings.files)


def is_output(folder: Path) -> bool:
    return os.path.exists(folder / MARKER)  # noqa: PTH110 - unlike Path.exists, it accepts a forbidden folder


def plain(pattern: str) -> str:
    """A pattern as its author wrote it, without the escapes of its folder."""
    return re.sub(r"\[([*?\[])\]", r"\1", pattern)


def short_name(path: Path, settings: GpsSettings) -> str:
    """A name for tables that stays the same when files are added or the study is moved."""
    try:
        return printable(path.relative_to(_common_folder(settings.files)).as_posix())
    except ValueError:
        return printable(path.as_posix())


def printable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="backslashreplace").decode()


def _matches(pattern: str, most: int) -> Iterable[Path]:
    literal = Path(plain(pattern))
    if os.path.isfile(literal):  # noqa: PTH113 - unlike Path.is_file, it accepts a name of any length
        return [literal]
    if os.path.isdir(literal):  # noqa: PTH112
        pattern = f"{glob.escape(str(literal))}/**"
    names = list(islice(glob.iglob(pattern, recursive=True), most + 2))  # noqa: PTH207
    if len(names) > most + 1:  # A folder's pattern matches the folder too.
        raise InputError(
            f"{literal}: gps.files matches more than the limit of {limits.FILES:,} files and folders. "
            "Pack each day's files into one zip file, or narrow the pattern."
        )
    paths = [Path(name) for name in sorted(names)]
    # A wide pattern must not take in a run's own tables. The folder that it starts from may hold both.
    start = _fixed_folder(pattern)
    outputs = {f for f in {f for path in paths for f in path.parents} - {start, *start.parents} if is_output(f)}
    return [path for path in paths if path.is_file() and not is_litter(path) and outputs.isdisjoint(path.parents)]


@lru_cache
def _common_folder(patterns: tuple[str, ...]) -> str:
    return os.path.commonpath([_fixed_folder(pattern) for pattern in patterns])


def _fixed_folder(pattern: str) -> Path:
    """The folder that is named, or the one before the first wildcard."""
    if os.path.isdir(plain(pattern)):  # noqa: PTH112
        return Path(plain(pattern))
    fixed = re.split(r"[*?\[]", re.sub(r"\[[*?\[]\]", "_", pattern))[0]
    return Path(plain(pattern)[: len(fixed)] + "_").parent
