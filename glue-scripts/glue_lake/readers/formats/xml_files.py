"""XML files, read a record at a time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NoReturn
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from glue_lake.core.documents import MAX_DEPTH
from glue_lake.core.shapes import Style
from glue_lake.core.xml_elements import as_record, local_name
from glue_lake.readers.files.blocks import Span
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_deep, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.files.text import encoding_notes, open_text, read_in_its_encoding
from glue_lake.readers.formats.documents import Reading, profile_documents
from glue_lake.readers.formats.pages import Document, Page, Records, paged
from glue_lake.readers.formats.regular_xml import columns_in

DEFAULT_ROW_TAG = "row"
# In characters: what is parsed before the finished elements are taken from the tree.
FEED = 32 * 1024

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    declared = _DECLARED_ENCODING.match(head)
    # Many programs declare UTF-16 and write UTF-8. A declaration that reads as ASCII is not in UTF-16.
    named = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf-16") else None
    return read_in_its_encoding(file, head, options.encoding or named, partial(_profile, file, options))


def _profile(file: DataFile, options: Options, encoding: str) -> FileProfile:
    def by_tag(tag: str, *notes: str) -> FileProfile:
        profile = profile_documents(file, "XML", partial(_pages, file, encoding, tag), options, Style.XML)
        return replace(profile, notes=[*encoding_notes(encoding), *notes], settings={"xml": {"row_tag": tag}})

    tag = (options.row_tag or DEFAULT_ROW_TAG).rpartition(":")[2]
    profile = by_tag(tag)
    children = Counter[str]() if profile.columns else child_tags(file, encoding)
    if not children or tag in children:
        return profile
    common = [name for name, _ in children.most_common(5)]
    if options.row_tag is None and len(common) == 1:
        return by_tag(common[0], f"each <{common[0]}> is a row")
    found = ", ".join(f"<{name}>" for name in common)
    raise BadFileError(f"it has no <{tag}> with anything in it, and its root holds {found}. Set input_spec.xml.row_tag")


def child_tags(file: DataFile, encoding: str) -> Counter[str]:
    found = (elements for elements, _ in _finished(file, encoding, lambda element: False))
    return Counter(local_name(element.tag) for elements in found for element, depth in elements if depth == 2)


def _pages(file: DataFile, encoding: str, tag: str, span: Span, reading: Reading) -> Iterator[Page]:
    def is_row(element: Element) -> bool:
        return local_name(element.tag) == tag

    found = _finished(file, encoding, is_row)
    rows = (Document(row, size // len(elements)) for elements, size in found for row, _ in elements if is_row(row))
    for page in paged(rows):
        yield columns_in(page.records) or Records([as_record(row, verbatim=False) for row in page.records])


def _finished(
    file: DataFile, encoding: str, is_row: Callable[[Element], bool]
) -> Iterator[tuple[list[tuple[Element, int]], int]]:
    """The rows and the elements outside them, each with its depth, a few at a time and with the size of those few."""
    pending = 0
    for top, size in _growing_tree(file, encoding):
        elements = list(_pruned(top, 1, is_row, is_whole=not size))
        pending += size
        if elements:
            yield elements, pending
            pending = 0
        elif pending > MAX_RECORD:
            raise too_long("one of its elements")


def _pruned(
    parent: Element, depth: int, is_row: Callable[[Element], bool], *, is_whole: bool
) -> Iterator[tuple[Element, int]]:
    """Takes from the tree what has ended for certain: all that has a later sibling, or an ancestor with one."""
    if depth > MAX_DEPTH + 1 and len(parent):
        raise too_deep()
    ended = parent[:] if is_whole else parent[:-1]
    del parent[: len(ended)]
    for element in ended:
        if not is_row(element):
            yield from _pruned(element, depth + 1, is_row, is_whole=True)
        yield element, depth
    if len(parent) and not is_row(parent[0]):
        yield from _pruned(parent[0], depth + 1, is_row, is_whole=False)


def _growing_tree(file: DataFile, encoding: str) -> Iterator[tuple[Element, int]]:
    """An element above the document's root, each time that it has grown by some characters. Last, by none."""
    builder = TreeBuilder()
    top, parser = builder.start("", {}), XMLParser(target=builder)
    # Entities are declared before the root, and this parser meets them before the other can expand one.
    scout = expat.ParserCreate()
    scout.EntityDeclHandler = _refuse_entities
    with open_text(file, encoding) as text:
        try:
            more = text.read(FEED)
            more = more.lstrip() or more
            while more:
                if not len(top):
                    scout.Parse(more)
                parser.feed(more)
                _check_depth(top)
                yield top, len(more)
                more = text.read(FEED)
            if not len(top):
                scout.Parse("", True)
            parser.close()
        except (ParseError, expat.ExpatError) as error:
            line = error.position[0] if isinstance(error, ParseError) else error.lineno
            raise BadFileError(f"it is cut off or is not well-formed XML, at line {line:,}. {DELIVER_AGAIN}") from None
    yield top, 0


def _check_depth(element: Element) -> None:
    """Of the elements that may still be open, so that endless nesting cannot fill the memory."""
    for _ in range(MAX_DEPTH + 2):
        if not len(element):
            return
        element = element[-1]
    raise too_deep()


def _refuse_entities(*_: object) -> NoReturn:
    raise BadFileError("it declares XML entities, which are never expanded. Deliver it without them")
