"""Nested records: what JSON and XML files have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from glue_lake.core.documents import MAX_DEPTH, Integer, Number
from glue_lake.core.inference import Inference
from glue_lake.core.shapes import BLANK, TEXT, Array, Fits, Scalar, Shape, Struct, Style, Trait, merge, merged
from glue_lake.readers.files.blocks import WHOLE, Span
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError, check_columns, too_deep
from glue_lake.readers.files.mapping import map_file, source_path
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Chunk, FileProfile, Part, RowNotes
from glue_lake.readers.files.spread import all_or_none
from glue_lake.readers.formats.pages import Document, Page, Texts, by_key, paged


@dataclass
class Reading:
    """What one reading of some pages comes across."""

    row_notes: RowNotes = field(default_factory=RowNotes)
    lines: int = 0
    columns: dict[str, Shape] = field(default_factory=dict)

    def add(self, shapes: Iterable[tuple[str, Shape]]) -> None:
        for name, shape in shapes:
            self.columns[name] = merge(self.columns.get(name, BLANK), shape)
        check_columns(sum(map(count_fields, self.columns.values())))


Pages = Callable[[Span, Reading], Iterator[Page]]


def profile_documents(
    file: DataFile, kind: str, pages: Pages, options: Options, style: Style, spans: Sequence[Span] = (WHOLE,)
) -> FileProfile:
    if options.null_values:
        pages = partial(_without_nulls, pages, options.null_values)
    look_through = partial(_look_through, pages, options, style)
    readings = all_or_none(look_through, spans, spreads=options.spreads) if len(spans) > 1 else None
    found = _in_turn(readings) if readings else look_through(WHOLE)
    columns = {name: _sorted(found.columns[name]) for name in sorted(found.columns)}
    mapped, notes = map_file(columns, options, sparse=True), found.row_notes.notes()
    parts = [Part(span.size_in(file), partial(_chunks, partial(pages, span))) for span in spans]
    return FileProfile(file, kind, columns, mapped, parts, None, notes, bool(notes), sparse=True)


def _look_through(pages: Pages, options: Options, style: Style, span: Span) -> Reading:
    profiler = _Profiler(Inference(style, options.legacy_inference), types_quoted=not options.cdc)
    is_wanted, reading = _wanted_by(options), Reading()
    for page in pages(span, reading):
        columns = page.columns.items()
        reading.add((name, profiler.shape(values, 1) if is_wanted(name) else TEXT) for name, values in columns)
    return reading


def _in_turn(readings: Iterable[Reading]) -> Reading:
    whole = Reading()
    for reading in readings:
        whole.add(reading.columns.items())
        whole.row_notes.extend(reading.row_notes, whole.lines)
        whole.lines += reading.lines
    return whole


def _without_nulls(pages: Pages, nulls: frozenset[str], span: Span, reading: Reading) -> Iterator[Page]:
    return (page.without(nulls) for page in pages(span, reading))


def _wanted_by(options: Options) -> Callable[[str], bool]:
    """A field that the mapping drops is not looked into, so it may hold anything."""
    if options.cdc or not options.mapping or any(row.threshold is not None for row in options.mapping):
        return lambda name: True
    roots = {
        comparable(root) for row in options.mapping if row.dest for root in (row.source, source_path(row.source)[0])
    }
    return lambda name: comparable(name) in roots


def whole_part(file: DataFile, documents: Callable[[], Iterator[Document]]) -> Part:
    return Part(file.stored.size, partial(_chunks, partial(_pages_of, documents)))


def _pages_of(documents: Callable[[], Iterator[Document]], reading: Reading) -> Iterator[Page]:
    return paged(documents())


def _chunks(pages: Callable[[Reading], Iterator[Page]]) -> Iterator[Chunk]:
    return (page.chunk() for page in pages(Reading()))


class _Profiler(NamedTuple):
    inference: Inference
    # Whether text in quotes may be a number. Change events say exactly what is text.
    types_quoted: bool

    def shape(self, values: Texts | list[Any], depth: int) -> Shape:
        if isinstance(values, Texts):
            return self._of_texts(*values)
        if depth > MAX_DEPTH:
            raise too_deep()
        kinds = set(map(type, values))
        return merged(
            self._shape(kind, values if len(kinds) == 1 else [v for v in values if type(v) is kind], depth)
            for kind in kinds - {type(None)}
        )

    def _of_texts(self, array: Any, kind: type) -> Shape:
        import pyarrow.compute as pc

        values = array.drop_null()
        if kind is not Number:
            return self._plain(kind, partial(self.inference.of_array, values)) if len(values) else BLANK
        is_fraction = pc.match_substring(values, ".")
        kinds = {Number: values.filter(is_fraction), Integer: values.filter(pc.invert(is_fraction))}
        return merged(self._plain(kind, partial(self.inference.of_array, of)) for kind, of in kinds.items() if len(of))

    def _shape(self, kind: type, values: list[Any], depth: int) -> Shape:
        style = self.inference.style
        if kind is list:
            return Array(style, self.shape(list(chain.from_iterable(values)), depth + 1))
        if kind is dict:
            members = by_key(values)
            # Spark cannot tell `id` from `ID`, so an object with both is kept as its JSON text.
            if len({name.lower() for name in members}) < len(members):
                return self.inference.text
            return Struct(style, {name: self.shape(member, depth + 1) for name, member in members.items()})
        return self._plain(kind, partial(self._inferred, values))

    def _inferred(self, values: list[str]) -> Scalar:
        try:
            "".join(values).encode()
        except UnicodeEncodeError:
            raise BadFileError(r"it has a \u escape that is only half of a character") from None
        return self.inference.of_list(values)

    def _plain(self, kind: type, infer: Callable[[], Scalar]) -> Scalar:
        style = self.inference.style
        if kind is bool:
            return Scalar(style, Fits.BOOLEAN)
        if kind is str and not self.types_quoted:
            return self.inference.text
        shape = infer()
        if kind is Integer and Fits.BIGINT in shape.fits:
            return replace(shape, traits=shape.traits | {Trait.JSON_INTEGER})
        return replace(shape, traits=shape.traits | {Trait.QUOTED}) if kind is str and style is Style.JSON else shape


def count_fields(shape: Shape) -> int:
    if isinstance(shape, Struct):
        return sum(map(count_fields, shape.members.values())) or 1
    return count_fields(shape.element) if isinstance(shape, Array) else 1


def _sorted(shape: Shape) -> Shape:
    if isinstance(shape, Struct):
        return replace(shape, members={name: _sorted(shape.members[name]) for name in sorted(shape.members)})
    return replace(shape, element=_sorted(shape.element)) if isinstance(shape, Array) else shape
