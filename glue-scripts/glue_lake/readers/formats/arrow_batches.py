"""Files that declare their types, read as Arrow batches: each value becomes the text that Spark casts to its type."""

import base64
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T

from glue_lake.core.documents import MAX_DEPTH, Number
from glue_lake.core.shapes import MAX_PRECISION, STRING, count_fields, differ_only_in_case, shape_of_type
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError, check_columns, too_deep
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Chunk, FileProfile, Part
from glue_lake.readers.formats.pages import without_nulls
from glue_lake.runtime.errors import BuildError

# It must pickle, since executors call it.
Batches = Callable[[], Iterator[Any]]

_PLAIN: dict[Any, T.DataType] = {
    pa.null(): T.NullType(),
    pa.bool_(): T.BooleanType(),
    pa.int8(): T.ByteType(),
    **dict.fromkeys((pa.int16(), pa.uint8()), T.ShortType()),
    **dict.fromkeys((pa.int32(), pa.uint16()), T.IntegerType()),
    **dict.fromkeys((pa.int64(), pa.uint32()), T.LongType()),
    pa.uint64(): T.DecimalType(20, 0),
    **dict.fromkeys((pa.float16(), pa.float32()), T.FloatType()),
    pa.float64(): T.DoubleType(),
    **dict.fromkeys((pa.date32(), pa.date64()), T.DateType()),
    **dict.fromkeys((pa.binary(), pa.large_binary(), pa.binary_view()), T.BinaryType()),
    # In seconds, since the catalog has no type for a duration.
    **dict.fromkeys(map(pa.duration, ("s", "ms", "us", "ns")), T.DecimalType(20, 6)),
}
_TIMESTAMP = T.TimestampType()
_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def profile_batches(file: DataFile, format_: str, schema: Any, batches: Batches, options: Options) -> FileProfile:
    """Profiles a file from its Arrow schema."""
    columns = {field.name: shape_of_type(spark_type(field.type)) for field in schema}
    check_columns(sum(map(count_fields, columns.values())))
    if len(columns) < len(schema):
        raise BadFileError("two of its columns have the same name. Deliver it with a name for each")
    part = Part(file.stored.size, partial(_chunks, file, batches, options.null_values))
    return FileProfile(file, format_, columns, map_file(columns, options), [part])


def spark_type(kind: Any, depth: int = 1, nanos: T.DataType = _TIMESTAMP) -> T.DataType:
    """Converts an Arrow type. One that Spark lacks, such as a time of day or a union, is text, or JSON if nested."""
    if depth > MAX_DEPTH:
        raise too_deep()
    if isinstance(kind, pa.BaseExtensionType):
        return STRING if kind == pa.uuid() else spark_type(kind.storage_type, depth, nanos)
    if pa.types.is_dictionary(kind):
        return spark_type(kind.value_type, depth, nanos)
    if pa.types.is_timestamp(kind):
        return nanos if kind.unit == "ns" else _TIMESTAMP
    if pa.types.is_decimal(kind) and kind.precision <= MAX_PRECISION:
        return T.DecimalType(kind.precision, kind.scale)
    if pa.types.is_fixed_size_binary(kind):
        return T.BinaryType()
    if pa.types.is_map(kind):
        key, item = (spark_type(part, depth + 1, nanos) for part in (kind.key_type, kind.item_type))
        return T.MapType(key, STRING if item == T.NullType() else item)
    inner = [T.StructField(field.name, spark_type(field.type, depth + 1, nanos)) for field in _fields(kind)]
    if pa.types.is_struct(kind):
        return STRING if differ_only_in_case([member.name for member in inner]) else T.StructType(inner)
    if pa.types.is_union(kind):
        return inner[0].dataType if len(inner) == 1 else STRING
    return T.ArrayType(inner[0].dataType) if inner else _PLAIN.get(kind, STRING)


def types_in(kind: Any) -> Iterator[Any]:
    """Yields an Arrow type and every type inside it."""
    yield kind
    if isinstance(kind, pa.BaseExtensionType):
        yield from types_in(kind.storage_type)
    for field in _fields(kind):
        yield from types_in(field.type)


def _fields(kind: Any) -> list[Any]:
    return [kind.field(place) for place in range(kind.num_fields)]


def _chunks(file: DataFile, batches: Batches, nulls: Collection[str]) -> Iterator[Chunk]:
    try:
        yield from (Chunk(batch.num_rows, partial(_column, batch, nulls)) for batch in batches() if batch.num_rows)
    except (pa.ArrowException, OSError):
        # As in Spark's own errors, the URI tells which day is at fault. Arrow's message may quote a value.
        raise OSError(f"cannot decode {file.stored.uri}") from None


def _column(batch: Any, nulls: Collection[str], name: str) -> Any:
    values = batch.column(name)
    kind = values.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _times(values)
    if pa.types.is_string(kind):
        return without_nulls(values, nulls)
    if pa.types.is_integer(kind) or pa.types.is_decimal128(kind) or kind in (pa.bool_(), pa.float32(), pa.float64()):
        return values.cast(pa.string())
    listed = values.to_pylist(maps_as_pydicts="strict")
    return [None if isinstance(value, str) and value in nulls else _plain(value) for value in listed]


def _times(values: Any) -> Any:
    """Prints dates and times. A time with no zone gets none, so that Spark reads it in the feed's zone."""
    is_instant = bool(getattr(values.type, "tz", None))
    # Arrow prints a timestamp much faster without its zone, and then prints it in UTC.
    texts = (values.cast(pa.timestamp(values.type.unit)) if is_instant else values).cast(pa.string())
    # Arrow prints "<value out of range>", which Spark would take for null.
    if pc.starts_with(texts, "<").true_count:
        raise BuildError(
            "a file has a date or time beyond the year 32767. Drop its column, or deliver it with null there"
        )
    return pc.binary_join_element_wise(texts, "Z", "") if is_instant else texts


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, dict):
        return {str(_plain(name)): _plain(member) for name, member in value.items()}
    if isinstance(value, list):
        return [_plain(element) for element in value]
    if isinstance(value, timedelta):
        return _plain(Decimal(value // timedelta(microseconds=1)).scaleb(-6))
    if isinstance(value, int | float | Decimal):
        text = format(value, "f") if isinstance(value, Decimal) else repr(value)
        return Number(_NOT_FINITE.get(text, text))
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).isoformat()
    return value.isoformat() if isinstance(value, date | time) else str(value)
