"""A Parquet file as a table of numbers, time stamps and text, which are the types that later steps know.

A few kilobytes of Parquet can stand for gigabytes, so its size is worked out before anything is unpacked.
"""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from designer.recordings.limits import MAX_PARQUET_BYTES, check_columns, check_unpacked
from designer.recordings.names import tidy
from designer.recordings.recording import quote
from designer.recordings.tables.annotations import annotated
from edge_runtime.errors import CusumError

_BATCH_BYTES = 128 << 20


def read_parquet(content: bytes) -> pa.Table:
    """The table in `content`. A duration becomes seconds."""
    try:
        table = _unpack(content).flatten()
    except (pa.ArrowException, OSError) as error:
        raise CusumError(f"the Parquet file is damaged: {quote(error)}. Copy or export it again.") from error
    names = ["" if name.startswith("__index_level_") else tidy(name) for name in table.column_names]
    units = {
        name: "s" for name, field in zip(names, table.schema, strict=True) if pa.types.is_duration(field.type)
    }
    return annotated(pa.table([_plain(column) for column in table.columns], names), units, [])


def _unpack(content: bytes) -> pa.Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    check_columns(file.metadata.num_columns)
    chunks = [
        (file.metadata.row_group(group).column(place), file.schema.column(place).length)
        for group in range(file.metadata.num_row_groups)
        for place in range(file.metadata.num_columns)
    ]
    size = sum(
        max(chunk.num_values * max(8, width), chunk.total_uncompressed_size) for chunk, width in chunks
    )
    check_unpacked(size, len(content), MAX_PARQUET_BYTES)
    # A long text may be stored once and stand in every row. As a dictionary it can be measured first.
    texts = [chunk for chunk, _ in chunks if chunk.physical_type == "BYTE_ARRAY"]
    deltas = [chunk for chunk in texts if any(name.startswith("DELTA") for name in chunk.encodings)]
    coded = {chunk.path_in_schema for chunk in texts} - {chunk.path_in_schema for chunk in deltas}
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(coded))
    longest = max((chunk.total_uncompressed_size for chunk in deltas), default=1)  # that one text can be
    batches, size = [], 0
    for batch in file.iter_batches(min(1 << 20, max(16, _BATCH_BYTES // longest))):
        size += sum(map(_size, batch.columns))
        check_unpacked(size, len(content), MAX_PARQUET_BYTES)
        batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)


def _size(column: Any) -> int:
    """Its bytes, once every text is written out."""
    if pa.types.is_struct(column.type):
        return sum(map(_size, column.flatten()))
    if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    return int(column.nbytes)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    if pa.types.is_duration(kind):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
