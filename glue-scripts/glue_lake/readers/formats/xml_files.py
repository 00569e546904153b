"""Reads XML files a record at a time.

Rows that hold nothing but child elements take a fast path, `columns_in`, which makes no Python call for each value.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple, NoReturn
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from glue_lake.core.documents import MAX_DEPTH, as_record, as_value, local_name
from glue_lake.core.shapes import Style
from glue_lake.readers.files.blocks import Span
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_deep, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import CHUNK_CHARACTERS, CHUNK_ROWS, FileProfile
from glue_lake.readers.files.text import as_text, open_text
from glue_lake.readers.formats.documents import SpanProfile, profile_documents
from glue_lake.readers.formats.pages import SPARSEST, Columns, Page, Records

DEFAULT_ROW_TAG = "row"
# In characters: what is parsed before the finished elements are taken from the tree.
FEED = 16 * 1024

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")

_TAG, _TEXT, _TAIL = map(attrgetter, ("tag", "text", "tail"))
_NO_ELEMENT = Element("")


class _Siblings(NamedTuple):
    """Consecutive elements of one name. Handling them together saves a Python call for each."""

    name: str
    depth: int
    elements: list[Element]


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    declared = _DECLARED_ENCODING.match(head)
    # Many programs declare UTF-16 and write UTF-8. A declaration that reads as ASCII is not in UTF-16.
    named = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf-16") else None
    file = as_text(file, head, options.encoding or named)

    def by_tag(tag: str, *notes: str) -> FileProfile:
        profile = profile_documents(file, "XML", partial(_pages, file, tag), options, Style.XML)
        return replace(profile, notes=notes, settings={"xml": {"row_tag": tag}})

    tag = (options.row_tag or DEFAULT_ROW_TAG).rpartition(":")[2]
    profile = by_tag(tag)
    children = Counter[str]() if profile.columns else child_tags(file)
    if not children or tag in children:
        return profile
    common = [name for name, _ in children.most_common(5)]
    if options.row_tag is None and len(common) == 1:
        return by_tag(common[0], f"each <{common[0]}> is a row")
    found = ", ".join(f"<{name}>" for name in common)
    raise BadFileError(f"it has no <{tag}> with anything in it, and its root holds {found}. Set input_spec.xml.row_tag")


def child_tags(file: DataFile) -> Counter[str]:
    runs = (run for runs, _ in _finished(file, None) for run in runs if run.depth == 2)
    return Counter(run.name for run in runs for _ in run.elements)


def _pages(file: DataFile, tag: str, span: Span, profiled: SpanProfile) -> Iterator[Page]:
    """Rows become columns a few at a time, while their elements are still in the processor's cache."""
    pieces: list[Page] = []
    rows, characters = 0, 0
    for runs, size in _finished(file, tag):
        found = list(chain.from_iterable(run.elements for run in runs if run.name == tag))
        if found:
            pieces.append(columns_in(found) or Records([as_record(row, verbatim=False) for row in found]))
        rows, characters = rows + len(found), characters + size
        if pieces and (rows >= CHUNK_ROWS or characters > CHUNK_CHARACTERS):
            yield _joined(pieces)
            pieces, rows, characters = [], 0, 0
    if pieces:
        yield _joined(pieces)


def _finished(file: DataFile, row_tag: str | None) -> Iterator[tuple[list[_Siblings], int]]:
    """Yields the finished rows and the elements outside them, a few at a time, with their size in characters."""
    pending = 0
    for top, size in _growing_tree(file):
        runs = list(_pruned(top, 1, row_tag, is_whole=not size))
        pending += size
        if runs:
            yield runs, pending
            pending = 0
        elif pending > MAX_RECORD:
            raise too_long("one of its elements")


def _pruned(parent: Element, depth: int, row_tag: str | None, *, is_whole: bool) -> Iterator[_Siblings]:
    """Removes and yields the elements that have certainly ended: those with a later sibling, or such an ancestor."""
    if depth > MAX_DEPTH + 1 and len(parent):
        raise too_deep()
    ended = parent[:] if is_whole else parent[:-1]
    del parent[: len(ended)]
    for tag, alike in groupby(ended, attrgetter("tag")):
        run = _Siblings(local_name(tag), depth, list(alike))
        for element in run.elements if run.name != row_tag else ():
            yield from _pruned(element, depth + 1, row_tag, is_whole=True)
        yield run
    if len(parent) and local_name(parent[0].tag) != row_tag:
        yield from _pruned(parent[0], depth + 1, row_tag, is_whole=False)


