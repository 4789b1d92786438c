"""Telling what each file in a folder is: GPS, a map, regions, or something else."""

import os
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from wcl_pipeline.config import GpsSettings
from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives, layers, unpacking
from wcl_pipeline.files.decoding import first_text
from wcl_pipeline.files.raw import NotGpsError
from wcl_pipeline.files.tables import DAMAGE
from wcl_pipeline.gps.discovery import is_output
from wcl_pipeline.gps.reading import FileReader

_PROBED_OF_A_KIND = 4
_PACKED = r"(\.(gz|bz2|xz))?$"
_MAP_NAME = re.compile(rf"\.(pbf|osm|xml|gpkg|shp|fgb|kml){_PACKED}", re.I)
_NO_DATA = re.compile(
    r"\.(toml|md|rst|pdf|docx?|pptx?|html?|png|jpe?g|svg|py|ipynb|sh|ya?ml|shx|dbf|prj|cpg|qmd|qix|sb[nx]|qgz)$"
    r"|^(readme|licen[sc]e|simulation\.json)",
    re.I,
)


class Role(Enum):
    GPS = auto()
    DOUBTFUL = auto()  # It may be GPS, but cannot be read as it is.
    MAP = auto()
    LINES = auto()
    POINTS = auto()
    POLYGONS = auto()
    PROGRAMS = auto()
    SIGNALS = auto()
    TIMINGS = auto()
    OTHER = auto()


Verdict = tuple[set[Role], str]


@dataclass
class Contents:
    files: list[Path]
    roles: dict[Role, list[Path]] = field(default_factory=lambda: defaultdict(list))
    causes: dict[Path, str] = field(default_factory=dict)  # why a file was not read as GPS


def look_through(folder: Path, settings: GpsSettings) -> Contents:
    """Files whose names differ only in their numbers are judged by a few of them."""
    contents = Contents(_walk(folder))
    alike = defaultdict(list)
    for path in contents.files:
        if not _NO_DATA.search(path.name):
            alike[re.sub(r"[0-9a-f]*\d[0-9a-f]*", "0", path.relative_to(folder).as_posix().lower())].append(path)
    for paths in alike.values():
        verdicts = {path: _judge(path, settings) for path in paths[:: 1 + (len(paths) - 1) // _PROBED_OF_A_KIND]}
        some_gps = any(Role.GPS in roles for roles, _ in verdicts.values())
        for path in paths:
            roles, cause = ({Role.GPS}, "") if some_gps else verdicts.get(path, verdicts[paths[0]])
            for role in roles:
                contents.roles[role].append(path)
            if cause and path in verdicts:
                contents.causes[path] = cause
    return contents


def setting_named(message: str) -> str | None:
    """The setting that a refusal offers as its cure."""
    found = re.findall(r"\bgps\.(?!files)(columns|crs|date_order|date|encoding|swap_axes|time_format)\b", message)
    return f"gps.{found[0]}" if found else None


def _walk(folder: Path) -> list[Path]:
    files = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        inside = (Path(parent, name) for name in folders)
        folders[:] = [
            path.name for path in inside if not (archives.is_litter(path) or is_output(path) or _leads_back(path))
        ]
        files += [path for name in names if (path := Path(parent, name)).is_file() and not archives.is_litter(path)]
    return sorted(files)


def _leads_back(folder: Path) -> bool:
    return folder.is_symlink() and any(folder.samefile(parent) for parent in folder.parents)


def _judge(path: Path, settings: GpsSettings) -> Verdict:
    try:
        if _MAP_NAME.search(path.name) or _zips_a_map(path):
            if roles := _map_roles(path):
                return roles, ""
        elif role := _role_by_first_text(path):
            return {role}, ""
    except (InputError, *DAMAGE) as error:
        if _MAP_NAME.search(path.name):
            return {Role.OTHER}, str(error)
    roles, cause = _as_gps(path, settings)
    if Role.GPS not in roles and re.search(r"(?i)signal|traffic.?light", path.name):
        return {Role.SIGNALS}, cause
    return roles, cause


def _as_gps(path: Path, settings: GpsSettings) -> Verdict:
    try:
        if next(FileReader(path, settings, "UTC", lambda _: None).blocks(), None):
            return {Role.GPS}, ""
    except NotGpsError as error:
        return {Role.OTHER}, str(error)
    except InputError as error:
        # Only a table of times and positions gets as far as a question of their spelling.
        return {Role.DOUBTFUL if setting_named(str(error)) in (None, "gps.columns") else Role.GPS}, str(error)
    return {Role.OTHER}, f"{path}: it has no rows."


def _zips_a_map(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return False
    with zipfile.ZipFile(path) as archive:
        return any(map(_MAP_NAME.search, archive.namelist()))


def _map_roles(path: Path) -> set[Role]:
    with unpacking.unpacked(path) as files:
        formats = {unpacking.format_of(file) for file in files}
        if formats & {"pbf", "osm", "sumo"}:
            return {Role.MAP}
        if any(b"<tlLogic" in unpacking.first_bytes(file) for file in files):
            return {Role.PROGRAMS}
        kinds: dict[layers.Kind, Role] = {"lines": Role.LINES, "points": Role.POINTS, "polygons": Role.POLYGONS}
        roles = {role for kind, role in kinds.items() if layers.find_layer(files, kind, path.name) is not None}
    return {Role.SIGNALS} if roles == {Role.POINTS} and "signal" in path.name.lower() else roles


def _role_by_first_text(path: Path) -> Role | None:
    """GeoJSON may be roads, their nodes, regions or GPS. Its first features tell, unless they are bare points."""
    sources = archives.sources(path)
    source = next(sources, None)
    text = first_text(next(source.chunks(2**18), b"")) if source else ""
    if re.match(r"[^\n]*\bcycle_s\b", text) and re.search(r"(?i)signal|timing|cycle", path.name):
        return Role.TIMINGS
    shape = re.search(r'"type"\s*:\s*"(?:Multi)?(Point|LineString|Polygon)"', text)
    if not shape or not text.startswith(("{", "\x1e")) or re.search(r'"(coordTimes|times|timestamps)"\s*:\s*\[', text):
        return None
    if shape[1] != "Point":
        return Role.LINES if shape[1] == "LineString" else Role.POLYGONS
    is_map = "signal" not in path.name.lower() and re.search(r'"(osmid|highway|street_count|node_id)"\s*:', text)
    return Role.POINTS if is_map else None
