"""Evaluates the conditions of rules, either on one measure or, as SQL, on each value."""

import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from pyspark.sql.types import DataType, DoubleType, FloatType, NumericType

from glue_lake.contract.types import Condition, Operand
from glue_lake.core.columns import text_literal
from glue_lake.core.sql_text import all_of, any_of, is_not

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOMENTS = ("date", "now")
_BLANK = r"(?U)\A\s+\z"
# A double tells apart all numbers of this many digits.
_DOUBLE_DIGITS = 15


def holds(condition: Condition, measure: Fraction | Decimal | int) -> bool:
    """Compares exactly, with fractions, so that 4 rows of 5 are not more than 0.8."""
    value, operands = Fraction(measure), [Fraction(operand["value"]) for operand in condition["operands"]]
    name = condition["operator"]
    if name in _COMPARISONS:
        return bool(_COMPARISONS[name](value, operands[0]))
    met = operands[0] < value < operands[1] if name.endswith("between") else value in operands
    return bool(met != name.startswith("not "))


def on_each(condition: Condition, value: str, kind: DataType, now: Callable[[int], str]) -> str:
    """Returns SQL that is true where `value` meets the condition. Null meets only `!=`, `not in`, and `in [NULL]`.

    `now` gives the SQL of `now()` moved by some seconds.
    """
    name, operands = condition["operator"], condition["operands"]
    if name.endswith("matches"):
        matches = f"{as_text(value)} RLIKE {text_literal(whole_text(operands[0]['value']))}"
        return matches if name == "matches" else f"NOT {matches}"
    if name.endswith("in"):
        member = _is_member(value, kind, operands, now)
        return member if name == "in" else is_not(member)
    subject, bounds = _comparable(value, kind, operands, now)
    if name in _COMPARISONS:
        return f"{subject} {name} {bounds[0]}"
    inside = all_of([f"{subject} > {bounds[0]}", f"{subject} < {bounds[1]}"])
    return inside if name == "between" else f"NOT ({inside})"


def whole_text(pattern: str) -> str:
    return rf"\A(?:{pattern})\z"


def as_text(value: str) -> str:
    return f"CAST({value} AS STRING)"


def as_moment(value: str, kind: DataType) -> str:
    """Returns SQL for a timestamp, which is null unless the value is a date, a timestamp or the ISO text of one."""
    if kind.typeName().startswith(("date", "timestamp")):
        return f"CAST({value} AS TIMESTAMP)"
    # Spark would also take a bare year, and a bare time as a time of today.
    return f"CASE WHEN {as_text(value)} LIKE '%____-%-%' THEN try_cast({as_text(value)} AS TIMESTAMP) END"


def as_number(value: str, kind: DataType, text_as: str) -> str:
    """Returns SQL that is null for all but numbers and their text. NaN is null too, or it would outrank them all."""
    if isinstance(kind, FloatType | DoubleType):
        return f"CASE WHEN NOT isnan({value}) THEN {value} END"
    if isinstance(kind, NumericType):
        return value
    number = f"try_cast({as_text(value)} AS {text_as})"
    return f"nanvl({number}, NULL)" if text_as == "DOUBLE" else number


def _is_member(value: str, kind: DataType, operands: list[Operand], now: Callable[[int], str]) -> str:
    kinds = {operand["kind"] for operand in operands}
    keywords = {
        "null": f"{value} IS NULL",
        "empty": f"{as_text(value)} = ''",
        "blank": f"{as_text(value)} RLIKE {text_literal(_BLANK)}",
    }
    tests = [test for keyword, test in keywords.items() if keyword in kinds]
    for family in (("number",), ("text",), _MOMENTS):
        if listed := [operand for operand in operands if operand["kind"] in family]:
            subject, members = _comparable(value, kind, listed, now)
            tests.append(f"{subject} IN ({', '.join(members)})")
    return any_of(tests)


def _comparable(
    value: str, kind: DataType, operands: list[Operand], now: Callable[[int], str]
) -> tuple[str, list[str]]:
    """Returns SQL for the value and for operands of one family, in types that compare as a person expects."""
    texts = [operand["value"] for operand in operands]
    if operands[0]["kind"] == "text":
        return as_text(value), [text_literal(text) for text in texts]
    if operands[0]["kind"] in _MOMENTS:
        moments = [now(int(o["value"])) if o["kind"] == "now" else f"TIMESTAMP '{o['value']}'" for o in operands]
        return as_moment(value, kind), moments
    is_long = any(len(text) > _DOUBLE_DIGITS for text in texts)
    # Widened to a double, the float 0.1 is not 0.1.
    suffix = "F" if isinstance(kind, FloatType) else ""
    return as_number(value, kind, "DECIMAL(38, 12)" if is_long else "DOUBLE"), [text + suffix for text in texts]
