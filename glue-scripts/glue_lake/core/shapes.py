"""A column's shape is what is known of its values. Its type follows from the shape.

Shapes merge, so those of blocks add up to a file's, and those of files to a day's or a whole run's.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, Flag, IntEnum, auto
from functools import reduce

from pyspark.sql import types as T

MAX_PRECISION = 38
# The scales of a decimal that is given spare digits: for ids, money, coordinates, and former doubles.
_SCALES = (0, 2, 6, 18, 24)
# The member that holds the text of an XML element that also has attributes or children.
XML_TEXT = "_VALUE"
STRING = T.StringType()


class Style(IntEnum):
    """Which format's rules choose a type. In a merge the higher wins. Run records store these numbers, and `Fits`."""

    TYPED = 0
    TEXT = 1
    JSON = 2
    XML = 3


class Fits(Flag):
    """The types that can hold every value without loss."""

    ONLY_TEXT = 0
    INT = auto()
    BIGINT = auto()
    DECIMAL = auto()
    DOUBLE = auto()
    DATE = auto()
    TIMESTAMP = auto()
    BOOLEAN = auto()
    # No value has been seen.
    ANYTHING = INT | BIGINT | DECIMAL | DOUBLE | DATE | TIMESTAMP | BOOLEAN


class Trait(Enum):
    """A feature of at least one value, which affects the choice of type."""

    PADDED = auto()
    QUOTED = auto()
    JSON_INTEGER = auto()
    # `1.234` in a file that may write its decimals with a comma.
    POINT_MAY_GROUP = auto()
    POINT_IS_DECIMAL = auto()


@dataclass(frozen=True)
class Scalar:
    style: Style = Style.TYPED
    fits: Fits = Fits.ANYTHING
    # The most digits before and after the point.
    digits: int = 0
    scale: int = 0
    traits: frozenset[Trait] = frozenset()
    # The type that the file itself declares.
    declared: T.DataType | None = None
    # For values that are kept as JSON text: the members of those that are objects, which a mapping can still name.
    members: Mapping[str, Shape] = field(default_factory=dict, compare=False)

    @property
    def is_ambiguous(self) -> bool:
        return Trait.POINT_MAY_GROUP in self.traits and Trait.POINT_IS_DECIMAL not in self.traits and bool(self.fits)


@dataclass(frozen=True)
class Struct:
    style: Style
    members: Mapping[str, Shape]


@dataclass(frozen=True)
class Array:
    style: Style
    element: Shape


Shape = Scalar | Struct | Array

BLANK = Scalar()
TEXT = Scalar(fits=Fits.ONLY_TEXT)

_SMALL_INTEGER = Scalar(fits=Fits.INT | Fits.BIGINT | Fits.DECIMAL | Fits.DOUBLE, digits=10)
_DECLARED: Mapping[T.DataType, Scalar] = {
    **dict.fromkeys((T.ByteType(), T.ShortType(), T.IntegerType()), _SMALL_INTEGER),
    **dict.fromkeys((T.FloatType(), T.DoubleType()), Scalar(fits=Fits.DOUBLE)),
    T.LongType(): Scalar(fits=Fits.BIGINT | Fits.DECIMAL, digits=19, traits=frozenset({Trait.JSON_INTEGER})),
    T.DateType(): Scalar(fits=Fits.DATE | Fits.TIMESTAMP),
    T.TimestampType(): Scalar(fits=Fits.TIMESTAMP),
    T.BooleanType(): Scalar(fits=Fits.BOOLEAN),
}
_PLAIN_TYPES: Mapping[Fits, T.DataType] = {
    Fits.INT: T.IntegerType(),
    Fits.BIGINT: T.LongType(),
    Fits.DOUBLE: T.DoubleType(),
    Fits.DATE: T.DateType(),
    Fits.TIMESTAMP: T.TimestampType(),
    Fits.BOOLEAN: T.BooleanType(),
}


def is_blank(shape: Shape) -> bool:
    return isinstance(shape, Scalar) and shape.fits == Fits.ANYTHING


