"""XML documents in a column, read by spark-xml's defaults. Spark 3.5 has no XML functions, so Python reads them."""

import pickle
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any
from xml.etree.ElementTree import TreeBuilder
from xml.parsers import expat

from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from glue_lake.core.documents import MAX_DEPTH, as_record, as_texts, local_name
from glue_lake.core.inference import Inference
from glue_lake.core.shapes import Array, Shape, Struct, Style, merged, type_of
from glue_lake.transforms.casts import respelt
from glue_lake.transforms.python_text import vectorised

# The member that holds the text of a malformed document, as Spark's readers name it.
CORRUPT = "_corrupt_record"


def inferred_type(texts: DataFrame, known: T.DataType | None) -> T.DataType:
    """Infers the type that holds every document of a column, as for an XML file. Tasks return shapes, not values."""
    found = texts.mapInPandas(_shape_of_documents, "shape binary").collect()
    shape = merged(pickle.loads(row.shape) for row in found)
    return type_of(shape, known and respelt(known, type_of(shape)))


def as_json(text: Column, kind: T.StructType) -> Column:
    """Converts each document to JSON that matches `kind`, with text at every leaf. A malformed one becomes null."""
    return vectorised(partial(_as_json, kind), text)


def _as_json(kind: T.StructType, text: str) -> str | None:
    return as_texts([_parsed(text)], (), kind)[0]


def _shape_of_documents(frames: Any) -> Iterator[Any]:
    import pandas

    batches = (map(_parsed, frame.iloc[:, 0].dropna()) for frame in frames)
    shape = merged(_shape([{CORRUPT: "text"} if found is None else found for found in batch]) for batch in batches)
    yield pandas.DataFrame({"shape": [pickle.dumps(shape)]})


def _shape(nodes: Sequence[Any]) -> Shape:
    lists = [node for node in nodes if isinstance(node, list)]
    elements = [node for node in nodes if isinstance(node, dict)]
    members = defaultdict(list)
    for name, member in chain.from_iterable(element.items() for element in elements):
        members[name].append(member)
    shapes: list[Shape] = [Inference(Style.XML).of_list([node or None for node in nodes if isinstance(node, str)])]
    if lists:
        shapes.append(Array(Style.XML, _shape(list(chain.from_iterable(lists)))))
    if elements:
        shapes.append(Struct(Style.XML, {name: _shape(values) for name, values in members.items()}))
    return merged(shapes)


def _parsed(text: str) -> dict[str, Any] | None:
    """Parses the root element. Prefixes are not resolved, since a fragment often does not declare them."""
    tree, open_tags = TreeBuilder(), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag)
        if len(open_tags) > MAX_DEPTH:
            refuse()
        tree.start(tag, {local_name(name): v for name, v in attributes.items() if name.partition(":")[0] != "xmlns"})

    def refuse(*_: object) -> None:
        raise expat.ExpatError

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, tree.data
    parser.EndElementHandler = lambda _: tree.end(open_tags.pop())
    # A few entities can expand to gigabytes.
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError:
        return None
    return as_record(tree.close(), verbatim=True)
