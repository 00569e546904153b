"""What Parquet and ORC have in common: only the footer is read beforehand, and Spark reads the rows if it can."""

from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import types as T

from glue_lake.core.columns import quoted, text_literal
from glue_lake.core.shapes import STRING, differ_only_in_case
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile, Native
from glue_lake.readers.formats.arrow_batches import spark_type, types_in
from glue_lake.runtime.storage import literal_pattern

_NOT_IN_SPARK = (pa.types.is_null, pa.types.is_float16, pa.types.is_time, pa.types.is_duration)


def left_to_spark(profile: FileProfile, schema: Any, options: Options) -> FileProfile:
    """Hands the file to Spark's own reader, unless that cannot read a mapped column. `schema` is Arrow's."""
    if differ_only_in_case(schema.names) or not _spark_can_open(profile.file.stored.uri):
        return profile
    mapped = {path[0] for path in profile.mapped.paths.values()}
    # Spark reads Parquet's nanoseconds, which pandas writes, as numbers. Those of ORC it cuts to microseconds itself.
    counts_nanos = profile.format == "Parquet"
    stored, expressions = T.StructType(), []
    for name, kind in zip(schema.names, schema.types, strict=True):
        if pa.types.is_null(kind):
            expressions.append((name, "CAST(NULL AS STRING)"))
        elif not any(map(_is_beyond_spark, types_in(kind))):
            stored.add(name, spark_type(kind, nanos=T.LongType() if counts_nanos else T.TimestampType()))
            expressions.append((name, _with_times(quoted(name), kind, counts_nanos)))
        elif name in mapped:
            return profile
    nulls = ", ".join(map(text_literal, sorted(options.null_values)))
    texts = [field.name for field in stored if field.dataType == STRING and nulls]
    expressions += [(name, f"if({quoted(name)} IN ({nulls}), NULL, {quoted(name)})") for name in texts]
    return replace(profile, native=Native(profile.format.lower(), stored, tuple(expressions)))


def _spark_can_open(uri: str) -> bool:
    """Spark silently skips some names, and Hadoop fails on a pattern that has a colon in its path."""
    is_passed_over = uri.rpartition("/")[2].startswith(("_", ".")) or uri.endswith("._COPYING_")
    return not is_passed_over and (literal_pattern(uri) == uri or ":" not in uri.split("://")[-1])


def _with_times(value: str, kind: Any, counts_nanos: bool) -> str:
    """Returns SQL that converts nanoseconds, and reads times with no zone in the feed's zone, at any depth."""
    inner = partial(_with_times, counts_nanos=counts_nanos)
    if not any(pa.types.is_timestamp(one) and (one.unit == "ns" or not one.tz) for one in types_in(kind)):
        return value
    if isinstance(kind, pa.BaseExtensionType):
        return inner(value, kind.storage_type)
    if pa.types.is_timestamp(kind):
        if counts_nanos and kind.unit == "ns":
            value = f"timestamp_micros(({value} - pmod({value}, 1000)) DIV 1000)"
        return value if kind.tz else f"to_utc_timestamp({value}, current_timezone())"
    if pa.types.is_struct(kind):
        members = (f"{text_literal(m.name)}, {inner(f'{value}.{quoted(m.name)}', m.type)}" for m in kind)
        return f"if({value} IS NULL, NULL, named_struct({', '.join(members)}))"
    if pa.types.is_map(kind):
        keyed = f"transform_keys({value}, (k, v) -> {inner('k', kind.key_type)})"
        return f"transform_values({keyed}, (k, v) -> {inner('v', kind.item_type)})"
    return f"transform({value}, v -> {inner('v', kind.value_type)})"


def _is_beyond_spark(kind: Any) -> bool:
    if pa.types.is_struct(kind) or pa.types.is_decimal(kind):
        return spark_type(kind) == STRING
    return bool(kind == pa.uuid() or any(is_such(kind) for is_such in _NOT_IN_SPARK))