def _is_empty(shape: Shape) -> bool:
    """PHP and Lua write `[]` for an empty object or `{}` for an empty list, so neither says which a column holds."""
    return is_blank(shape.element) if isinstance(shape, Array) else isinstance(shape, Struct) and not shape.members


def differ_only_in_case(names: Collection[str]) -> bool:
    """Spark cannot tell `id` from `ID`, so an object with both is kept as its JSON text."""
    return len({name.lower() for name in names}) < len(names)


def members_of(shape: Shape) -> Mapping[str, Shape]:
    """Returns the members one level down. The members of an array of objects are arrays."""
    if not isinstance(shape, Array):
        return shape.members
    inner = {} if isinstance(shape.element, Array) else shape.element.members
    return {name: Array(shape.style, member) for name, member in inner.items()}


def count_fields(shape: Shape) -> int:
    if isinstance(shape, Array):
        return count_fields(shape.element)
    return sum(map(count_fields, shape.members.values())) or 1


def shape_of_type(kind: T.DataType) -> Shape:
    if isinstance(kind, T.StructType):
        return Struct(Style.TYPED, {member.name: shape_of_type(member.dataType) for member in kind})
    if isinstance(kind, T.ArrayType):
        return Array(Style.TYPED, shape_of_type(kind.elementType))
    if isinstance(kind, T.DecimalType):
        return Scalar(fits=Fits.DECIMAL, digits=kind.precision - kind.scale, scale=kind.scale, declared=kind)
    return BLANK if isinstance(kind, T.NullType) else replace(_DECLARED.get(kind, TEXT), declared=kind)


def merged(shapes: Iterable[Shape]) -> Shape:
    return reduce(merge, list(shapes) or [BLANK])


def merge(left: Shape, right: Shape) -> Shape:
    if is_blank(left) or is_blank(right):
        return right if is_blank(left) else left
    style = max(left.style, right.style)
    if style is Style.XML:
        left, right = _like(left, right), _like(right, left)
    if isinstance(left, Array) and isinstance(right, Array):
        return Array(style, merge(left.element, right.element))
    members = dict(members_of(left))
    for name, shape in members_of(right).items():
        members[name] = merge(members.get(name, BLANK), shape)
    if isinstance(left, Scalar) and isinstance(right, Scalar):
        digits, scale = max(left.digits, right.digits), max(left.scale, right.scale)
        declared = left.declared if left.declared == right.declared else None
        fits = left.fits & right.fits
        if style is Style.JSON and Fits.TIMESTAMP in fits:
            # JSON can write a date only as text, so the other format decides, as it would had its day come first.
            style = min(left.style, right.style)
        return Scalar(style, fits, digits, scale, left.traits | right.traits, declared, members)
    if isinstance(left, Struct) and isinstance(right, Struct):
        return Struct(style, members)
    if not isinstance(left, Scalar) and not isinstance(right, Scalar):
        array, struct = (left, right) if isinstance(left, Array) else (right, left)
        if _is_empty(array) or _is_empty(struct):
            return struct if _is_empty(array) else array
    # Objects here and other values there: each is kept as its JSON text.
    return Scalar(style, Fits.ONLY_TEXT, members=members)


def _like(shape: Shape, other: Shape) -> Shape:
    """Wraps an XML shape to match another. XML cannot tell an element from a list of one, or show absent attributes."""
    if isinstance(other, Array) and not isinstance(shape, Array):
        return Array(Style.XML, shape)
    if isinstance(other, Struct) and isinstance(shape, Scalar) and not shape.members:
        return Struct(Style.XML, {XML_TEXT: shape})
    return shape


