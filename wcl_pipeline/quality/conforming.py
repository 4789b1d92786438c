"""Frames in the shape that a table's contract gives."""

import pandas as pd

from wcl_pipeline.quality.contracts import contract_of

_DTYPES = {"text": "str", "integer": "int64", "number": "float64", "boolean": "bool"}


def as_table(table: str, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """The contract's columns of these rows, in its order and with its types. With no rows, an empty table."""
    contract = contract_of(table)
    assert contract is not None
    types = {column.name: _DTYPES[column.type] for column in contract.columns}
    return (pd.DataFrame(columns=list(types)) if rows is None else rows[list(types)]).astype(types)
