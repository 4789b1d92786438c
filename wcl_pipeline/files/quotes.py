"""Quoted fields that run over several lines, as an address typed with Alt+Enter does."""

import re

from wcl_pipeline.files.headers import is_value
from wcl_pipeline.files.limits import LINES_IN_A_FIELD

_BESIDE_A_FIELD = b",;\t| "


def join_quoted_lines(text: bytes) -> bytes:
    """Puts each record on its first line. Its other lines are left empty, so that all keep their numbers."""
    if b'"' not in text:
        return text
    lines = text.split(b"\n")
    odd = [number for number, line in enumerate(lines) if line.count(b'"') % 2]
    place = 0
    while place + 1 < len(odd):
        first, last = odd[place], odd[place + 1]
        place += 1
        if last - first < LINES_IN_A_FIELD and _is_one_record(b"\n".join(lines[first : last + 1])):
            lines[first : last + 1] = [b" ".join(lines[first : last + 1])] + [b""] * (last - first)
            place += 1
    return b"\n".join(lines)


def _is_one_record(text: bytes) -> bool:
    """Two stray quotes must not swallow the rows between them: they open or close no field, or enclose a row."""
    parts = text.split(b'"')
    for before, inside, after in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        if b"\n" in inside:
            in_place = before[-1:] in _BESIDE_A_FIELD and after[:1] in _BESIDE_A_FIELD
            if not in_place or any(map(_is_row, inside.decode(errors="ignore").split("\n"))):
                return False
    return True


def _is_row(line: str) -> bool:
    return sum(is_value(field.strip()) for field in re.split(r"[,;\t|]", line[:1000])) >= 3
