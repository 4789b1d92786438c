"""CSV for spreadsheets: writing so that text stays text, and taking that protection off again."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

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
    safe.to_csv(path, header=header, index=False, encoding="utf-8", lineterminator="\r\n", float_format=_number)


def _number(value: float) -> str:
    """A whole number has no ".0", and zero no sign."""
    return str(value + 0).removesuffix(".0")


def protect(value: Any) -> Any:
    if isinstance(value, float) and not math.isnan(value):
        return _number(value)
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
