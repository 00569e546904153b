"""XML documents in a column, read by spark-xml's defaults. Spark 3.5 has no XML functions, so Python reads them."""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any
from xml.parsers import expat

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.transforms.shapes import merged_type

# The member that holds the text of a malformed document, in JSON too.
CORRUPT = "_corrupt_record"
ONLY_CORRUPT = T.StructType().add(CORRUPT, T.StringType())

_TEXT = "_VALUE"
_MAX_DEPTH = 100
# A number with a leading zero is an identifier, and stays text.
_LEAVES: list[tuple[re.Pattern[str], T.DataType]] = [
    (re.compile(r""), T.NullType()),
    (re.compile(r"[+-]?(0|[1-9][0-9]{0,17})"), T.LongType()),
    (re.compile(r"[+-]?(?![0-9]{19})((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?"), T.DoubleType()),
    (re.compile(r"true|false"), T.BooleanType()),
]
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d:\d\d)?(?(2)(\.\d+)?(Z|[+-]\d\d:\d\d)?)", re.ASCII)


def inferred_type(texts: DataFrame) -> T.DataType:
    """The type that holds every document of the one column. Each task returns a type, and no value."""
    found = texts.mapInPandas(_type_of_documents, "type string").collect()
    return reduce(merged_xml_type, (T.StructType.fromJson(json.loads(row.type)) for row in found), T.StructType())


def merged_xml_type(left: T.DataType, right: T.DataType) -> T.DataType:
    """An element may occur once here and twice there, or have attributes only sometimes."""
    kinds = (left, right)
    if any(isinstance(kind, T.NullType) for kind in kinds):
        return merged_type(left, right)
    if any(isinstance(kind, T.ArrayType) for kind in kinds):
        left, right = (kind if isinstance(kind, T.ArrayType) else T.ArrayType(kind) for kind in kinds)
    elif any(isinstance(kind, T.StructType) for kind in kinds):
        left, right = (kind if isinstance(kind, T.StructType) else T.StructType().add(_TEXT, kind) for kind in kinds)
    return merged_type(left, right, merged_xml_type)


def as_json(text: Column, kind: T.StructType) -> Column:
    """Each document as JSON in the shape of `kind`, with text at every leaf; null if it is not well-formed."""
    render = partial(_as_json, kind)
    vectorised = F.pandas_udf(lambda texts: texts.map(render, na_action="ignore"), T.StringType())  # type: ignore[call-overload]
    result: Column = vectorised(text)
    return result


def _as_json(kind: T.StructType, text: str) -> str | None:
    document = _parsed(text)
    return None if document is None else json.dumps(_fitted(document, kind))


def _type_of_documents(frames: Any) -> Iterator[Any]:
    import pandas

    documents = (_parsed(text) for frame in frames for text in frame.iloc[:, 0].dropna())
    types = (ONLY_CORRUPT if document is None else _type_of(document) for document in documents)
    kind = reduce(merged_xml_type, types, T.StructType())
    yield pandas.DataFrame({"type": [kind.json()]})


def _parsed(text: str) -> dict[str, Any] | None:
    """The root element. An element is its text, or a dict of attributes and children; a repeated child is a list."""
    open_elements: list[tuple[dict[str, Any], list[str]]] = [({}, [])]

    def start(_: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > _MAX_DEPTH:
            refuse()
        own = {f"_{name}": value for name, value in attributes.items() if name.partition(":")[0] != "xmlns"}
        open_elements.append((own, []))

    def end(name: str) -> None:
        members, pieces = open_elements.pop()
        content, siblings = "".join(pieces), open_elements[-1][0]
        element = ({**members, _TEXT: content} if content.strip() else members) if members else content
        if name not in siblings:
            siblings[name] = element
        elif isinstance(siblings[name], list):
            siblings[name].append(element)
        else:
            siblings[name] = [siblings[name], element]

    def refuse(*_: object) -> None:
        raise expat.ExpatError

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: open_elements[-1][1].append(piece)
    # A few entities can expand to gigabytes.
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError:
        return None
    (root,) = open_elements[0][0].values()
    return root if isinstance(root, dict) else {_TEXT: root} if root.strip() else {}


def _type_of(node: Any) -> T.DataType:
    if isinstance(node, dict):
        return T.StructType([T.StructField(name, _type_of(node[name])) for name in sorted(node)])
    if isinstance(node, list):
        return T.ArrayType(reduce(merged_xml_type, map(_type_of, node)))
    return next((kind for pattern, kind in _LEAVES if pattern.fullmatch(node.strip())), None) or _time_or_text(node)


def _time_or_text(text: str) -> T.DataType:
    match = _ISO_TIME.fullmatch(text.strip())
    if not match:
        return T.StringType()
    try:
        datetime.datetime.fromisoformat(match[1] + (match[2] or ""))
    except ValueError:
        return T.StringType()
    return T.TimestampType() if match[2] else T.DateType()


def _fitted(node: Any, kind: T.DataType) -> Any:
    if node is None:
        return None
    if isinstance(kind, T.ArrayType):
        return [_fitted(element, kind.elementType) for element in (node if isinstance(node, list) else [node])]
    if isinstance(kind, T.StructType) and not isinstance(node, list):
        members = node if isinstance(node, dict) else {_TEXT: node or None}
        return {member.name: _fitted(members.get(member.name), member.dataType) for member in kind}
    return node
