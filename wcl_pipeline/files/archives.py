"""Opening a file through gzip, bzip2, xz and zip, which are told by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits

Opener = Callable[[], AbstractContextManager[Any]]
HEAD_BYTES = 4096
PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")
_OF_SYSTEMS = ("thumbs.db", "desktop.ini", "_success")
_PROBE_BYTES = 2**22
_ZIP_END_BYTES = 2**16 + 98  # its last three records and the longest comment
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Source:
    """The unpacked bytes of a file, or of one member of an archive."""

    path: Path
    member: str
    open: Opener
    head: bytes
    most_bytes: int
    packed: bool

    @property
    def name(self) -> Path:
        return self.path / self.member if self.member else self.path

    def chunks(self, size: int) -> Iterator[bytes]:
        total = 0
        with self.open() as stream:
            while chunk := stream.read(size):
                total += len(chunk)
                if self.packed and total > self.most_bytes:
                    raise too_packed()
                yield chunk

    def whole(self, cure: str) -> bytes:
        content = bytearray()
        for chunk in self.chunks(2**22):
            content += chunk
            if len(content) > limits.DOCUMENT_BYTES:
                raise InputError(f"it is over the limit of {limits.DOCUMENT_BYTES >> 20} MB for this format. {cure}")
        return bytes(content)


def in_memory(path: Path, content: bytes) -> Source:
    return Source(path, "", partial(io.BytesIO, content), content[:HEAD_BYTES], len(content), packed=True)


def sources(path: Path) -> Iterator[Source]:
    """A source can be opened until the next is asked for."""
    return _unpack(path, "", partial(path.open, "rb"), allowance(path), 0)


def allowance(path: Path) -> int:
    """The bytes that a file may unpack to."""
    return limits.UNPACKED_FREE_BYTES + limits.UNPACKED_RATIO * path.stat().st_size


def stated_members(file: IO[bytes]) -> int:
    """The count at the end of a zip file of over 65,535 members, or else 0. To list so many takes seconds."""
    file.seek(max(0, file.seek(0, io.SEEK_END) - _ZIP_END_BYTES))
    found = re.search(rb"(?s)PK\x06\x06.{28}(.{8}).{16}PK\x06\x07.{16}PK\x05\x06", file.read())
    return int.from_bytes(found[1], "little") if found else 0


def is_litter(path: PurePath) -> bool:
    """What editors, file managers and unfinished copies leave beside the data."""
    return is_litter_name(path.name) or "__MACOSX" in path.parts


def is_litter_name(name: str) -> bool:
    name = name.lower()
    return name.startswith((".", "~$")) or name.endswith(_UNFINISHED) or name in _OF_SYSTEMS


def _unpack(path: Path, member: str, opener: Opener, most_bytes: int, depth: int) -> Iterator[Source]:
    if depth > limits.ARCHIVE_DEPTH:
        raise InputError(f"it is packed more than {limits.ARCHIVE_DEPTH} times over, which is the limit. Unpack it.")
    with opener() as stream:
        source = Source(path, member, opener, stream.read(HEAD_BYTES), most_bytes, depth > 0)
    packer = next((packer for magic, packer in PACKERS.items() if source.head.startswith(magic)), None)
    if packer:
        yield from _unpack(path, member, partial(unpacking_stream, packer, opener), most_bytes, depth + 1)
    elif source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _members(source, depth)
    elif source.head[257:262] == b"ustar" or source.head.startswith((b"Rar!", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")):
        raise InputError("tar, rar, 7z and zstd archives are not read. Unpack it, or pack it with zip or gzip.")
    else:
        yield source


@contextmanager
def unpacking_stream(packer: Any, opener: Opener) -> Iterator[Any]:
    with opener() as packed, packer(packed) as stream:
        yield _Unpacking(packed, stream, partial(_refuse_if_too_packed, packer, opener))


class _Unpacking:
    """A stream that looks ahead once it unpacks suspiciously far, since to unpack is far quicker than to parse."""

    def __init__(self, packed: Any, stream: Any, look_ahead: Callable[[], None] | None) -> None:
        self.packed, self.stream, self.look_ahead = packed, stream, look_ahead
        self.tell = stream.tell
        self.excess = 0  # the most by which a stretch that ends here has outgrown the ratio

    def read(self, size: int) -> bytes:
        before = self.packed.tell()
        chunk = self.stream.read(size)
        self.excess = max(0, self.excess + len(chunk) - limits.UNPACKED_RATIO * (self.packed.tell() - before))
        if self.excess > limits.UNPACKED_FREE_BYTES:
            raise too_packed()
        if self.look_ahead and self.excess > _PROBE_BYTES // 4:
            self.look_ahead()
            self.look_ahead = None
        return chunk


def _refuse_if_too_packed(packer: Any, opener: Opener) -> None:
    with opener() as packed, packer(packed) as stream:
        unpacking = _Unpacking(packed, stream, None)
        while unpacking.read(_PROBE_BYTES):
            pass


def _members(source: Source, depth: int) -> Iterator[Source]:
    inner = io.BytesIO(source.whole("Unpack the outer archive.")) if source.packed else source.path
    with nullcontext(inner) if isinstance(inner, io.BytesIO) else inner.open("rb") as file:
        _limit_members(stated_members(file))
    with _unzipped(zipfile.ZipFile, inner) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        unpacked = sum(entry.file_size for entry in entries)
        _limit_members(len(entries))
        if unpacked > source.most_bytes:
            raise too_packed()
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError("it is protected by a password. Unpack it first.")
        if _WORKBOOK_PARTS & set(archive.namelist()):
            if unpacked > 5 * limits.DOCUMENT_BYTES:
                raise InputError(f"it unpacks to over {5 * limits.DOCUMENT_BYTES >> 20} MB. Save its sheets as CSV.")
            yield source
            return
        for entry in sorted(entries, key=lambda entry: entry.filename):
            if not is_litter(PurePosixPath(entry.filename)):
                member = f"{source.member}/{_member_name(entry)}".lstrip("/")
                # Members that are packed again share the archive's allowance.
                share = source.most_bytes * entry.file_size // max(unpacked, 1)
                yield from _unpack(source.path, member, partial(_unzipped, archive.open, entry), share, depth + 1)


def _limit_members(count: int) -> None:
    if count > limits.ARCHIVE_MEMBERS:
        raise InputError(f"it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. Split it.")


def _unzipped(opener: Callable[[Any], Any], packed: Any) -> Any:
    try:
        return opener(packed)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"it is damaged, or packed in a way that is not read, such as Windows' Deflate64 ({error}). Unpack it."
        ) from None


def _member_name(entry: zipfile.ZipInfo) -> str:
    """Windows writes names in its own code page, and does not say which."""
    if not entry.flag_bits & 0x800:
        for encoding in ("utf-8", "gb2312"):
            try:
                return entry.filename.encode("cp437").decode(encoding)
            except UnicodeError:
                continue
    return entry.filename


def too_packed() -> InputError:
    return InputError(
        f"it unpacks to over {limits.UNPACKED_RATIO} times its size, which is the limit. If it is sound, unpack it."
    )
