"""Transforms that turn JSON or XML text in a column into a struct, whose type they infer in a pass of their own."""

from collections.abc import Callable
from functools import lru_cache, partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import JsonstructuredEntry, XmlstructuredEntry
from glue_lake.core.catalog_types import parse_type
from glue_lake.core.columns import MASK
from glue_lake.core.lineage import PROTECTING
from glue_lake.runtime.spark_internals import java_frame, java_session, jvm
from glue_lake.transforms import xml_text
from glue_lake.transforms.casts import merged_type, parse_ddl, respelt, was_lost
from glue_lake.transforms.context import SourceColumn, StepContext
from glue_lake.transforms.parameters import entries_of, field_of
from glue_lake.transforms.xml_text import CORRUPT

_ONLY_CORRUPT = T.StructType().add(CORRUPT, T.StringType())

# Gets the column's known type, if any, and returns one that also holds these rows.
Infer = Callable[[T.DataType | None], T.DataType]
_Entry = JsonstructuredEntry | XmlstructuredEntry


def jsonstructured(context: StepContext, entry: JsonstructuredEntry) -> None:
    source = _text_source(context, entry)

    def infer(known: T.DataType | None) -> T.DataType:
        texts = context.rows.df.select(F.when(context.rows.live & source.is_given, source.value).otherwise("{}"))
        found = _inferred_json_type(texts, drops_nulls=known is not None)
        return merged_type(respelt(known, found), found) if known else found

    kind = _struct_type(context, entry, infer)
    members = [member for member in kind if member.name != CORRUPT]
    parsed = context.once(F.from_json(source.value, T.StructType([*members, *_ONLY_CORRUPT])))
    is_bad = source.is_given & (parsed.isNull() | parsed[CORRUPT].isNotNull())
    context.bad_where(is_bad, f'"{source.name}" is not a JSON object{_of_its_schema(entry)}')
    context.write(entry["field"], _struct(context, source, parsed, kind, is_bad), source)


def xmlstructured(context: StepContext, entry: XmlstructuredEntry) -> None:
    source = _text_source(context, entry)
    texts = context.rows.df.select(F.when(context.rows.live & source.is_given, source.value))
    kind = _struct_type(context, entry, partial(xml_text.inferred_type, texts))
    as_text = _with_text_leaves(kind)
    document = context.once(xml_text.as_json(source.value, kind))
    leaves = context.once(F.from_json(document, as_text.json()))
    parsed = context.once(leaves.cast(kind))
    is_bad = source.is_given & (document.isNull() | was_lost(leaves, as_text, parsed, kind))
    context.bad_where(is_bad, f'"{source.name}" is not well-formed XML{_of_its_schema(entry)}')
    context.write(entry["field"], _struct(context, source, parsed, kind, is_bad), source)


def _text_source(context: StepContext, entry: _Entry) -> SourceColumn:
    source = context.read(entry["field"])
    if not source.is_text:
        raise context.error(f'"{source.name}" is {source.type.typeName()}, not text; leave it out of this step')
    return source


def _of_its_schema(entry: _Entry) -> str:
    return " that fits its schema" if "schema" in entry else ""


def _inferred_json_type(texts: DataFrame, *, drops_nulls: bool) -> T.DataType:
    """Uses the JVM's reader, since PySpark's would send each document through Python."""
    spark = texts.sparkSession
    documents = getattr(java_frame(texts), "as")(jvm().org.apache.spark.sql.Encoders.STRING())
    # A member that is always null would count as text, and so change the type that it is known to have.
    reader = java_session(spark).read().option("dropFieldIfAllNull", drops_nulls)
    return DataFrame(reader.json(documents), spark).schema


def _struct_type(context: StepContext, entry: _Entry, infer: Infer) -> T.StructType:
    """Returns the declared type, or else the inferred one, widened to hold what the column has held before."""
    if "schema" in entry:
        kind = parse_ddl(entry["schema"])
        assert isinstance(kind, T.StructType)
        return kind
    settled, key = _types_of_run(context.plan.run, context.plan.table), (context.label, entry["field"])
    inferred = infer(settled.get(key) or _current_type(context, entry["field"]))
    # Unless bad values are published, no row needs the member that holds them; but Parquet has no empty struct.
    found = inferred.fields if isinstance(inferred, T.StructType) else []
    members = [member for member in found if member.name != CORRUPT or context.rows.on_bad_value == "null"]
    settled[key] = T.StructType(members) if members else _ONLY_CORRUPT
    return settled[key]


@lru_cache(maxsize=1)
def _types_of_run(run: str, table: str) -> dict[tuple[str, str], T.StructType]:
    """Remembers inferred types. A run prepares some days again for quarantine, and must find the same members."""
    return {}


def _current_type(context: StepContext, field: str) -> T.StructType | None:
    """Returns the column's type in the published table, if this step gave it that type."""
    steps = [step for step in context.later_steps if step["transform"] != "flatten"]
    if any(field_of(entry) == field.lower() for step in steps for entry in entries_of(step)):
        return None
    current = context.plan.current
    types = {column["name"]: column["type"] for column in current["columns"]} if current else {}
    kind = parse_type(types.get(field.lower(), "string"))
    return kind if isinstance(kind, T.StructType) else None


def _struct(context: StepContext, source: SourceColumn, parsed: Column, kind: T.StructType, is_bad: Column) -> Column:
    # Bad text may hold, in the clear, a member that a later step is to protect.
    is_sensitive = any(step["transform"] in PROTECTING for step in context.later_steps)
    bad_text = F.when(is_bad, F.lit(MASK) if is_sensitive else source.value)
    members = ((bad_text if name == CORRUPT else parsed[name]).alias(name) for name in kind.names)
    return F.when(source.is_given, F.struct(*members))


def _with_text_leaves(kind: T.DataType) -> T.DataType:
    if isinstance(kind, T.StructType):
        return T.StructType([T.StructField(member.name, _with_text_leaves(member.dataType)) for member in kind])
    return T.ArrayType(_with_text_leaves(kind.elementType)) if isinstance(kind, T.ArrayType) else T.StringType()
