"""Infers which types can hold a column of text without loss. It runs in Arrow, and needs no Spark job."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any

from glue_lake.core.shapes import BLANK, Fits, Scalar, Style, Trait

# These patterns mean the same to Python and to Arrow's RE2.
# A leading zero marks a code, and a plus before many digits a telephone number.
_WHOLE_PART = r"(?:-?(?:0|[1-9][0-9]*)|\+(?:0|[1-9][0-9]{0,5}))"
_PLAIN = rf"(?:{_WHOLE_PART}(?:\.[0-9]*)?|[-+]?\.[0-9]+)"
_LEGACY_PLAIN = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_LEAP_YEAR = r"(?:[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:0[48]|[2468][048]|[13579][26])00)"
_YEAR = r"(?:[1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])"
_MONTH_AND_DAY = r"(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)"
_DATE = rf"(?:{_YEAR}-{_MONTH_AND_DAY}|{_LEAP_YEAR}-02-29)"
_ZONE = r"(?:Z|[-+](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)"
_TIME = rf"(?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:\.[0-9]{{1,6}}0{{0,3}})?{_ZONE}?)?"
_TIMESTAMP = rf"{_DATE}(?:[ T]{_TIME})?"
_BOOLEAN = r"(?i:true|false)"
_MAY_GROUP = r"-?[1-9][0-9]{0,2}\.[0-9]{3}"

# A double holds any number of this many digits.
_SAFE_DIGITS = 15
_INTEGER_BITS = {Fits.INT: 31, Fits.BIGINT: 63}


@dataclass(frozen=True)
class Inference:
    style: Style = Style.TEXT
    # Whether leading zeros and surplus digits may be lost, as InsuranceLake loses them.
    legacy: bool = False
    # Whether the file may write a thousand as `1.000`.
    point_may_group: bool = False

    @property
    def text(self) -> Scalar:
        return Scalar(self.style, Fits.ONLY_TEXT)

    def _proves_text(self, values: Iterable[str | None]) -> bool:
        """Whether any of a few values fits no type but text, which saves looking at the rest."""
        typed = _compiled(f"{self._number}|{_TIMESTAMP}|{_BOOLEAN}")
        return any(value and not typed.fullmatch(value) for value in values)

    def of_list(self, values: Sequence[str | None]) -> Scalar:
        if self._proves_text(values[:20]):
            return self.text
        import pyarrow as pa

        return self.of_array(pa.array(values, pa.string()))

    def of_array(self, array: Any) -> Scalar:
        """Infers the shape of an Arrow array of strings."""
        values = array.drop_null()
        if not len(values):
            return BLANK
        if _all_match(values, self._number):
            return self._numbers(values)
        kinds = ((_DATE, Fits.DATE | Fits.TIMESTAMP), (_TIMESTAMP, Fits.TIMESTAMP), (_BOOLEAN, Fits.BOOLEAN))
        return next((Scalar(self.style, fits) for pattern, fits in kinds if _all_match(values, pattern)), self.text)

    @property
    def _plain(self) -> str:
        return _LEGACY_PLAIN if self.legacy else _PLAIN

    @property
    def _number(self) -> str:
        suffix = "[dDfF]?" if self.legacy else ""
        return rf" *(?:{self._plain}(?:[eE][-+]?[0-9]{{1,3}})?{suffix}|NaN|-?Inf(?:inity)?) *"

    def _numbers(self, padded: Any) -> Scalar:
        import pyarrow.compute as pc

        values = pc.ascii_trim(padded, " ")
        traits = frozenset(() if values.equals(padded) else {Trait.PADDED})
        unsigned = pc.ascii_ltrim(values, "+-0")
        fractions = pc.ascii_ltrim(unsigned, "0123456789")
        if pc.max(pc.binary_length(pc.ascii_trim(fractions, ".0123456789"))).as_py():
            # An exponent, or a word such as NaN.
            fits = Fits.DOUBLE if self.legacy or _doubles_are_exact(values) else Fits.ONLY_TEXT
            return Scalar(self.style, fits, traits=traits | {Trait.POINT_IS_DECIMAL})
        digits = pc.max(pc.subtract(pc.binary_length(unsigned), pc.binary_length(fractions))).as_py()
        after_digits = pc.max(pc.binary_length(fractions)).as_py()
        if self.legacy and not pc.min(pc.binary_length(fractions)).as_py():
            # InsuranceLake counts a digit for a bare 0.
            digits = max(digits, 1)
        shape = Scalar(self.style, Fits.DECIMAL, digits, max(0, after_digits - 1), traits)
        if self.legacy or digits + shape.scale <= _SAFE_DIGITS or _doubles_are_exact(values):
            shape = replace(shape, fits=shape.fits | Fits.DOUBLE)
        if not after_digits:
            return replace(shape, fits=shape.fits | _integer_types(values, digits))
        may_group = self.point_may_group and not self.legacy and _all_match(values, rf"{_MAY_GROUP}|[^.]*")
        return replace(shape, traits=traits | {Trait.POINT_MAY_GROUP if may_group else Trait.POINT_IS_DECIMAL})


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.ASCII)


def _all_match(values: Any, pattern: str) -> bool:
    import pyarrow.compute as pc

    # Arrow compiles its pattern at every call. Testing the first value in Python often saves that.
    if not _compiled(pattern).fullmatch(values[0].as_py()):
        return False
    return bool(pc.all(pc.match_substring_regex(values, f"^(?:{pattern})$")).as_py())


def _integer_types(values: Any, digits: int) -> Fits:
    import pyarrow as pa
    import pyarrow.compute as pc

    if digits < 10:
        return Fits.INT | Fits.BIGINT
    try:
        ends = pc.min_max(pc.ascii_ltrim(values, "+").cast(pa.int64())).as_py()
    except pa.ArrowInvalid:
        return Fits.ONLY_TEXT
    fits = Fits.ONLY_TEXT
    for kind, bits in _INTEGER_BITS.items():
        if -(2**bits) <= ends["min"] and ends["max"] < 2**bits:
            fits |= kind
    return fits


def _doubles_are_exact(values: Any) -> bool:
    """Whether each value is what some program prints for a double, and so loses nothing by becoming one."""
    import pyarrow as pa
    import pyarrow.compute as pc

    risky = values.filter(pc.match_substring_regex(values, rf"[0-9.]{{{_SAFE_DIGITS + 1}}}|[eE][-+]?[0-9]{{3}}"))
    risky = risky.filter(pc.not_equal(risky.cast(pa.float64()).cast(pa.string()), risky))
    return all(_is_double(value.as_py()) for value in risky)


def _is_double(text: str) -> bool:
    number = float(text)
    try:
        written = Decimal(text)
        return written == Decimal(repr(number)) or ("." in text and written == Decimal(f"{number:.16e}"))
    except InvalidOperation:
        return False
