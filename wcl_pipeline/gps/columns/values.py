"""Numbers and ids from columns of any type. The strict parser is tried first, since it is much the faster."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcl_pipeline.gps.numbering import Numbering

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_NO_ID = pa.array(["", "null", "NULL", "None", "nan", "NaN", "N/A", "#N/A", "n/a", "\\N"])


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type)


def strict_cast(column: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """None unless every value converts. Failures are slow, so a few values go first."""
    try:
        if len(column) > 64:
            column.slice(0, 8).cast(kind)
        return column.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def as_text(column: pa.Array) -> pa.Array:
    """Trimmed text, without the marks that keep a spreadsheet from taking it for a number."""
    text = strict_cast(column, pa.string())
    if text is None:
        return pa.nulls(len(column), pa.string())
    return pc.utf8_trim(pc.utf8_ltrim(text, "=' \t"), ' \t"\u00a0\u200b\u3000\ufeff')


def first_text(column: pa.Array) -> str:
    """The first value, if the column is text."""
    return next((value.as_py().strip() for value in column if value.is_valid), "") if is_text(column) else ""


def numbers(column: pa.Array) -> np.ndarray:
    """Floats, with NaN for what is not a number. Decimal commas and grouped digits are understood."""
    if not is_text(column):
        numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        if numeric:
            return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        column = as_text(column)
    parsed = strict_cast(column, pa.float64())
    if parsed is None:
        parsed = strict_cast(pc.replace_substring(pc.ascii_trim_whitespace(column), ",", "."), pa.float64())
    if parsed is not None:
        return parsed.to_numpy(zero_copy_only=False)
    values = _plain_numbers(column)
    odd = np.flatnonzero(np.isnan(values))
    values[odd] = _plain_numbers(_respelled(column.take(odd)))
    return values


def _plain_numbers(text: pa.Array) -> np.ndarray:
    plain = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, pa.scalar(None, pa.string()))
    return np.array(plain.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _respelled(text: pa.Array) -> pa.Array:
    text = pc.replace_substring(pc.utf8_normalize(as_text(text), "NFKC"), "−", "-")
    for grouped, mark in (
        (r"^[-+]?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})$", ","),
        (r"^[-+]?\d{1,3}((\.\d{3})+,\d*|(\.\d{3}){2,})$", r"\."),
        ("^[-+]?\\d{1,3}([ '’]\\d{3})+([.,]\\d*)?$", "[ '’]"),
    ):
        text = pc.if_else(pc.match_substring_regex(text, grouped), pc.replace_substring_regex(text, mark, ""), text)
    return pc.replace_substring(text, ",", ".")


def distinct(column: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each row's place among the column's different values, of which null may be one."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def ids(column: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Codes and their texts. A missing id is the empty text, and 12.0 is 12, as a column with gaps spells it."""
    if is_text(column):
        numbering = Numbering()
        codes, values = numbering.number(column.fill_null("")), numbering.texts
    else:
        codes, values = distinct(column)
    if pa.types.is_floating(values.type):
        whole = strict_cast(pc.if_else(pc.is_nan(values), None, values), pa.int64())
        values = values if whole is None else whole
    text = as_text(values).fill_null("")
    if pc.ends_with(text, ".0").true_count:
        text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
    return codes, pc.if_else(pc.is_in(text, _NO_ID), "", text)
