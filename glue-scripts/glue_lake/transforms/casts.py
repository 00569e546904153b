"""Casts that give null for whatever does not fit, and never wrap a number around.

InsuranceLake inferred a column's type before it cast it. Here text is cast directly, so each cast from text also takes
what that inference would have taken.

These are plain casts under the pinned `spark.sql.ansi.enabled=false`: `try_cast` throws and catches an exception
for each value that it refuses, and refuses `12.0` as an integer.
"""

import re
from decimal import Decimal
from functools import cache, partial

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.core.columns import NESTED
from glue_lake.core.shapes import MAX_PRECISION
from glue_lake.transforms.times import with_offset

TIMES = (T.DateType, T.TimestampType, T.TimestampNTZType)

_INTEGER_BITS = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}
_ANY_NUMBER = "decimal(38,18)"
_MAY_BE_THOUSANDS = r"^\s*[+-]?[1-9]\d{0,2}\.000\s*$"
_LAST_EPOCH_SECOND = 253_402_300_799


@cache
def parse_ddl(ddl: str) -> T.DataType:
    return SparkSession.active().range(0).select(F.lit(None).cast(ddl)).schema[0].dataType


def is_given(value: Column, kind: T.DataType) -> Column:
    """True where there is a value. Blank text counts as null, so converting it to null is no fault."""
    return value.rlike(r"(?U)\S") if isinstance(kind, T.StringType) else value.isNotNull()


def largest(kind: T.IntegralType) -> int:
    return int(2 ** (_INTEGER_BITS[kind.simpleString()] - 1)) - 1


def as_text(value: Column, kind: T.DataType) -> Column:
    return F.to_json(value) if isinstance(kind, NESTED) else value.cast("string")


def convert(value: Column, source: T.DataType, target: T.DataType, *, legacy: bool = False) -> Column:
    """With `legacy`, a fraction is cut off, a number is seconds since 1970, and a time's date is that in UTC."""
    inner = partial(convert, legacy=legacy)
    if source == target:
        return value
    if isinstance(source, T.StringType):
        return _from_text(value, target, legacy)
    if isinstance(source, T.StructType) and isinstance(target, T.StructType) and len(source) == len(target):
        members = [
            inner(value[old.name], old.dataType, new.dataType).alias(new.name) for old, new in _paired(source, target)
        ]
        return F.when(value.isNotNull(), F.struct(*members))
    if isinstance(source, T.ArrayType) and isinstance(target, T.ArrayType):
        return F.transform(value, lambda element: inner(element, source.elementType, target.elementType))
    if isinstance(source, T.MapType) and isinstance(target, T.MapType):
        return F.transform_values(value, lambda _, item: inner(item, source.valueType, target.valueType)).cast(target)
    if isinstance(source, T.NumericType | T.TimestampType) and isinstance(target, T.IntegralType):
        return _to_integer(value.cast("bigint") if isinstance(source, T.TimestampType) else value, target, legacy)
    if isinstance(source, T.NumericType) and isinstance(target, T.TimestampType):
        return _from_epoch(value, legacy)
    return value.cast(target)


def _paired(source: T.StructType, target: T.StructType) -> list[tuple[T.StructField, T.StructField]]:
    """Pairs each member of the target with the source's of that name. The other members pair in order."""
    wanted = {new.name.lower() for new in target}
    named = {old.name.lower(): old for old in source if old.name.lower() in wanted}
    others = iter([old for old in source if old.name.lower() not in wanted])
    return [(old, new) for new in target if (old := named.get(new.name.lower()) or next(others, None))]


def advice(source: T.DataType, target: T.DataType) -> str:
    """Returns a hint, for a message, on how to read the values that `convert` usually refuses."""
    if isinstance(target, TIMES) and isinstance(source, T.StringType | T.NumericType):
        step = "date" if isinstance(target, T.DateType) else "timestamp"
        return f" (the {step} step reads other formats, such as dd/MM/yyyy or epoch_millis; a zone must be unambiguous)"
    if isinstance(target, T.IntegralType):
        return " (it must be whole; the currency step reads thousands or a symbol, and null_values a word for null)"
    if isinstance(target, T.NumericType) and isinstance(source, T.StringType):
        return " (the currency step reads a decimal comma or a symbol, and input_spec.null_values a word for null)"
    return ""


def was_lost(value: Column, source: T.DataType, result: Column, target: T.DataType) -> Column:
    """True where `convert` turned the value, or any part of it, into null."""
    if isinstance(source, T.StructType) and isinstance(target, T.StructType):
        pairs = _paired(source, target)
        lost = [was_lost(value[old.name], old.dataType, result[new.name], new.dataType) for old, new in pairs]
        return F.greatest(F.lit(False), *lost)
    if isinstance(source, T.MapType) and isinstance(target, T.MapType):
        old_values, new_values = T.ArrayType(source.valueType), T.ArrayType(target.valueType)
        return was_lost(F.map_values(value), old_values, F.map_values(result), new_values)
    if isinstance(source, T.ArrayType) and isinstance(target, T.ArrayType):
        each = F.zip_with(value, result, lambda old, new: was_lost(old, source.elementType, new, target.elementType))
        return F.array_contains(each, True)
    return result.isNull() & is_given(value, source)


