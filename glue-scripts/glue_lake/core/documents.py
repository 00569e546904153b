"""Converts parsed JSON and XML for Spark. A document is a dict of text, booleans, lists and dicts.

XML is laid out as spark-xml does it: attributes start with `_`, and namespace prefixes are dropped.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

from pyspark.sql import types as T

from glue_lake.core.columns import NESTED
from glue_lake.core.shapes import XML_TEXT

MAX_DEPTH = 50

# `json.dumps` would make a new encoder for every value.
_encode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode

_SCHEMA_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"


class Number(str):
    """A JSON number, kept as its text so that no digit is lost."""

    __slots__ = ()


class Integer(Number):
    __slots__ = ()


def as_texts(values: Sequence[Any], members: Sequence[str], kind: T.DataType) -> Sequence[str | None]:
    """Converts a column's values to the text that Spark casts to `kind`.

    A nested value becomes JSON whose leaves are all text, and bytes are in base64. `members` is a path into each value,
    if only that member is wanted.
    """
    if members:
        values = [_dig(value, members, isinstance(kind, T.ArrayType)) for value in values]
    if isinstance(kind, NESTED):
        return [None if v is None else _encode(_conformed(v, kind)) for v in values]
    return values if set(map(type, values)) <= {str, Number, Integer, type(None)} else list(map(_as_text, values))


def _dig(value: Any, path: Sequence[str], wants_list: bool) -> Any:
    if not path or value is None:
        return value
    if isinstance(value, list):
        found = [_dig(element, path, wants_list) for element in value]
        # In a record that has a list where the others have an object, the path may lead to nothing.
        return found if wants_list or any(element is not None for element in found) else None
    return _dig(_members(value).get(path[0]), path[1:], wants_list)


def _members(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {XML_TEXT: value}


def _conformed(value: Any, kind: T.DataType) -> Any:
    if value is None:
        return None
    if isinstance(kind, T.ArrayType):
        elements = value if isinstance(value, list) or value == {} else [value]
        return [_conformed(element, kind.elementType) for element in elements]
    if isinstance(kind, T.MapType):
        return {key: _conformed(member, kind.valueType) for key, member in value.items()}
    if isinstance(kind, T.StructType):
        members = {name.lower(): member for name, member in _members(value).items()}
        return {member.name: _conformed(members.get(member.name.lower()), member.dataType) for member in kind.fields}
    return _as_text(value)


def _as_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else _as_json(value)


def _as_json(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{_as_json(key)}:{_as_json(member)}" for key, member in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_as_json, value)) + "]"
    return value if isinstance(value, Number) else _encode(value)


def as_record(element: Element, *, verbatim: bool) -> dict[str, Any]:
    """Returns an element's attributes and children by name. A repeated child is a list, and text is XML_TEXT.

    Unless `verbatim`, text loses the white space around it, and empty text is null.
    """
    value = as_value(element, verbatim)
    if isinstance(value, dict):
        return value
    return {XML_TEXT: value} if value and value.strip() else {}


@lru_cache(maxsize=4096)
def local_name(name: str) -> str:
    """Strips the namespace, whether the parser has resolved it or left its prefix."""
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
