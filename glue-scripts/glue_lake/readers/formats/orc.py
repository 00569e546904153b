"""ORC files. Spark reads the rows, unless the footer has a type that it cannot parse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pyarrow import orc

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import CHUNK_ROWS, FileProfile
from glue_lake.readers.formats.columnar import profile_columns, refuse_packed
from glue_lake.readers.formats.documents import whole_part
from glue_lake.readers.formats.pages import Document
from glue_lake.readers.formats.typed_records import as_document


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    refuse_packed(file, "ORC")
    with file.open() as stream:
        schema = orc.ORCFile(stream).schema
    profile = profile_columns(file, "ORC", schema, options)
    # Spark has no "timestamp with local time zone" and no union, even in a column that it is not asked for.
    if not any(word in str(kind) for kind in schema.types for word in ("tz=", "_union<")):
        return profile
    return replace(profile, native=None, parts=[whole_part(file, partial(_documents, file, options.null_values))])


def _documents(file: DataFile, nulls: frozenset[str]) -> Iterator[Document]:
    with file.open() as stream:
        opened = orc.ORCFile(stream)
        for stripe in map(opened.read_stripe, range(opened.nstripes)):
            for start in range(0, stripe.num_rows, CHUNK_ROWS):
                records = stripe.slice(start, CHUNK_ROWS).to_pylist(maps_as_pydicts="strict")
                yield from (as_document(record, stripe.nbytes // stripe.num_rows, nulls) for record in records)
