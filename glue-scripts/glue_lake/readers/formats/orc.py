"""ORC files."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa
from pyarrow import orc

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import CHUNK_ROWS, FileProfile
from glue_lake.readers.formats.arrow_batches import profile_batches, types_in
from glue_lake.readers.formats.columnar import left_to_spark


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    with file.open() as stream:
        try:
            schema = orc.ORCFile(stream).schema
        except pa.ArrowNotImplementedError:
            raise BadFileError("it holds bare values, not rows. Deliver ORC whose top-level type is a struct") from None
    profile = profile_batches(file, "ORC", schema, partial(_batches, file), options)
    # Spark has no "timestamp with local time zone" and no union, even in a column that it is not asked for.
    if any(pa.types.is_union(kind) or getattr(kind, "tz", None) for kind in types_in(pa.struct(schema))):
        return profile
    return left_to_spark(profile, schema, options)


def _batches(file: DataFile) -> Iterator[Any]:
    with file.open() as stream:
        opened = orc.ORCFile(stream)
        for stripe in map(opened.read_stripe, range(opened.nstripes)):
            yield from (stripe.slice(start, CHUNK_ROWS) for start in range(0, stripe.num_rows, CHUNK_ROWS))
