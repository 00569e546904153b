"""Profiles nested records, for JSON and XML files alike.

Keys such as `accountId` and `accountID` are one field, unless one object or the mapping has both.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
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
from glue_lake.readers.files.parallel import by_spans
from glue_lake.readers.files.profile import Chunk, FileProfile, Part, RowNotes
from glue_lake.readers.formats.pages import Page, Records, Texts, by_key


@dataclass
class SpanProfile:
    """What one pass over some pages has found."""

    row_notes: RowNotes = field(default_factory=RowNotes)
    lines: int = 0
    columns: dict[str, Shape] = field(default_factory=dict)
    # The names that one object has in two spellings, and which are therefore two fields.
    twins: set[str] = field(default_factory=set)

    def add(self, shapes: Iterable[tuple[str, Shape]]) -> None:
        for name, shape in shapes:
            self.columns[name] = merge(self.columns.get(name, BLANK), shape)
        check_columns(sum(map(count_fields, self.columns.values())))


Pages = Callable[[Span, SpanProfile], Iterator[Page]]


def profile_documents(
    file: DataFile, kind: str, pages: Pages, options: Options, style: Style, spans: Sequence[Span] = (WHOLE,)
) -> FileProfile:
    if options.null_values:
        pages = partial(_changed, pages, methodcaller("without", options.null_values))
    found = _profile_spans(pages, options, style, spans)
    if spellings := _one_spelling(found.columns, found.twins, options):
        pages = partial(_changed, pages, partial(_respelt, spellings))
        found = _profile_spans(pages, options, style, spans)
    columns = {name: _with_sorted_members(found.columns[name]) for name in sorted(found.columns)}
    mapped, notes = map_file(columns, options, sparse=True), found.row_notes.notes()
    parts = [Part(span.size_in(file), partial(_chunks, partial(pages, span))) for span in spans]
    return FileProfile(file, kind, columns, mapped, parts, None, notes, bool(notes), sparse=True)


def _profile_spans(pages: Pages, options: Options, style: Style, spans: Sequence[Span]) -> SpanProfile:
    whole = SpanProfile()
    for profiled in by_spans(partial(_profile_span, pages, options, style), spans, in_parallel=options.in_parallel):
        whole.add(profiled.columns.items())
        whole.row_notes.extend(profiled.row_notes, whole.lines)
        whole.lines += profiled.lines
        whole.twins |= profiled.twins
    return whole


def _profile_span(pages: Pages, options: Options, style: Style, span: Span) -> SpanProfile:
    is_wanted, profiled = wanted_by(options), SpanProfile()
    profiler = _Profiler(Inference(style, options.legacy_inference), not options.cdc, profiled.twins)
    for page in pages(span, profiled):
        columns = page.columns
        if _alike_names(columns):
            profiled.twins |= _twins_in(page.records)
        profiled.add((name, profiler.shape(values, 1) if is_wanted(name) else TEXT) for name, values in columns.items())
    return profiled


def _changed(pages: Pages, change: Callable[[Page], Page], span: Span, profiled: SpanProfile) -> Iterator[Page]:
    return map(change, pages(span, profiled))


def wanted_by(options: Options) -> Callable[[str], bool]:
    """Returns a test for the fields to profile. One that the mapping drops is skipped, so it may hold anything."""
    if options.cdc or not options.mapping or any(row.threshold is not None for row in options.mapping):
        return lambda name: True
    roots = {
        comparable(root) for row in options.mapping if row.dest for root in (row.source, source_path(row.source)[0])
    }
    return lambda name: comparable(name) in roots


def _chunks(pages: Callable[[SpanProfile], Iterator[Page]]) -> Iterator[Chunk]:
    return (page.chunk() for page in pages(SpanProfile()))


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
            if _alike_names(members):
                self.twins.update(_twins_in(values))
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


def _with_sorted_members(shape: Shape) -> Shape:
    """Sorts members by name. An object whose names differ only in case becomes JSON text."""
    if isinstance(shape, Array):
        return replace(shape, element=_with_sorted_members(shape.element))
    members = {name: _with_sorted_members(shape.members[name]) for name in sorted(shape.members)}
    return replace(Scalar(shape.style, Fits.ONLY_TEXT) if differ_only_in_case(members) else shape, members=members)


def _alike_names(names: Iterable[str]) -> dict[str, set[str]]:
    """Returns the spellings of each name that has several."""
    found = defaultdict(set)
    for name in names:
        found[comparable(name)].add(name)
    return {key: spellings for key, spellings in found.items() if len(spellings) > 1}


def _twins_in(objects: Iterable[Mapping[str, Any]]) -> set[str]:
    layouts = {tuple(name for name, value in one.items() if value is not None) for one in objects}
    return {key for names in layouts for key in _alike_names(names)}


def _one_spelling(columns: Mapping[str, Shape], twins: Set[str], options: Options) -> dict[str, str]:
    """Chooses one spelling for each key that a file's records spell in several ways."""
    named = {name for row in options.mapping for name in (row.source, *source_path(row.source))}
    alike = _alike_names(_varied(columns))
    fields = [names for key, names in alike.items() if key not in twins and len(names & named) < 2]
    return {name: min(names) for names in fields for name in names}


def _varied(members: Mapping[str, Shape]) -> Iterator[str]:
    yield from (name for names in _alike_names(members).values() for name in names)
    for shape in members.values():
        while isinstance(shape, Array):
            shape = shape.element
        yield from _varied(shape.members)


def _respelt(spellings: Mapping[str, str], page: Page) -> Page:
    def copy(value: Any) -> Any:
        if isinstance(value, dict):
            # A null under one spelling must not replace the value under another.
            return {spellings.get(k, k): copy(v) for k, v in value.items() if v is not None or k not in spellings}
        return [copy(element) for element in value] if isinstance(value, list) else value

    return Records(copy(page.records), page.chunk().malformed)