def _growing_tree(file: DataFile) -> Iterator[tuple[Element, int]]:
    """Yields a parent of the document's root each time it has grown, with the characters added. The last adds 0."""
    builder = TreeBuilder()
    top, parser = builder.start("", {}), XMLParser(target=builder)
    # Entities are declared before the root, and this parser meets them before the other can expand one.
    prolog_parser = expat.ParserCreate()
    prolog_parser.EntityDeclHandler = _refuse_entities
    with open_text(file) as text:
        try:
            more = text.read(FEED)
            more = more.lstrip() or more
            while more:
                if not len(top):
                    prolog_parser.Parse(more)
                parser.feed(more)
                _check_depth(top)
                yield top, len(more)
                more = text.read(FEED)
            if not len(top):
                prolog_parser.Parse("", True)
            parser.close()
        except (ParseError, expat.ExpatError) as error:
            line = error.position[0] if isinstance(error, ParseError) else error.lineno
            raise BadFileError(f"it is cut off or is not well-formed XML, at line {line:,}. {DELIVER_AGAIN}") from None
    yield top, 0


def _check_depth(element: Element) -> None:
    """Checks the depth of the elements that may still be open, so that endless nesting cannot fill the memory."""
    for _ in range(MAX_DEPTH + 2):
        if not len(element):
            return
        element = element[-1]
    raise too_deep()


def _refuse_entities(*_: object) -> NoReturn:
    raise BadFileError("it declares XML entities, which are never expanded. Deliver it without them")


def columns_in(rows: Sequence[Element]) -> Columns | None:
    """Returns None unless the result is certain to equal that of `as_record`."""
    cells = list(chain.from_iterable(rows))
    loose_text = "".join(filter(None, chain(map(_TEXT, rows), map(_TAIL, cells))))
    if not cells or loose_text.strip() or any(map(Element.keys, rows)):
        return None
    by_name = _by_name(rows, cells)
    return Columns(len(rows), {name: _column(some) for name, some in by_name.items()}) if by_name else None


def _joined(pieces: Sequence[Page]) -> Page:
    """Joins pieces as columns, or as records if any piece is records or the columns would be mostly gaps."""
    regular = [piece for piece in pieces if isinstance(piece, Columns)]
    names = dict.fromkeys(name for piece in regular for name in piece.columns)
    if len(regular) < len(pieces) or len(names) > 2 * min(len(piece.columns) for piece in regular):
        return Records([record for piece in pieces for record in piece.records])
    columns = {name: list(chain.from_iterable(piece.chunk().column(name) for piece in regular)) for name in names}
    return Columns(sum(piece.size for piece in regular), columns)


def _by_name(rows: Sequence[Element], cells: list[Element]) -> dict[str, list[Element]] | None:
    """Returns each row's cell for each name, or None if a row has a name twice."""
    tags, width = list(map(_TAG, cells)), len(rows[0])
    names = list(map(local_name, tags[:width]))
    if set(map(len, rows)) == {len(set(names))} and tags == tags[:width] * len(rows):
        return {name: cells[place::width] for place, name in enumerate(names)}
    name_of = {tag: local_name(tag) for tag in dict.fromkeys(tags)}
    named = [{name_of[cell.tag]: cell for cell in row} for row in rows]
    if sum(map(len, named)) < len(cells) or len(rows) * len(name_of) > SPARSEST * len(cells):
        return None
    return {name: [row.get(name, _NO_ELEMENT) for row in named] for name in name_of.values()}


def _column(cells: Sequence[Element]) -> list[Any]:
    if any(map(len, cells)) or any(map(Element.keys, cells)):
        return [as_value(cell, False) for cell in cells]
    return [(text and text.strip()) or None for text in map(_TEXT, cells)]
