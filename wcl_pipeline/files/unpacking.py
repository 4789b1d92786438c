"""Opening map files whatever their wrapping, and telling their formats apart by content."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import archives

MAX_UNPACKED_BYTES = 4 * 10**9
MAX_ARCHIVE_FILES = 1000
GIS_FORMATS = ("geojson", "esrijson", "topojson", "gpkg", "shp", "fgb", "kml", "parquet")
_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAGIC = {
    b"SQLite format 3": "gpkg",
    b"\x00\x00\x27\x0a": "shp",
    b"fgb\x03": "fgb",
    b"\xff\xe0\x04o5m": "o5m",
    b"PAR1": "parquet",
}
_XML_ROOTS = {"osm": "osm", "net": "sumo", "kml": "kml", "graphml": "graphml"}
_JSON_MARKS = {
    "overpass": r'"elements"\s*:\s*\[',
    "esrijson": r'"geometryType"\s*:\s*"esri',
    "topojson": r'"type"\s*:\s*"Topology"',
}


def first_bytes(path: Path, count: int = 65536) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Paths are relative to the configuration file.") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Name a file that you can read.") from None


def format_of(path: Path) -> str | None:
    """The name of a map's or a GIS file's format, or None."""
    return None if path.suffix.lower() == ".shx" else format_of_head(first_bytes(path))


def format_of_head(head: bytes) -> str | None:
    if b"OSMHeader" in head[:32]:
        return "pbf"
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    text = head.decode("utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace").lstrip()
    if text.startswith(("{", "\x1e")):
        start = text.partition('"properties"')[0]
        return next((name for name, mark in _JSON_MARKS.items() if re.search(mark, start)), "geojson")
    root = re.search(r"<(\w+)", re.sub(r"<!--.*?(-->|$)", "", text, flags=re.DOTALL))
    return _XML_ROOTS.get(root[1]) if root and text.startswith("<") else None


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """The file itself, or what it holds if it is compressed. Unpacking to the end proves that it is whole."""
    head = first_bytes(path, 8)
    opener = next((opener for magic, opener in archives.PACKERS.items() if head.startswith(magic)), None)
    if opener is None and not head.startswith(b"PK\x03\x04"):
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: {_too_big()}")
        yield [path]
        return
    with TemporaryDirectory(prefix="wcl-map-") as name:
        folder = Path(name)
        try:
            if opener is None:
                _unzip(path, folder)
            else:
                with archives.unpacking_stream(opener, partial(path.open, "rb")) as packed:
                    _copy(packed, folder / path.stem)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGED as error:
            raise InputError(f"{path}: it cannot be unpacked ({error}). Fetch or save it again.") from None
        yield sorted(file for file in folder.rglob("*") if file.is_file())


def _too_big() -> InputError:
    return InputError(f"it holds more than {MAX_UNPACKED_BYTES / 1e9:g} GB. Cut the map down to the city.")


def _limit_files(count: int) -> None:
    if count > MAX_ARCHIVE_FILES:
        raise InputError(f"it holds over {MAX_ARCHIVE_FILES:,} files. Unpack it and name the map itself.")


def _unzip(path: Path, folder: Path) -> None:
    with path.open("rb") as file:
        _limit_files(archives.stated_members(file))
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        _limit_files(len(members))
        # No member is read past the size that it states.
        if (size := sum(member.file_size for member in members)) > min(MAX_UNPACKED_BYTES, archives.allowance(path)):
            raise _too_big() if size > MAX_UNPACKED_BYTES else archives.too_packed()
        subfolders: dict[PurePosixPath, int] = {}
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if name.name.startswith("."):  # macOS adds a hidden twin of every file
                continue
            # Numbered folders keep a shapefile's parts together without trusting the archive's paths.
            target = folder / str(subfolders.setdefault(name.parent, len(subfolders))) / name.name
            target.parent.mkdir(exist_ok=True)
            with archive.open(member) as packed:
                _copy(packed, target)


def _copy(packed: IO[bytes], target: Path) -> None:
    with target.open("wb") as file:
        while block := packed.read(1 << 20):
            if file.tell() + len(block) > MAX_UNPACKED_BYTES:
                raise _too_big()
            file.write(block)
