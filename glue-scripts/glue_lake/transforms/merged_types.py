"""The type that holds the values of two others, with members of structs matched by name."""

from __future__ import annotations

import re

from pyspark.sql import types as T

from glue_lake.transforms.casts import TIMES, largest

_MAX_DIGITS = 38


def merged_type(left: T.DataType, right: T.DataType) -> T.DataType:
    """Text, when nothing narrower holds both."""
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
    """A table's type with its members spelt as the data spells them: the table has `unit_price` for `unit price`."""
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
    return T.DecimalType(digits, scale) if digits <= _MAX_DIGITS else T.DoubleType()


def _as_decimal(kind: T.NumericType) -> T.DecimalType | None:
    if isinstance(kind, T.IntegralType):
        return T.DecimalType(20, 0)
    return kind if isinstance(kind, T.DecimalType) else None