def _from_text(text: Column, target: T.DataType, legacy: bool) -> Column:
    if isinstance(target, NESTED):
        return F.lit(None).cast(target)
    direct = text.cast(target.simpleString())
    if isinstance(target, T.IntegralType):
        # The direct cast is quick, but refuses 1e3 and takes a lone point for zero.
        via_decimal = F.coalesce(
            _to_integer(text.cast(_ANY_NUMBER), target, legacy), _truth(text).cast(target.simpleString())
        )
        if legacy:
            return F.when(direct != 0, direct).otherwise(via_decimal)
        return F.when((direct != 0) & ~text.contains("."), direct).when(~text.rlike(_MAY_BE_THOUSANDS), via_decimal)
    if isinstance(target, T.DecimalType | T.FloatType | T.DoubleType):
        return F.coalesce(direct, _truth(text).cast(target.simpleString()))
    if isinstance(target, T.BooleanType):
        return F.coalesce(direct, text.cast(_ANY_NUMBER) != 0)
    if isinstance(target, TIMES):
        # Spark would take 45123 for a year, and give a bare time today's date.
        # The first test saves most timestamps a regular expression. It accepts no number, and no bare time.
        is_dated = ((F.instr(text, "-") == 5) & (F.instr(text, ":") == 14)) | text.rlike(r"^\s*\d{4}-\d")
        if isinstance(target, T.DateType):
            return F.when(is_dated, F.coalesce(text.cast("timestamp").cast("date"), direct) if legacy else direct)
        # Only a letter at the end can be that of a zone's name. Finding the last byte needs no pass over the text.
        zoned = F.when(F.substring(text.cast("binary"), -1, 1) >= F.lit(b"A"), with_offset(text)).otherwise(text)
        moment = F.when(is_dated, direct if legacy else zoned.cast(target.simpleString()))
        return moment.otherwise(_from_epoch(text.cast(_ANY_NUMBER), legacy).cast(target.simpleString()))
    return direct


def _truth(text: Column) -> Column:
    return F.when(text.rlike("^(?i:true|false)$"), text.cast("boolean"))


def _to_integer(number: Column, target: T.IntegralType, legacy: bool) -> Column:
    fits = (number > F.lit(Decimal(-largest(target) - 2))) & (number < F.lit(Decimal(largest(target) + 1)))
    return F.when(fits if legacy else fits & (number % 1 == 0), number.cast(target.simpleString()))


def _from_epoch(seconds: Column, legacy: bool) -> Column:
    """Only a legacy cast reads a number as seconds, since 20260115 is more likely a day."""
    return F.when(F.lit(legacy) & seconds.between(-_LAST_EPOCH_SECOND, _LAST_EPOCH_SECOND), seconds.cast("timestamp"))


def merged_type(left: T.DataType, right: T.DataType) -> T.DataType:
    """Returns a type that holds the values of both, matching struct members by name. The last resort is text."""
    if left == right or isinstance(right, T.NullType):
        return left
    if isinstance(left, T.NullType):
        return right
    if isinstance(left, T.StructType) and isinstance(right, T.StructType):
        return _merged_struct(left, right)
    if isinstance(left, T.ArrayType) and isinstance(right, T.ArrayType):
        return T.ArrayType(merged_type(left.elementType, right.elementType))
    if isinstance(left, T.NumericType) and isinstance(right, T.NumericType):
        return _merged_number(left, right)
    return T.TimestampType() if isinstance(left, TIMES) and isinstance(right, TIMES) else T.StringType()


def respelt(known: T.DataType, found: T.DataType) -> T.DataType:
    """Respells the members of a table's type as the data has them: the table has `unit_price` for `unit price`."""
    found = found.elementType if isinstance(found, T.ArrayType) else found
    if isinstance(known, T.ArrayType):
        return T.ArrayType(respelt(known.elementType, found))
    if not isinstance(known, T.StructType) or not isinstance(found, T.StructType):
        return known
    in_data = {_plain(member.name): member for member in found}
    pairs = ((member, in_data.get(_plain(member.name), member)) for member in known)
    return T.StructType([T.StructField(twin.name, respelt(own.dataType, twin.dataType)) for own, twin in pairs])


def _plain(name: str) -> str:
    return re.sub(r"\W", "_", name).lower()


def _merged_struct(left: T.StructType, right: T.StructType) -> T.StructType:
    members = {member.name: member.dataType for member in left}
    for member in right:
        members[member.name] = merged_type(members.get(member.name, T.NullType()), member.dataType)
    names = list(members) if len(members) == len(left) else sorted(members)
    return T.StructType([T.StructField(name, members[name]) for name in names])


def _merged_number(left: T.NumericType, right: T.NumericType) -> T.DataType:
    if isinstance(left, T.IntegralType) and isinstance(right, T.IntegralType):
        return max(left, right, key=largest)
    exact = [kind for kind in map(_as_decimal, (left, right)) if kind]
    if len(exact) < 2:
        return T.DoubleType()
    scale = max(kind.scale for kind in exact)
    digits = max(kind.precision - kind.scale for kind in exact) + scale
    return T.DecimalType(digits, scale) if digits <= MAX_PRECISION else T.DoubleType()


def _as_decimal(kind: T.NumericType) -> T.DecimalType | None:
    if isinstance(kind, T.IntegralType):
        return T.DecimalType(20, 0)
    return kind if isinstance(kind, T.DecimalType) else None
