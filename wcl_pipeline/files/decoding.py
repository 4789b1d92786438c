"""From bytes in any usual encoding, with any line ends, to UTF-8 in whole lines."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from wcl_pipeline.errors import InputError
from wcl_pipeline.files import limits
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.raw import NotGpsError
from wcl_pipeline.notices import Notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero beside each ASCII letter."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def first_text(head: bytes) -> str:
    """Enough to tell the format by."""
    return head.decode(wide_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")


class Decoder:
    """Reads one source's text. A code page that had to be guessed is added to `warnings`."""

    def __init__(self, source: Source, declared: str | None, warnings: list[Notice]) -> None:
        self.source = source
        self.wide = wide_encoding(source.head)
        self.legacy = None if source.head.startswith(codecs.BOM_UTF8) else declared
        self.warnings = warnings
        self.last = b"", 0, 0  # the last block of `lines`, and where its bytes begin and end, unless they are wide

    def lines(self, block_bytes: int) -> Iterator[bytes]:
        """Blocks of whole lines, each ended by a line feed, except perhaps the file's last."""
        rest, started, read = b"", False, 0
        for chunk in self._chunks(block_bytes):
            read += len(chunk)
            if not started:
                chunk, started = chunk.replace(codecs.BOM_UTF8, b""), True
            text = rest + chunk
            # A carriage return at the very end may be half of a pair.
            end = _outside_quotes(text, max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1)
            rest = text[end:]
            if _has_a_long_run(text, b"\n", b"\r"):
                raise line_too_long()
            if end:
                self.last = self.clean(text[:end]), read - len(text), read - len(rest)
                yield self.last[0]
        if rest := rest.rstrip(b"\x1a"):
            yield self.clean(rest)

    def stream(self, block_bytes: int) -> Iterator[bytes]:
        """Blocks of XML, which may be all one line."""
        rest = b""
        for chunk in chain(self._chunks(block_bytes), [b""]):
            text = rest + chunk
            end = text.rfind(b">") + 1 if chunk else len(text)
            if _has_a_long_run(text, b">"):
                raise InputError(
                    f"an element is longer than the limit of {limits.LINE_BYTES >> 20} MB. Export it again."
                )
            text, rest = text[:end], text[end:]
            yield text if self.wide else self._utf8(text)

    def whole(self, cure: str) -> str:
        content = self.source.whole(cure)
        return (content.decode(self.wide) if self.wide else self._utf8(content).decode()).lstrip("\ufeff")

    def _chunks(self, size: int) -> Iterator[bytes]:
        chunks = self.source.chunks(size)
        return (text.encode() for text in codecs.iterdecode(chunks, self.wide)) if self.wide else chunks

    def clean(self, text: bytes) -> bytes:
        # Fixed-width exports pad fields with zero bytes. A disk's lost blocks are longer runs, and begin anywhere.
        if b"\0" in text and b"\0" in (text := re.sub(rb'(?<!\0)\0{1,100}(?=[,;\t|"\r\n])', b"", text)):
            if b"\0" in self.source.head and not self.wide:
                raise NotGpsError(
                    "it is neither text nor a known format. Export it as CSV, or leave it out of gps.files."
                )
            raise InputError("it holds zero bytes among its text, so it is damaged. Copy or export it again.")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return text if self.wide else self._utf8(text)

    def _utf8(self, text: bytes) -> bytes:
        if text.isascii():
            return text
        text = text.replace(b"\n" + codecs.BOM_UTF8, b"\n")
        try:
            text.decode()
        except UnicodeDecodeError:
            self.legacy = self.legacy or self._guess(text)
        else:
            # Two bytes of GBK are now and then valid UTF-8, so a known code page comes first.
            if not self.legacy:
                return text
        try:
            return text.decode(self.legacy).encode()
        except UnicodeError:
            raise InputError(f"its text is not valid {self.legacy}. Set gps.encoding, or save it as UTF-8.") from None

    def _guess(self, text: bytes) -> str:
        lenient = text.decode(errors="replace")
        broken = lenient.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f]", lenient)) > 5 * broken:
            raise InputError("it is UTF-8 with damaged characters. Export it again, or set gps.encoding.")
        # Common Chinese characters are two high bytes; accented Latin letters mostly stand alone.
        runs = re.findall(rb"[\x80-\xff]+", text[: 2**20]) or re.findall(rb"[\x80-\xff]+", text)
        chinese = sum(len(run) for run in runs if len(run) > 1) > 0.8 * sum(map(len, runs))
        name, encoding = ("GBK", "gb18030") if chinese else ("Windows-1252", "cp1252")
        self.warnings.append(
            Notice(
                "encoding-guessed",
                f"the text is not UTF-8 and was read as {name}. Set gps.encoding to confirm or change that.",
            )
        )
        return encoding


def line_too_long() -> InputError:
    return InputError(f"a line is longer than the limit of {limits.LINE_BYTES >> 20} MB. Export it with a row a line.")


def _has_a_long_run(text: bytes, *ends: bytes) -> bool:
    """Whether more than a line's worth of bytes go by without one of `ends`."""
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        end = max(text.rfind(mark, start, start + limits.LINE_BYTES + 1) for mark in ends)
        if end < 0:
            return True
        start = end + 1
    return False


def _outside_quotes(text: bytes, end: int) -> int:
    """Step back some lines rather than end a block inside a quoted field."""
    if b'"' not in text or text.count(b'"', 0, end) % 2 == 0:
        return end
    earlier = end
    for _ in range(limits.LINES_IN_A_FIELD):
        later, earlier = earlier, text.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
        if text.count(b'"', earlier, later) % 2:
            return earlier
    return end
