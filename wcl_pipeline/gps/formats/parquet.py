"""Parquet files."""

import json
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.raw import BLOCK_ROWS, Blocks, RawBlock, RawTable, spread


def read_parquet(source: Source) -> RawTable:
    content = source.whole("Unpack it: Parquet is compressed already.") if source.packed else None

    def batches(rows: int, columns: list[str] | None) -> Iterator[pa.Table]:
        with pa.OSFile(str(source.path)) if content is None else pa.BufferReader(content) as stream:
            file = pq.ParquetFile(
                stream,
                page_checksum_verification=True,
                pre_buffer=False,
                buffer_size=2**20,
                coerce_int96_timestamp_unit="us",
            )
            for batch in file.iter_batches(rows, columns=columns, use_threads=False):
                yield pa.Table.from_batches([batch]).flatten()

    stored = pq.read_metadata(source.path if content is None else pa.BufferReader(content)).schema
    schema = stored.to_arrow_schema()
    first = next(batches(20_000, None), schema.empty_table().flatten())
    header = first.column_names
    if len(set(header)) < len(header):
        raise InputError("two of its columns have one name. Export it again with different names.")

    def blocks(wanted: Sequence[int]) -> Blocks:
        line = 1
        for table in batches(BLOCK_ROWS, [header[index] for index in wanted]):
            yield partial(_parquet_block, {index: table[header[index]] for index in wanted}, line, len(table))
            line += len(table)

    sample = [_plain(column).take(np.array(spread(len(first)), int)) for column in first.columns]
    geo = (schema.metadata or {}).get(b"geo")
    table = RawTable("Parquet", header, sample, blocks, crs=_geoparquet_crs(geo) if geo else None, lon_first=bool(geo))
    int96 = {column.path for column in map(stored.column, range(len(stored))) if column.physical_type == "INT96"}
    table.unzoned_utc = [index for index, name in enumerate(header) if name in int96 and not sample[index].type.tz]
    return table


def _parquet_block(columns: dict[int, pa.ChunkedArray], first_line: int, count: int) -> RawBlock:
    return RawBlock({index: _plain(column) for index, column in columns.items()}, first_line + np.arange(count))


def _plain(chunks: pa.ChunkedArray) -> pa.Array:
    column = chunks.combine_chunks()
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    column = column.cast(_plain_type(column.type))
    column.validate(full=True)
    return column


def _plain_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_large_string(kind) or pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return pa.string()
    if pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind):
        return pa.binary()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(_plain_type(kind.value_type))
    return kind


def _geoparquet_crs(metadata: bytes) -> str | None:
    try:
        geo = json.loads(metadata)
        crs = geo["columns"][geo["primary_column"]].get("crs")
        return pyproj.CRS.from_user_input(crs).to_string() if crs else None
    except (ValueError, LookupError, TypeError, AttributeError, pyproj.exceptions.CRSError):
        raise InputError("its GeoParquet description is damaged. Export it again.") from None
