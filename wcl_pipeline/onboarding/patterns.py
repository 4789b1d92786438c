"""Short patterns for `gps.files` that also take in the files that will arrive later."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import PurePosixPath

_MOST_FOLDERS_NAMED = 5


def patterns_for(wanted: Collection[PurePosixPath], others: Collection[PurePosixPath]) -> list[str]:
    """Patterns that match every wanted file and none of the others. Paths are relative to the study's folder."""
    by_ending = defaultdict(list)
    for path in sorted(wanted):
        by_ending[_ending(path)].append(path)
    return [
        pattern
        for ending, paths in by_ending.items()
        for pattern in _below(PurePosixPath(), paths, [path for path in others if path.name.endswith(ending)], ending)
    ]


def _ending(path: PurePosixPath) -> str:
    found = re.search(r"(\.[A-Za-z]\w*)?(\.(gz|bz2|xz|zip))?$", path.name)
    return found[0] if found else ""


def _below(folder: PurePosixPath, paths: list[PurePosixPath], others: list[PurePosixPath], ending: str) -> list[str]:
    start = "".join(f"{glob.escape(part)}/" for part in folder.parts)
    others = [path for path in others if path.is_relative_to(folder)]
    inner = defaultdict(list)
    for path in paths:
        if path.parent != folder:
            inner[folder / path.parts[len(folder.parts)]].append(path)
    if inner and not others and (folder.parts or len(inner) > _MOST_FOLDERS_NAMED):
        return [f"{start}**/*{ending}"]
    names = [path.name for path in paths if path.parent == folder]
    rivals = [path.name for path in others if path.parent == folder]
    patterns = _in_one_folder(names, rivals, ending, lone_by_name=not folder.parts)
    return [start + pattern for pattern in patterns] + [
        pattern for subfolder, held in inner.items() for pattern in _below(subfolder, held, others, ending)
    ]


def _in_one_folder(names: list[str], rivals: list[str], ending: str, lone_by_name: bool) -> list[str]:
    if len(names) > 1 or (names and not lone_by_name):
        shared = os.path.commonprefix([name.removesuffix(ending) for name in names])  # noqa: RUF071 - letters, not paths
        prefix = re.split(r"\d", shared)[0]
        if not rivals:
            return [f"*{ending}"]
        if not any(name.startswith(prefix) for name in rivals):
            return [f"{glob.escape(prefix)}*{ending}"]
        numbered = re.compile(re.escape(prefix) + "[0-9]")
        if all(map(numbered.match, names)) and not any(map(numbered.match, rivals)):
            return [f"{glob.escape(prefix)}[0-9]*{ending}"]
    return [glob.escape(name) for name in names]
