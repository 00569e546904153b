"""Parquet files. Only the footer is read here; Spark reads the rows."""

from __future__ import annotations

from dataclasses import replace

import pyarrow.parquet as pq

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.formats.columnar import profile_columns, refuse_packed


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    refuse_packed(file, "Parquet")
    with file.open() as stream:
        # Asking for INT96 in microseconds tells it from the nanoseconds that Spark cannot read.
        parquet = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
    footer = parquet.metadata
    groups = map(footer.row_group, range(footer.num_row_groups))
    chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
    if any(chunk.compression == "BROTLI" for chunk in chunks):
        raise BadFileError("it is compressed with Brotli, which Spark lacks. Deliver it with zstd, Snappy or gzip")
    profile = profile_columns(file, "Parquet", parquet.schema_arrow, options)
    has_odd_decimals = any(c.physical_type == "BYTE_ARRAY" and c.converted_type == "DECIMAL" for c in parquet.schema)
    is_split = any("BYTE_STREAM_SPLIT" in chunk.encodings for chunk in chunks)
    return replace(profile, needs_row_reader=has_odd_decimals or is_split)
