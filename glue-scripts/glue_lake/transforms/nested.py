"""Transforms that turn arrays, maps and structs into rows and columns."""

from functools import partial, reduce

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import FlattenEntry, JsonexpandarrayEntry, JsonexpandmapEntry
from glue_lake.core.catalog_types import converted
from glue_lake.core.lineage import Origin
from glue_lake.core.rows import Rows
from glue_lake.runtime.errors import BuildError
from glue_lake.transforms.casts import merged_type
from glue_lake.transforms.context import SourceColumn, StepContext


def jsonexpandarray(context: StepContext, entry: JsonexpandarrayEntry) -> Rows:
    source = context.source(entry)
    if not isinstance(source.type, T.ArrayType):
        raise _wrong_type(context, source, "an array")
    index, element = context.expand(source.value)
    rows = _append(context, source, {entry["index_field"]: index, entry["field"]: element})
    return rows.with_origin(entry["index_field"], Origin.position)


def jsonexpandmap(context: StepContext, entry: JsonexpandmapEntry) -> Rows:
    source = context.source(entry)
    if isinstance(source.type, T.StructType):
        index, pair = context.expand(_members_given(source.value, source.type))
    elif isinstance(source.type, T.MapType):
        index, pair = context.expand(F.map_entries(source.value))
    else:
        raise _wrong_type(context, source, "a map or a struct")
    outputs = {entry["index_field"]: index, entry["key_field"]: pair["key"], entry["field"]: pair["value"]}
    return _append(context, source, outputs).with_origin(entry["index_field"], Origin.position)


def flatten(context: StepContext, entry: FlattenEntry) -> Rows:
    source, keeps_struct = context.read(entry["field"]), entry.get("keep_field", True)
    if not isinstance(source.type, T.StructType):
        raise _wrong_type(context, source, "a struct")
    taken = {name.lower() for name in context.rows.columns if keeps_struct or name != source.name}
    for name in source.type.names:
        if name.lower() in taken:
            advice = "give that column another name in the mapping, or rename the members with changetype"
            raise context.error(f'"{source.name}" has a member "{name}", and there is a column of that name; {advice}')
        taken.add(name.lower())
    rows = _append(context, source, {name: source.value[name] for name in source.type.names})
    for name in source.type.names:
        rows = rows.with_origin(name, partial(Origin.member, name=name))
    return rows if source.name.lower() in taken else rows.drop(source.name)


def _members_given(value: Column, kind: T.StructType) -> Column:
    common = reduce(merged_type, (member.dataType for member in kind))
    pairs = (
        F.struct(F.lit(member.name).alias("key"), converted(value[member.name], member.dataType, common).alias("value"))
        for member in kind
    )
    return F.filter(F.array(*pairs), lambda pair: pair["value"].isNotNull())


def _append(context: StepContext, source: SourceColumn, outputs: dict[str, Column]) -> Rows:
    for name, value in outputs.items():
        context.write(name, value, source)
    return context.finish().move_last(*outputs)


def _wrong_type(context: StepContext, source: SourceColumn, wanted: str) -> BuildError:
    advice = "; if it holds JSON or XML, put jsonstructured or xmlstructured first" if source.is_text else ""
    return context.error(f'"{source.name}" is {source.type.typeName()}, not {wanted}{advice}')
