"""What profiling finds in one file: its columns, and how to read its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
from pyspark.sql.types import AtomicType, DataType, StructType

from glue_lake.core.documents import as_texts
from glue_lake.core.shapes import STRING, Shape, shape_of_type
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MIB
from glue_lake.readers.files.mapping import Mapped, Path

# A chunk ends at whichever comes first.
CHUNK_ROWS = 2_500
CHUNK_CHARACTERS = 4 * MIB
# Opening a file takes about as long as reading this much of it.
OPENING_BYTES = 64 * 1024

Item = TypeVar("Item")


def in_batches(rows: Iterable[Item], size_of: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Groups rows into lists of the size of a chunk."""
    batch, size = list[Item](), 0
    for row in rows:
        batch.append(row)
        size += size_of(row)
        if len(batch) == CHUNK_ROWS or size > CHUNK_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


@dataclass(frozen=True)
class Chunk:
    """Some rows of a file, by column."""

    size: int
    # Arrow's text, or a list in which a value is text, None, or a list or dict of such.
    column: Callable[[str], Any]
    # The text of each malformed row, by its index in the chunk.
    malformed: Mapping[int, str] = field(default_factory=dict)

    def texts(self, path: Path, kind: DataType) -> Any:
        """Returns a column's values as an Arrow array of strings."""
        values = self.column(path[0])
        if isinstance(values, pa.Array):
            if len(path) == 1 and isinstance(kind, AtomicType):
                return values
            values = values.to_pylist()
        return pa.array(as_texts(values, path[1:], kind), pa.string())


class Part(NamedTuple):
    """Rows that one task reads in Python: a whole file's, or some of a large one's."""

    # In bytes, as stored.
    size: int
    # It must pickle, since executors call it.
    chunks: Callable[[], Iterator[Chunk]]


@dataclass(frozen=True)
class Native:
    """How one of Spark's own readers reads a file. Files with equal values share a scan."""

    format: str
    schema: StructType
    # SQL for each column.
    expressions: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class FileProfile:
    """What profiling has found in a file, or in a member of an archive."""

    file: DataFile
    # The format's name, for messages.
    format: str
    columns: Mapping[str, Shape]
    mapped: Mapped
    # In the file's order.
    parts: Sequence[Part]
    # Set when Spark's own reader is proved to give the same rows as the parts, and so takes their place.
    native: Native | None = None
    notes: Sequence[str] = ()
    has_malformed: bool = False
    # Whether a record simply leaves out a field that it has no value for.
    sparse: bool = False
    # The `input_spec` that spells out what was detected.
    settings: Mapping[str, Any] = field(default_factory=dict)
    # The heading of each column that has another name here, since Spark cannot tell `Team` from `team`.
    headings: Mapping[str, str] = field(default_factory=dict)
    # Those of `columns` that come from the file's path.
    path_columns: tuple[str, ...] = ()
    # False for a manifest or checksum, which has only its note.
    is_data: bool = True
    # For a manifest: the path of each file that it lists, and whether that file is mandatory.
    listed: Mapping[str, bool] | None = None
    # For Parquet that Spark can decode only with its slower reader.
    needs_row_reader: bool = False

    def chunks(self) -> Iterator[Chunk]:
        return (chunk for part in self.parts for chunk in part.chunks())

    def with_constant(self, name: str, value: str | None, sql: str) -> FileProfile:
        """Adds a column that has one value for the whole file. `sql` gives the same value to Spark's own reader."""
        return replace(
            self,
            columns={**self.columns, name: shape_of_type(STRING)},
            native=self.native and replace(self.native, expressions=(*self.native.expressions, (name, sql))),
            parts=[Part(size, partial(_with_constant, chunks, name, value)) for size, chunks in self.parts],
        )


def _with_constant(chunks: Callable[[], Iterator[Chunk]], added: str, value: str | None) -> Iterator[Chunk]:
    def column(chunk: Chunk, name: str) -> Any:
        return [value] * chunk.size if name == added else chunk.column(name)

    return (replace(chunk, column=partial(column, chunk)) for chunk in chunks())


@dataclass
class RowNotes:
    """Counts the rows that deserve a note, and remembers where the first of each kind is."""

    found: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, what: str, line: int, rows: int = 1) -> None:
        count, first = self.found.get(what, (0, line))
        self.found[what] = (count + rows, first)

    def extend(self, later: RowNotes, lines_before: int) -> None:
        for what, (rows, line) in later.found.items():
            self.add(what, lines_before + line, rows)

    def notes(self, unit: str = "line") -> list[str]:
        return [
            f"{what}: {unit} {first:,}" + (f" and {count - 1:,} more" if count > 1 else "")
            for what, (count, first) in self.found.items()
        ]
