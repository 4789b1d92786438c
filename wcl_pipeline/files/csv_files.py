"""CSV for spreadsheets: writing so that text stays text, and reading back what a spreadsheet has saved again."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from wcl_pipeline.errors import InputError

# Apostrophes that are already there are matched too, so that reading undoes writing exactly.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    """Write UTF-8. Text that a spreadsheet would run gets a leading apostrophe; numbers are left as they are."""
    safe = pd.DataFrame(
        {
            place: column if pd.api.types.is_numeric_dtype(column) else column.astype(object).map(protect)
            for place, (_, column) in enumerate(rows.items())
        }
    )
    header = [protect(str(name)) for name in rows.columns]
    safe.to_csv(path, header=header, index=False, encoding="utf-8", lineterminator="\r\n")


def protect(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def read_csv(path: Path, text: Sequence[str], numbers: Sequence[str] = ()) -> pd.DataFrame:
    """The named columns, indexed by line number. Commas, semicolons or tabs; points or decimal commas."""
    wanted = [*text, *numbers]
    (_, header), *body = _records(path, wanted)
    for line, cells in body:
        if any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(f"{path}, line {line}: more cells than the header has. Quote cells that hold a comma.")
    padded = {line: cells + [""] * len(header) for line, cells in body}
    rows = pd.DataFrame(
        [[unprotect(cells[header.index(name)]).strip() for name in wanted] for cells in padded.values()],
        index=list(padded),
        columns=wanted,
        dtype=str,
    )
    for name in numbers:
        values = pd.to_numeric(rows[name].str.replace(",", "."), errors="coerce").astype(float)
        if len(bad := rows[name][~(values.abs() < float("inf"))]):
            raise InputError(f"{path}, line {bad.index[0]}: {name} is {bad.iloc[0]!r}. Write a number there.")
        rows[name] = values
    return rows


def _records(path: Path, wanted: Sequence[str]) -> list[tuple[int, list[str]]]:
    """The lines that are not blank, split by the separator under which the header has every wanted column."""
    content = re.sub(r"\Asep=.(?=[\r\n])", "", _decoded(path))
    missing = list(wanted)
    for separator in ",;\t":
        reader = csv.reader(io.StringIO(content, newline=""), delimiter=separator)
        try:
            records = [(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
        except csv.Error as error:
            raise InputError(f"{path}: not a CSV file ({error}). Save it as CSV.") from None
        header = [name.strip().lower() for name in records[0][1]] if records else []
        missing = min(missing, [name for name in wanted if name not in header], key=len)
        if not missing:
            return [(records[0][0], header), *records[1:]]
    raise InputError(f"{path}: no column {', '.join(missing)}. Save it as CSV with the columns {', '.join(wanted)}.")


def _decoded(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a CSV file that can be read.") from None
    # Spreadsheets also save in local code pages. That garbles street names, but not ids or numbers.
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
