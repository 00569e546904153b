"""Files that declare their columns in a footer: what Parquet and ORC have in common."""

from __future__ import annotations

from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import types as T

from glue_lake.core.columns import quoted, text_literal
from glue_lake.core.documents import MAX_DEPTH
from glue_lake.core.shapes import BLANK, MAX_PRECISION, STRING, TEXT, Shape, shape_of_type
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError, check_columns, too_deep
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile, Native, spark_can_open
from glue_lake.readers.formats.documents import count_fields

_PLAIN: dict[Any, T.DataType] = {
    pa.bool_(): T.BooleanType(),
    pa.int8(): T.ByteType(),
    **dict.fromkeys((pa.int16(), pa.uint8()), T.ShortType()),
    **dict.fromkeys((pa.int32(), pa.uint16()), T.IntegerType()),
    **dict.fromkeys((pa.int64(), pa.uint32()), T.LongType()),
    pa.uint64(): T.DecimalType(20, 0),
    pa.float32(): T.FloatType(),
    pa.float64(): T.DoubleType(),
    pa.date32(): T.DateType(),
    **dict.fromkeys((pa.string(), pa.large_string()), STRING),
    **dict.fromkeys((pa.binary(), pa.large_binary()), T.BinaryType()),
}


class _UnsupportedError(Exception):
    pass


def refuse_packed(file: DataFile, kind: str) -> None:
    if file.is_packed or not spark_can_open(file):
        advice = f"Deliver it unpacked, under a name ending .{kind.lower()}"
        raise BadFileError(f"{kind} is read only as it is written. {advice}")


def profile_columns(file: DataFile, format_: str, schema: Any, options: Options) -> FileProfile:
    """`schema` is Arrow's."""
    check_columns(len(schema))
    if len({name.lower() for name in schema.names}) < len(schema):
        raise BadFileError("two of its columns have the same name but for case, and Spark cannot tell them apart")
    has_nanos = format_ == "ORC"
    columns: dict[str, Shape] = {}
    stored, expressions, unsupported = T.StructType(), [], {}
    for field in schema:
        name, kind = field.name, field.type
        if pa.types.is_null(kind):
            columns[name] = BLANK
            expressions.append((name, "CAST(NULL AS STRING)"))
        elif pa.types.is_timestamp(kind) and kind.unit == "ns" and not has_nanos:
            # Spark has no timestamp of nanoseconds, which pandas writes, and reads them as numbers.
            columns[name] = shape_of_type(T.TimestampType())
            stored.add(name, T.LongType())
            expressions.append((name, f"timestamp_micros(({quoted(name)} - pmod({quoted(name)}, 1000)) DIV 1000)"))
        else:
            try:
                stored.add(name, _spark_type(kind, 1, has_nanos))
                columns[name] = shape_of_type(stored[name].dataType)
            except _UnsupportedError as error:
                columns[name], unsupported[name] = TEXT, str(error)
    check_columns(sum(map(count_fields, columns.values())))
    expressions += _without_nulls([field.name for field in stored if field.dataType == STRING], options.null_values)
    mapped = map_file(columns, options)
    for name in unsupported.keys() & {path[0] for path in mapped.paths.values()}:
        advice = "Drop it in the mapping, or deliver it as another type"
        raise BadFileError(f'its column "{name}" holds {unsupported[name]}, which Spark cannot read. {advice}')
    native = Native(format_.lower(), stored, expressions=tuple(expressions))
    return FileProfile(file, format_, columns, mapped, (), native)


def _without_nulls(names: list[str], nulls: frozenset[str]) -> list[tuple[str, str]]:
    listed = ", ".join(map(text_literal, sorted(nulls)))
    return [(name, f"if({quoted(name)} IN ({listed}), NULL, {quoted(name)})") for name in names if nulls]


def _spark_type(kind: Any, depth: int, has_nanos: bool) -> T.DataType:
    """`has_nanos` is for a format whose nanoseconds Spark's reader cuts to microseconds itself."""
    inner = partial(_spark_type, depth=depth + 1, has_nanos=has_nanos)
    if depth > MAX_DEPTH:
        raise too_deep()
    if isinstance(kind, pa.BaseExtensionType):
        return _spark_type(kind.storage_type, depth, has_nanos)
    if kind in _PLAIN:
        return _PLAIN[kind]
    if pa.types.is_dictionary(kind):
        return _spark_type(kind.value_type, depth, has_nanos)
    if pa.types.is_timestamp(kind) and (has_nanos or kind.unit != "ns"):
        return T.TimestampType()
    if pa.types.is_decimal(kind) and kind.precision <= MAX_PRECISION:
        return T.DecimalType(kind.precision, kind.scale)
    if pa.types.is_fixed_size_binary(kind):
        return T.BinaryType()
    if pa.types.is_struct(kind):
        return T.StructType([T.StructField(member.name, inner(member.type)) for member in kind])
    if pa.types.is_map(kind):
        return T.MapType(inner(kind.key_type), inner(kind.item_type))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return T.ArrayType(inner(kind.value_type))
    raise _UnsupportedError(kind)
