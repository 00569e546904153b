"""Nested records: what JSON and XML files have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import Any, NamedTuple

import pyarrow.compute as pc

from glue_lake.core.documents import MAX_DEPTH, Integer, Number
from glue_lake.core.inference import Inference
from glue_lake.core.shapes import (
    BLANK,
    TEXT,
    Array,
    Fits,
    Scalar,
    Shape,
    Struct,
    Style,
    Trait,
    count_fields,
    differ_only_in_case,
    merge,
    merged,
)
from glue_lake.readers.files.blocks import WHOLE, Span
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import check_columns, too_deep
from glue_lake.readers.files.mapping import map_file, source_path
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Chunk, FileProfile, Part, RowNotes
from glue_lake.readers.files.spread import by_spans
from glue_lake.readers.formats.pages import Page, Texts, by_key
from glue_lake.readers.formats.spellings import alike_names, one_spelling, respelt, twins_in


@dataclass
class Reading:
    """What one reading of some pages comes across."""

    row_notes: RowNotes = field(default_factory=RowNotes)
    lines: int = 0
    columns: dict[str, Shape] = field(default_factory=dict)
    # The names that one object has in two spellings, which so are two fields.
    twins: set[str] = field(default_factory=set)

    def add(self, shapes: Iterable[tuple[str, Shape]]) -> None:
        for name, shape in shapes:
            self.columns[name] = merge(self.columns.get(name, BLANK), shape)
        check_columns(sum(map(count_fields, self.columns.values())))


Pages = Callable[[Span, Reading], Iterator[Page]]


def profile_documents(
    file: DataFile, kind: str, pages: Pages, options: Options, style: Style, spans: Sequence[Span] = (WHOLE,)
) -> FileProfile:
    if options.null_values:
        pages = partial(_changed, pages, methodcaller("without", options.null_values))
    found = _look_through_all(pages, options, style, spans)
    if spellings := one_spelling(found.columns, found.twins, options):
        pages = partial(_changed, pages, partial(respelt, spellings))
        found = _look_through_all(pages, options, style, spans)
    columns = {name: _settled(found.columns[name]) for name in sorted(found.columns)}
    mapped, notes = map_file(columns, options, sparse=True), found.row_notes.notes()
    parts = [Part(span.size_in(file), partial(_chunks, partial(pages, span))) for span in spans]
    return FileProfile(file, kind, columns, mapped, parts, None, notes, bool(notes), sparse=True)


def _look_through_all(pages: Pages, options: Options, style: Style, spans: Sequence[Span]) -> Reading:
    whole = Reading()
    for reading in by_spans(partial(_look_through, pages, options, style), spans, spreads=options.spreads):
        whole.add(reading.columns.items())
        whole.row_notes.extend(reading.row_notes, whole.lines)
        whole.lines += reading.lines
        whole.twins |= reading.twins
    return whole


def _look_through(pages: Pages, options: Options, style: Style, span: Span) -> Reading:
    is_wanted, reading = wanted_by(options), Reading()
    profiler = _Profiler(Inference(style, options.legacy_inference), not options.cdc, reading.twins)
    for page in pages(span, reading):
        columns = page.columns
        if alike_names(columns):
            reading.twins |= twins_in(page.records)
        reading.add((name, profiler.shape(values, 1) if is_wanted(name) else TEXT) for name, values in columns.items())
    return reading


def _changed(pages: Pages, change: Callable[[Page], Page], span: Span, reading: Reading) -> Iterator[Page]:
    return map(change, pages(span, reading))


def wanted_by(options: Options) -> Callable[[str], bool]:
    """A field that the mapping drops is not looked into, so it may hold anything."""
    if options.cdc or not options.mapping or any(row.threshold is not None for row in options.mapping):
        return lambda name: True
    roots = {
        comparable(root) for row in options.mapping if row.dest for root in (row.source, source_path(row.source)[0])
    }
    return lambda name: comparable(name) in roots


def _chunks(pages: Callable[[Reading], Iterator[Page]]) -> Iterator[Chunk]:
    return (page.chunk() for page in pages(Reading()))


class _Profiler(NamedTuple):
    inference: Inference
    # Whether text in quotes may be a number. Change events say exactly what is text.
    types_quoted: bool
    twins: set[str]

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
            if alike_names(members):
                self.twins.update(twins_in(values))
            return Struct(style, {name: self.shape(member, depth + 1) for name, member in members.items()})
        return self._plain(kind, partial(self.inference.of_list, values))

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


def _settled(shape: Shape) -> Shape:
    """With its members in order of name."""
    if isinstance(shape, Array):
        return replace(shape, element=_settled(shape.element))
    members = {name: _settled(shape.members[name]) for name in sorted(shape.members)}
    return replace(Scalar(shape.style, Fits.ONLY_TEXT) if differ_only_in_case(members) else shape, members=members)