def type_of(shape: Shape, current: T.DataType | None = None, *, roomy: bool = False) -> T.DataType:
    """Returns the column's current type if the values fit it, and otherwise the narrowest type that holds both.

    With `roomy`, a decimal for JSON's numbers has digits to spare, since a change of type means rebuilding every day.
    """
    if current is not None and is_blank(shape):
        return current
    if isinstance(current, T.StructType | T.ArrayType) and _is_empty(shape):
        return current
    if current is not None and shape.style is Style.XML:
        shape = _like(shape, shape_of_type(current))
    if isinstance(shape, Array):
        element = current.elementType if isinstance(current, T.ArrayType) else None
        return T.ArrayType(type_of(shape.element, element, roomy=roomy))
    if isinstance(shape, Struct):
        return _struct_type(shape, current if isinstance(current, T.StructType) else T.StructType(), roomy)
    known = BLANK if current is None else shape_of_type(current)
    if current is None or not isinstance(known, Scalar) or not isinstance(shape.declared, T.AtomicType | None):
        return _scalar_type(shape, roomy)
    return current if _holds(current, shape) else type_of(merge(shape, known), roomy=roomy)


def _struct_type(shape: Struct, current: T.StructType, roomy: bool) -> T.DataType:
    kinds = {member.name: member.dataType for member in current}
    spellings = {name.lower(): name for name in kinds}
    # Files may spell one member in different cases.
    members: dict[str, Shape] = {}
    for name, member in shape.members.items():
        known = spellings.setdefault(name.lower(), name)
        members[known] = merge(members.get(known, BLANK), member)
    kinds |= {name: type_of(member, kinds.get(name), roomy=roomy) for name, member in members.items()}
    names = list(kinds) if shape.style is Style.TYPED or len(kinds) == len(current) else sorted(kinds)
    # Parquet has no struct without members.
    return T.StructType([T.StructField(name, kinds[name]) for name in names]) if names else STRING


def _holds(kind: T.DataType, shape: Scalar) -> bool:
    if isinstance(kind, T.DecimalType):
        return Fits.DECIMAL in shape.fits and shape.scale <= kind.scale and shape.digits <= kind.precision - kind.scale
    if kind == STRING:
        return shape.declared != T.BinaryType()
    return kind == shape.declared or any(kind == plain and fits in shape.fits for fits, plain in _PLAIN_TYPES.items())


def _scalar_type(shape: Scalar, roomy: bool) -> T.DataType:
    if shape.declared is not None:
        return shape.declared
    if is_blank(shape) or shape.is_ambiguous:
        return STRING
    for fits in _preferences(shape):
        if fits in shape.fits and fits is not Fits.DECIMAL:
            return _PLAIN_TYPES[fits]
        if fits in shape.fits and shape.digits + shape.scale <= MAX_PRECISION:
            return _roomy_decimal(shape) if roomy and shape.style is Style.JSON else _narrowest_decimal(shape)
    return STRING


def _narrowest_decimal(shape: Scalar) -> T.DecimalType:
    """As in InsuranceLake, a JSON integer among fractions counts as 20 digits."""
    digits = max(shape.digits, 20 if shape.style is Style.JSON and Trait.JSON_INTEGER in shape.traits else 0)
    return T.DecimalType(max(1, min(digits + shape.scale, MAX_PRECISION)), shape.scale)


def _roomy_decimal(shape: Scalar) -> T.DecimalType:
    scale = min(next((step for step in _SCALES if step >= shape.scale), shape.scale), MAX_PRECISION - shape.digits)
    return T.DecimalType(min(max(scale + max(shape.digits, 12), 18), MAX_PRECISION), scale)


def _preferences(shape: Scalar) -> tuple[Fits, ...]:
    """Returns the types in the order in which InsuranceLake tries them for the shape's format."""
    if shape.style is Style.JSON:
        if Trait.QUOTED in shape.traits:
            return () if Trait.PADDED in shape.traits else (Fits.DECIMAL,)
        return (Fits.BIGINT, Fits.DECIMAL, Fits.DOUBLE, Fits.BOOLEAN)
    integers = (Fits.BIGINT,) if shape.style is Style.XML else (Fits.INT, Fits.BIGINT)
    if Trait.PADDED in shape.traits:
        return (Fits.DOUBLE, Fits.DECIMAL)
    fractions = (Fits.DOUBLE, Fits.DECIMAL) if shape.scale else (Fits.DECIMAL, Fits.DOUBLE)
    return (*integers, *fractions, Fits.DATE, Fits.TIMESTAMP, Fits.BOOLEAN)
