"""Turns XML rows into columns without a Python call for each value, if the rows hold nothing but child elements."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from glue_lake.core.xml_elements import as_value, local_name
from glue_lake.readers.formats.pages import Columns, member_grid

_TAG, _TEXT, _TAIL = map(attrgetter, ("tag", "text", "tail"))
_NO_ELEMENT = Element("")


def columns_in(rows: Sequence[Element]) -> Columns | None:
    """Gives nothing unless the result is certain to be that of `as_record`."""
    cells = list(chain.from_iterable(rows))
    loose_text = "".join(filter(None, chain(map(_TEXT, rows), map(_TAIL, cells))))
    if not cells or loose_text.strip() or any(map(Element.keys, rows)):
        return None
    tags = list(map(_TAG, cells))
    numbers: dict[str, int] = {}
    number_of = {tag: numbers.setdefault(local_name(tag), len(numbers)) for tag in dict.fromkeys(tags)}
    keys = np.fromiter(map(number_of.__getitem__, tags), np.intp, len(tags))
    grid = member_grid(np.repeat(np.arange(len(rows)), list(map(len, rows))), keys, len(rows), len(numbers))
    if grid is None:
        return None
    # A gap in the grid is -1, and so the last.
    cells.append(_NO_ELEMENT)
    columns = {name: _column(list(map(cells.__getitem__, grid[number].tolist()))) for name, number in numbers.items()}
    return Columns(len(rows), columns)


def _column(cells: Sequence[Element]) -> list[Any]:
    if any(map(len, cells)) or any(map(Element.keys, cells)):
        return [as_value(cell, False) for cell in cells]
    return [(text and text.strip()) or None for text in map(_TEXT, cells)]
