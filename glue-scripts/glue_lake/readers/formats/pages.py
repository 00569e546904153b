"""A page is a batch of documents: records from Python's parser, or columns from a fast path."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from glue_lake.core.documents import Integer, Number
from glue_lake.readers.files.limits import check_columns
from glue_lake.readers.files.profile import Chunk, in_batches

# Where fewer than one in so many cells have a value, columns are mostly gaps, and records cost less.
SPARSEST = 16


class Document(NamedTuple):
    record: dict[str, Any]
    # Roughly, in characters.
    size: int
    # The text of a malformed record.
    malformed: str | None = None


class Records(NamedTuple):
    records: list[Any]
    # The text of the malformed ones, by index.
    malformed: Mapping[int, str] = {}

    @property
    def columns(self) -> Mapping[str, list[Any]]:
        """Each key's values. Records that lack the key are skipped, so the lists differ in length."""
        return by_key(self.records)

    def chunk(self) -> Chunk:
        return Chunk(len(self.records), lambda name: [record.get(name) for record in self.records], self.malformed)

    def without(self, nulls: Collection[str]) -> Records:
        return self._replace(records=without_nulls(self.records, nulls))


class Texts(NamedTuple):
    """A column of plain values, as Arrow's text."""

    array: Any
    # The type that Python's parser would give each value: `str`, `bool`, or `Number`, which may be an `Integer`.
    kind: type

    def parsed(self) -> list[Any]:
        texts: list[Any] = self.array.to_pylist()
        if self.kind is Number:
            return [text and (Number if "." in text else Integer)(text) for text in texts]
        return [text and text == "true" for text in texts] if self.kind is bool else texts


class Columns(NamedTuple):
    size: int
    columns: Mapping[str, Texts | list[Any]]

    @property
    def records(self) -> list[Any]:
        lists = [values.parsed() if isinstance(values, Texts) else values for values in self.columns.values()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]

    def chunk(self) -> Chunk:
        return Chunk(self.size, self._column)

    def without(self, nulls: Collection[str]) -> Columns:
        return self._replace(columns=without_nulls(self.columns, nulls))

    def _column(self, name: str) -> Any:
        values = self.columns.get(name) or [None] * self.size
        return values.array if isinstance(values, Texts) else values


Page = Records | Columns


def paged(documents: Iterable[Document]) -> Iterator[Records]:
    for batch in in_batches(documents, lambda document: document.size):
        malformed = {n: document.malformed for n, document in enumerate(batch) if document.malformed is not None}
        yield Records([document.record for document in batch], malformed)


def by_key(records: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    found = defaultdict(list)
    for record in records:
        for key, value in record.items():
            found[key].append(value)
    check_columns(len(found))
    return found


def without_nulls(value: Any, nulls: Collection[str]) -> Any:
    """Replaces the texts that mean null with null, at any depth of parsed values or in an Arrow array."""
    if isinstance(value, dict):
        return {name: without_nulls(member, nulls) for name, member in value.items()}
    if isinstance(value, list):
        return [without_nulls(element, nulls) for element in value]
    if isinstance(value, Texts):
        return value if value.kind is bool else Texts(without_nulls(value.array, nulls), value.kind)
    if isinstance(value, pa.Array):
        return pc.if_else(pc.is_in(value, pa.array(nulls, pa.string())), None, value) if nulls else value
    return None if value in nulls else value
