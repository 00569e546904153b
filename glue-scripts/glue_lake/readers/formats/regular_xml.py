"""Turns XML rows into columns without a Python call for each value, if the rows hold nothing but child elements."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any
from xml.etree.ElementTree import Element

from glue_lake.core.xml_elements import as_value, local_name
from glue_lake.readers.formats.pages import SPARSEST, Columns, Page, Records

_TAG, _TEXT, _TAIL = map(attrgetter, ("tag", "text", "tail"))
_NO_ELEMENT = Element("")


def columns_in(rows: Sequence[Element]) -> Columns | None:
    """Gives nothing unless the result is certain to be that of `as_record`."""
    cells = list(chain.from_iterable(rows))
    loose_text = "".join(filter(None, chain(map(_TEXT, rows), map(_TAIL, cells))))
    if not cells or loose_text.strip() or any(map(Element.keys, rows)):
        return None
    by_name = _by_name(rows, cells)
    return Columns(len(rows), {name: _column(some) for name, some in by_name.items()}) if by_name else None


def joined(pieces: Sequence[Page]) -> Page:
    """As columns, unless a piece has none, or they would be mostly gaps."""
    regular = [piece for piece in pieces if isinstance(piece, Columns)]
    names = dict.fromkeys(name for piece in regular for name in piece.columns)
    if len(regular) < len(pieces) or len(names) > 2 * min(len(piece.columns) for piece in regular):
        return Records([record for piece in pieces for record in piece.records])
    columns = {name: list(chain.from_iterable(piece.chunk().column(name) for piece in regular)) for name in names}
    return Columns(sum(piece.size for piece in regular), columns)


def _by_name(rows: Sequence[Element], cells: list[Element]) -> dict[str, list[Element]] | None:
    """Each row's cell of each name. Nothing, if a row has a name twice."""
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
