"""What a column's values look like: dates in some format, amounts of money, or personal data."""

import re
from collections import Counter
from collections.abc import Set
from datetime import datetime
from functools import cache

from glue_lake.contract.types import Currency, PersonalData

# The letters of Spark's patterns, each with its `strptime` code and the text that Spark takes for it.
_LETTERS = {
    "yyyy": ("%Y", r"\d{4}"),
    "yy": ("%y", r"\d\d"),
    "MMMM": ("%B", r"[A-Za-z]{3,9}"),
    "MMM": ("%b", r"[A-Za-z]{3}"),
    **{letter * 2: (code, r"\d\d") for letter, code in zip("MdHms", ("%m", "%d", "%H", "%M", "%S"), strict=True)},
    **{letter: (code, r"\d\d?") for letter, code in zip("MdHh", ("%m", "%d", "%H", "%I"), strict=True)},
    "a": ("%p", r"[AP]M"),
}
_LETTER = re.compile("|".join(_LETTERS))
_COMPACT_DATE = "yyyyMMdd"
# Within each group the first that fits is enough. Two groups that fit disagree about the day and the month.
_DATES = [
    *((f"dd{s}MM{s}{year}", f"d{s}M{s}{year}") for s in "/-." for year in ("yyyy", "yy")),
    *((f"MM{s}dd{s}{year}", f"M{s}d{s}{year}") for s in "/-" for year in ("yyyy", "yy")),
    *((f"yyyy{s}MM{s}dd", f"yyyy{s}M{s}d") for s in "/-."),
    *((f"d{s}MMM{s}{year}", f"d{s}MMMM{s}{year}") for s in " -" for year in ("yyyy", "yy")),
    ("MMM d, yyyy", "MMMM d, yyyy"),
    (_COMPACT_DATE,),
]
_TIMES = ("", " HH:mm:ss", " HH:mm", " H:mm:ss", " H:mm", " h:mm:ss a", " h:mm a")
_DATE_NAME = re.compile(r"date|day|time|birth|dob|(^|_)(on|at|dt)$|ed$")

_SIGN = r"[-+]? ?[$€£]? ?-?"
_AMOUNTS = {
    False: re.compile(rf"{_SIGN}(?:[1-9]\d{{0,2}}(?:,\d{{3}}){{1,3}}|[1-9]\d{{0,11}}|0)(?:\.\d\d?)? ?[$€£]?"),
    True: re.compile(rf"{_SIGN}(?:[1-9]\d{{0,2}}(?:\.\d{{3}}){{1,3}}|[1-9]\d{{0,11}}|0)(?:,\d\d?)? ?[$€£]?"),
}

# An identifier can be hashed and still be joined on. The rest only a person can decide.
_IDENTIFIERS = {
    "e-mail address": (r"e ?mail( address)?$", r"[^@\s]+@[^@\s]+\.[A-Za-z]{2,}"),
    "national id": (r"\b(ssn|nino|passport|soc sec|social security|national id|tax id)\b", r"\d{3}-\d\d-\d{4}"),
    "telephone number": (
        r"(phone|\bmobile|\bfax)( (number|no|home|work))?$",
        r"\+\d[\d ()-]{8,17}|\(\d{3}\) ?\d{3}-\d{4}|\d{3}-\d{3}-\d{4}",
    ),
    "bank account": (r"\biban\b", r"[A-Z]{2}\d\d( ?[A-Z0-9]{4}){3,7}( ?[A-Z0-9]{1,3})?"),
    "card number": (r"\b(credit card|card (number|no))$", r"[3-6]\d{3}([ -]?\d{4}){3}"),
}
_DETAILS = {
    "name": r"^name$|surname|(first|last|full|given|family|middle|customer|contact|patient|beneficiary) ?name",
    "date of birth": r"birth|\bdob\b",
    "address": r"address|street|post(al)? ?code|\bzip|\bip\b",
}


class Findings:
    """Accumulates what a column's distinct values look like, a batch at a time."""

    def __init__(self, heading: str) -> None:
        self._words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", heading).strip().lower()
        # Any eight digits could be a date, so the heading must say so too.
        dates = [group for group in _DATES if group != (_COMPACT_DATE,) or _DATE_NAME.search(heading.lower())]
        self._formats = [[date + time for date in group for time in _TIMES] for group in dates]
        self._conventions = list(_AMOUNTS)
        self._identifiers = Counter[str]()
        self._count = 0

    def add(self, values: Set[str]) -> None:
        self._count += len(values)
        self._formats = [[f for f in group if all(_is_date(value, f) for value in values)] for group in self._formats]
        self._conventions = [euro for euro in self._conventions if all(map(_AMOUNTS[euro].fullmatch, values))]
        for kind, (_, pattern) in _IDENTIFIERS.items():
            matches = filter(re.compile(pattern).fullmatch, values)
            self._identifiers[kind] += sum(kind != "card number" or _passes_luhn(value) for value in matches)

    @property
    def date_formats(self) -> list[str]:
        """The formats that fit every value."""
        return [group[0] for group in self._formats if group and self._count]

    @property
    def currency(self) -> Currency | None:
        """Set only if every value is an amount, and the decimal mark is unambiguous."""
        return {"euro": self._conventions[0]} if self._count and len(self._conventions) == 1 else None

    @property
    def personal(self) -> PersonalData | None:
        for kind, (name, _) in _IDENTIFIERS.items():
            if re.search(name, self._words) or self._identifiers[kind] > self._count / 2:
                return {"kind": kind, "isIdentifier": True}
        kinds = (kind for kind, name in _DETAILS.items() if re.search(name, self._words))
        return next((PersonalData(kind=kind, isIdentifier=False) for kind in kinds), None)


@cache
def _translated(spark_format: str) -> tuple[str, re.Pattern[str]]:
    code = _LETTER.sub(lambda letters: _LETTERS[letters[0]][0], spark_format)
    pattern = _LETTER.sub(lambda letters: _LETTERS[letters[0]][1], spark_format.replace(".", "[.]"))
    return code, re.compile(pattern, re.ASCII)


def _is_date(value: str, spark_format: str) -> bool:
    code, pattern = _translated(spark_format)
    try:
        return bool(pattern.fullmatch(value) and datetime.strptime(value, code))
    except ValueError:
        return False


def _passes_luhn(number: str) -> bool:
    digits = [int(digit) for digit in reversed(re.sub(r"\D", "", number))]
    return (sum(digits[::2]) + sum(sum(divmod(2 * digit, 10)) for digit in digits[1::2])) % 10 == 0
