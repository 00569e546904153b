"""The type that holds the values of two others, with members of structs matched by name."""

from __future__ import annotations

from collections.abc import Callable

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.transforms.casts import TIMES, as_text, largest

_MAX_DIGITS = 38

Merge = Callable[[T.DataType, T.DataType], T.DataType]


def merged_type(left: T.DataType, right: T.DataType, merge_parts: Merge | None = None) -> T.DataType:
    """Text, when nothing narrower holds both."""
    merge_parts = merge_parts or merged_type
    if left == right or isinstance(right, T.NullType):
        return left
    if isinstance(left, T.NullType):
        return right
    if isinstance(left, T.StructType) and isinstance(right, T.StructType):
        return _merged_struct(left, right, merge_parts)
    if isinstance(left, T.ArrayType) and isinstance(right, T.ArrayType):
        return T.ArrayType(merge_parts(left.elementType, right.elementType))
    if isinstance(left, T.NumericType) and isinstance(right, T.NumericType):
        return _merged_number(left, right)
    return T.TimestampType() if isinstance(left, TIMES) and isinstance(right, TIMES) else T.StringType()


def widened(value: Column, source: T.DataType, target: T.DataType) -> Column:
    """The value in a type that `merged_type` gave for its own."""
    if source == target:
        return value
    if isinstance(source, T.StructType) and isinstance(target, T.StructType):
        own = {member.name: member.dataType for member in source}
        members = (
            (widened(value[m.name], own[m.name], m.dataType) if m.name in own else F.lit(None).cast(m.dataType)).alias(
                m.name
            )
            for m in target
        )
        return F.when(value.isNotNull(), F.struct(*members))
    if isinstance(source, T.ArrayType) and isinstance(target, T.ArrayType):
        return F.transform(value, lambda element: widened(element, source.elementType, target.elementType))
    return as_text(value, source) if isinstance(target, T.StringType) else value.cast(target)


def _merged_struct(left: T.StructType, right: T.StructType, merge: Merge) -> T.StructType:
    members = {member.name: member.dataType for member in left}
    for member in right:
        members[member.name] = merge(members.get(member.name, T.NullType()), member.dataType)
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
    return T.DecimalType(digits, scale) if digits <= _MAX_DIGITS else T.DoubleType()


def _as_decimal(kind: T.NumericType) -> T.DecimalType | None:
    if isinstance(kind, T.IntegralType):
        return T.DecimalType(20, 0)
    return kind if isinstance(kind, T.DecimalType) else None
