"""Which files a study's patterns name."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import filterfalse
from pathlib import Path

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import is_litter_name
from wcl_pipeline.storage.store import MARKER


def list_files(settings: GpsSettings) -> list[Path]:
    """Each file once, in order. A folder stands for all that is in it."""
    return list(map(Path, list_names(settings)))


def list_names(settings: GpsSettings) -> list[str]:
    """`list_files` as text, which is several times as quick for a great many."""
    found: dict[str, str] = {}
    for pattern in settings.files:
        for name, real in sorted(_matches(pattern, limits.FILES - len(found))):
            found.setdefault(real, name)
    return sorted(found.values(), key=lambda name: name.replace(os.sep, "\0"))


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
    return printable(path.as_posix().removeprefix(_common_folder(settings.files)))


def printable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="backslashreplace").decode()


def _matches(pattern: str, most: int) -> Iterator[tuple[str, str]]:
    """Each file's name, and its name without links. The disk is asked once for a folder, not for each file in it."""
    literal = Path(plain(pattern))
    if os.path.isfile(literal):  # noqa: PTH113 - unlike Path.is_file, it accepts a name of any length
        yield str(literal), os.path.realpath(literal)
        return
    is_folder = os.path.isdir(literal)  # noqa: PTH112
    matches = _walk(literal) if is_folder else map(os.path.split, glob.iglob(pattern, recursive=True))  # noqa: PTH207
    by_folder = defaultdict(list)
    for count, (folder, name) in enumerate(matches):
        by_folder[folder].append(name)
        if count >= most:
            raise InputError(
                f"{literal}: gps.files matches more than the limit of {limits.FILES:,} files and folders. "
                "Pack each day's files into one zip file, or narrow the pattern."
            )
    start = _fixed_folder(pattern)

    @cache
    def is_left_out(folder: Path) -> bool:
        """A wide pattern must not take in a run's own tables. The folder that it starts from may hold both."""
        return (
            not start.is_relative_to(folder) and folder.name != "" and (is_output(folder) or is_left_out(folder.parent))
        )

    for folder, names in by_folder.items():
        if not ("__MACOSX" in Path(folder).parts or is_left_out(Path(folder))):
            yield from _files_in(Path(folder), names)


def _walk(top: Path) -> Iterator[tuple[str, str]]:
    for folder, folders, files in os.walk(top, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from ((folder, name) for name in (*folders, *files))


def _files_in(folder: Path, names: list[str]) -> Iterator[tuple[str, str]]:
    start, real = (str(Path(place, "_"))[:-1] for place in (folder, os.path.realpath(folder)))
    ordinary = set()
    with suppress(OSError), os.scandir(folder) as entries:
        ordinary = {entry.name for entry in entries if entry.is_file(follow_symlinks=False)}
    for name in filterfalse(is_litter_name, names):
        if name in ordinary:
            yield start + name, real + name
        elif os.path.isfile(start + name):  # noqa: PTH113
            yield start + name, os.path.realpath(start + name)


@lru_cache
def _common_folder(patterns: tuple[str, ...]) -> str:
    """With its closing slash."""
    return Path(os.path.commonpath([_fixed_folder(pattern) for pattern in patterns]), "_").as_posix()[:-1]


def _fixed_folder(pattern: str) -> Path:
    """The folder that is named, or the one before the first wildcard."""
    if os.path.isdir(plain(pattern)):  # noqa: PTH112
        return Path(plain(pattern))
    fixed = re.split(r"[*?\[]", re.sub(r"\[[*?\[]\]", "_", pattern))[0]
    return Path(plain(pattern)[: len(fixed)] + "_").parent
