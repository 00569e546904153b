"""An XML element as a document, laid out as spark-xml does: attributes start with `_`, and prefixes are dropped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

from glue_lake.core.shapes import XML_TEXT

_SCHEMA_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"


def as_record(element: Element, *, verbatim: bool) -> dict[str, Any]:
    """Its attributes and children by name, with a list for a repeated child, and any text as XML_TEXT.

    Unless `verbatim`, text loses the white space around it, and empty text is null.
    """
    value = as_value(element, verbatim)
    return value if isinstance(value, dict) else {XML_TEXT: value} if value and value.strip() else {}


@lru_cache(maxsize=4096)
def local_name(name: str) -> str:
    """Without the namespace, whether the parser has resolved it or left its prefix."""
    return name.rpartition("}")[2].rpartition(":")[2]


def as_value(element: Element, verbatim: bool) -> dict[str, Any] | str | None:
    if not (verbatim or len(element) or element.keys()):
        return (element.text or "").strip() or None
    pieces = filter(None, [element.text, *[child.tail for child in element]])
    text = "".join(pieces) if verbatim else " ".join(filter(None, map(str.strip, pieces)))
    empty = "" if verbatim else None
    members: list[tuple[str, Any]] = [
        (f"_{local_name(name)}", value or empty)
        for name, value in element.items()
        if not name.startswith(_SCHEMA_INSTANCE) or local_name(name) == "type"
    ]
    members += [(local_name(child.tag), as_value(child, verbatim)) for child in element]
    if not members:
        return text or empty
    fields = dict(members)
    if len(fields) < len(members):
        fields = _with_lists(members)
    return {**fields, XML_TEXT: text} if text.strip() else fields


def _with_lists(members: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    by_name = defaultdict(list)
    for name, value in members:
        by_name[name].append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in by_name.items()}
