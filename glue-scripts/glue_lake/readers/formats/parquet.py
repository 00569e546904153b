"""Parquet files."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import CHUNK_ROWS, FileProfile
from glue_lake.readers.formats.arrow_batches import profile_batches
from glue_lake.readers.formats.columnar import left_to_spark

# As Arrow names them: its LZ4 is LZ4_RAW. Of the older LZ4, Spark reads only what its own library has written.
_SPARKS_CODECS = ("UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD", "LZ4")


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    with file.open() as stream:
        parquet, schema = _opened(stream)
    profile = profile_batches(file, "Parquet", schema, partial(_batches, file), options)
    footer = parquet.metadata
    groups = map(footer.row_group, range(footer.num_row_groups))
    chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
    others = {chunk.compression for chunk in chunks}.difference(_SPARKS_CODECS)
    if "BROTLI" in others or (others and not footer.created_by.startswith("parquet-mr")):
        return profile
    has_odd_decimals = any(c.physical_type == "BYTE_ARRAY" and c.converted_type == "DECIMAL" for c in parquet.schema)
    is_split = any("BYTE_STREAM_SPLIT" in chunk.encodings for chunk in chunks)
    return replace(left_to_spark(profile, schema, options), needs_row_reader=has_odd_decimals or is_split)


def _opened(stream: IO[bytes]) -> tuple[Any, Any]:
    """Returns the file and its schema. An INT96 is an instant, which Spark reads in microseconds."""
    parquet = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
    has_int96 = any(column.physical_type == "INT96" for column in parquet.schema)
    return parquet, pa.schema(_in_utc(pa.struct(parquet.schema_arrow))) if has_int96 else parquet.schema_arrow


def _in_utc(kind: Any) -> Any:
    if pa.types.is_struct(kind):
        return pa.struct([member.with_type(_in_utc(member.type)) for member in kind])
    if pa.types.is_map(kind):
        return pa.map_(_in_utc(kind.key_type), _in_utc(kind.item_type))
    if pa.types.is_list(kind):
        return pa.list_(_in_utc(kind.value_type))
    return pa.timestamp(kind.unit, "UTC") if pa.types.is_timestamp(kind) else kind


def _batches(file: DataFile) -> Iterator[Any]:
    with file.open() as stream:
        parquet, schema = _opened(stream)
        yield from (batch.cast(schema) for batch in parquet.iter_batches(CHUNK_ROWS, use_threads=False))
