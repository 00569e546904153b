"""Parses the catalog's type names, converts columns between types, and makes types that the catalog can hold.

The catalog cannot quote the name of a struct's member, so one such as `a-b` would make its table unreadable.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.core.columns import NESTED
from glue_lake.runtime.errors import BuildError

_PLAIN_TYPES: dict[str, T.DataType] = {
    kind.simpleString(): kind
    for kind in (
        *(T.StringType(), T.BinaryType(), T.BooleanType(), T.DateType(), T.TimestampType()),
        *(T.ByteType(), T.ShortType(), T.IntegerType(), T.LongType(), T.FloatType(), T.DoubleType()),
    )
}
_TYPE_START = rf"(?:{'|'.join(_PLAIN_TYPES)})(?=[,>]|$)|decimal\((\d+), ?(\d+)\)|(?:array|map|struct)<"
_TYPE = re.compile(_TYPE_START)
# The catalog does not quote a member's name, so the name ends at the first colon that a type follows.
_MEMBER = re.compile(rf",?(.*?):(?={_TYPE_START})", re.DOTALL)

MAX_NAME = 255


def parse_type(text: str) -> T.DataType:
    """Parses a type of the catalog. Spark's parser refuses members such as `unit price`, and costs a JVM call."""
    return _type_at(text, 0)[0]


def type_from_json(value: Any) -> T.DataType:
    """Reverses `DataType.jsonValue`, which PySpark offers publicly only for a field."""
    return T.StructField.fromJson({"name": "", "type": value, "nullable": True, "metadata": {}}).dataType


def _type_at(text: str, start: int) -> tuple[T.DataType, int]:
    found = _TYPE.match(text, start)
    if not found:
        raise BuildError(f"the catalog has a column of type {text}, which the job cannot read")
    name, end = found.group(), found.end()
    if name == "array<":
        element, end = _type_at(text, end)
        return T.ArrayType(element), end + 1
    if name == "map<":
        key, end = _type_at(text, end)
        value, end = _type_at(text, end + 1)
        return T.MapType(key, value), end + 1
    if name == "struct<":
        members = T.StructType()
        while text[end : end + 1] != ">" and (member := _MEMBER.match(text, end)):
            kind, end = _type_at(text, member.end())
            members.add(member.group(1), kind)
        return members, end + 1
    return _PLAIN_TYPES.get(name) or T.DecimalType(int(found.group(1)), int(found.group(2))), end


def converted(value: Column, old: T.DataType, new: T.DataType, otherwise: Column | None = None) -> Column:
    """Casts a value, matching struct members by name. A value that does not fit becomes `otherwise`, or null."""
    if old == new:
        return value
    if isinstance(old, T.StructType) and isinstance(new, T.StructType):
        had = {member.name.lower(): member for member in old}

        def member(wanted: T.StructField) -> Column:
            found = had.get(wanted.name.lower())
            if found is None:
                return F.lit(None).cast(wanted.dataType)
            return converted(value[found.name], found.dataType, wanted.dataType, otherwise)

        return F.when(value.isNotNull(), F.struct(*(member(wanted).alias(wanted.name) for wanted in new)))
    if isinstance(old, T.ArrayType) and isinstance(new, T.ArrayType):
        return F.transform(value, lambda element: converted(element, old.elementType, new.elementType, otherwise))
    if isinstance(old, T.MapType) and isinstance(new, T.MapType):
        keyed = F.transform_keys(value, lambda key, _: key.cast(new.keyType))
        return F.transform_values(keyed, lambda _, item: converted(item, old.valueType, new.valueType, otherwise))
    cast = _cast(value, old, new)
    return cast if otherwise is None else F.when(value.isNotNull(), F.coalesce(cast, otherwise.cast(new)))


def _cast(value: Column, old: T.DataType, new: T.DataType) -> Column:
    if isinstance(new, NESTED):
        return F.lit(None).cast(new)
    if isinstance(old, NESTED):
        return F.to_json(value).cast(new)
    if isinstance(old, T.NumericType) and isinstance(new, T.IntegralType):
        # A plain cast would wrap around, or drop a fraction.
        return F.when(value.cast(new) == value, value.cast(new))
    return value.cast(new)


def storable(kind: T.DataType, column: str) -> T.DataType:
    """Returns the type in which Parquet and the catalog can hold a column. A bare NULL becomes text."""
    if isinstance(kind, T.StructType):
        return T.StructType([T.StructField(member.name, storable(member.dataType, column)) for member in kind])
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(storable(kind.elementType, column))
    if isinstance(kind, T.MapType):
        return T.MapType(storable(kind.keyType, column), storable(kind.valueType, column))
    if isinstance(kind, T.TimestampNTZType):
        return T.TimestampType()
    if isinstance(kind, T.NullType | T.StringType | T.CharType | T.VarcharType):
        return T.StringType()
    if not _TYPE.fullmatch(kind.simpleString()):
        raise BuildError(f'the catalog has no type for "{column}", which is {kind.simpleString()}; cast it')
    return kind


def published_type(field: T.StructField) -> T.DataType:
    """Returns the type with which a column of any table is written, and enters the catalog."""
    return with_members_renamed(storable(field.dataType, field.name), hive_spelling)


def hive_spelling(name: str) -> str:
    """Replaces the characters that Hive's type parser refuses: `a-b` becomes `a_b`, and `m²` becomes `m2`."""
    candidates = ((character, unicodedata.normalize("NFKC", character), "_") for character in name)
    return "".join(next(filter(_is_parsed, spellings)) for spellings in candidates) or "_"


def _is_parsed(text: str) -> bool:
    """Whether Hive accepts the text. It lower-cases a type, and then parses it one UTF-16 unit at a time."""
    return all(c <= "\uffff" and (c.isalpha() or c.isdecimal() or c in "_. $") for c in text.lower())


def disambiguated(name: str, spelling: str) -> str:
    """Appends a hash of the original spelling to a name that collides. Other names cannot change the result."""
    mark = hashlib.sha256(spelling.encode("utf-8", "surrogatepass")).hexdigest()[:6]
    return f"{name[: MAX_NAME - len(mark) - 1]}_{mark}"


def with_members_renamed(kind: T.DataType, spell: Callable[[str], str]) -> T.DataType:
    """Renames struct members at any depth. A cast to the result does the same to values, by position."""
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(with_members_renamed(kind.elementType, spell), kind.containsNull)
    if isinstance(kind, T.MapType):
        key, value = (with_members_renamed(part, spell) for part in (kind.keyType, kind.valueType))
        return T.MapType(key, value, kind.valueContainsNull)
    if not isinstance(kind, T.StructType):
        return kind
    members = zip(_distinct(kind.names, spell), kind, strict=True)
    return T.StructType(
        [T.StructField(name, with_members_renamed(m.dataType, spell), m.nullable, m.metadata) for name, m in members]
    )


def _distinct(names: list[str], spell: Callable[[str], str]) -> list[str]:
    """Respells names without collisions. Where some collide, one that needed no respelling keeps its name."""
    pairs = [(spell(own), own) for own in names]
    uses = Counter(name.lower() for name, _ in pairs)
    owners = Counter(name.lower() for name, own in pairs if name == own)
    distinct = []
    for name, own in pairs:
        rivals = owners if name == own else uses
        distinct.append(name if rivals[name.lower()] == 1 else disambiguated(name, own))
    return distinct
