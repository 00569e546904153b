"""Formats values as Python prints them, which is what InsuranceLake hashed and combined.

Spark does the common cases. A vectorised UDF does the rest: doubles, nested values and rare format codes.
"""

import base64
import datetime
import json
import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from pyspark.sql import Column, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.functions import pandas_udf

from glue_lake.transforms.casts import TIMES

_MICROSECONDS = "yyyy-MM-dd HH:mm:ss.SSSSSS"
_AS_JSON = {"ignoreNullFields": "false", "timestampFormat": _MICROSECONDS, "timestampNTZFormat": _MICROSECONDS}
_TIME_CODES = {"%Y": "y", "%y": "yy", "%m": "MM", "%d": "dd", "%H": "HH", "%M": "mm", "%S": "ss"}
_FROM_TEXT: dict[type, Callable[[str], Any]] = {
    T.IntegralType: int,
    T.DecimalType: Decimal,
    T.FractionalType: float,
    T.DateType: datetime.date.fromisoformat,
    T.TimestampType: datetime.datetime.fromisoformat,
    T.TimestampNTZType: datetime.datetime.fromisoformat,
    T.BinaryType: lambda text: bytearray(base64.b64decode(text)),
}


def python_str(value: Column, kind: T.DataType) -> Column:
    """Returns `str(value)`, or null for null."""
    if isinstance(kind, T.StringType | T.IntegralType | T.DecimalType | T.DateType | T.NullType):
        return value.cast("string")
    if isinstance(kind, T.BooleanType):
        return F.when(value, "True").when(~value, "False")
    if isinstance(kind, TIMES):
        return F.replace(F.date_format(value, _MICROSECONDS), F.lit(".000000"))
    return _in_python(value, kind, "{0!s}")


def python_format(value: Column, kind: T.DataType, template: str) -> Column:
    """Returns `template.format(value)` for a template of one field. It is null for null or an unsuitable code."""
    if template in ("{0}", "{0!s}"):
        return python_str(value, kind)
    code = template[3:-1] if template.startswith("{0:") else ""
    if isinstance(kind, T.IntegralType) and re.fullmatch(r"(0?[1-9]\d*)?d", code):
        return F.when(value.isNotNull(), F.format_string(f"%{code}", value))
    if isinstance(kind, TIMES) and re.fullmatch(r"(%[YymdHMS]|[-/:._ ])+", code):
        parts = [
            F.date_format(value, _TIME_CODES[p]) if p in _TIME_CODES else F.lit(p) for p in re.findall("%?.", code)
        ]
        return F.when(value.isNotNull(), F.concat(*parts))
    return _in_python(value, kind, template)


def vectorised(function: Callable[[str], str | None], text: Column) -> Column:
    """Calls a function on each text that is not null. The texts travel in Arrow batches."""
    as_udf: Callable[..., Callable[[Column], Column]] = pandas_udf
    return as_udf(lambda texts: texts.map(function, na_action="ignore"), T.StringType())(text)


def _in_python(value: Column, kind: T.DataType, template: str) -> Column:
    # The value travels as JSON, since pandas would round a long integer beside a null, and cannot hold every date.
    if isinstance(kind, T.FloatType):
        value = value.cast("double")
    return vectorised(partial(_render, template, kind), F.when(value.isNotNull(), F.to_json(F.array(value), _AS_JSON)))


def _render(template: str, kind: T.DataType, document: str) -> str | None:
    (parsed,) = json.loads(document, parse_int=str, parse_float=str)
    # Text such as 00731 is no longer taken for a number, but a numeric code must still work on it.
    for reading in (kind, T.LongType(), T.DoubleType()) if isinstance(kind, T.StringType) else (kind,):
        try:
            return template.format(_as_python(parsed, reading))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            continue
    return None


def _as_python(value: Any, kind: T.DataType) -> Any:
    """Converts parsed JSON to the object that PySpark would pass to a UDF."""
    if value is None:
        return None
    if isinstance(kind, T.StructType):
        return Row(**{member.name: _as_python(value[member.name], member.dataType) for member in kind})
    if isinstance(kind, T.ArrayType):
        return [_as_python(element, kind.elementType) for element in value]
    if isinstance(kind, T.MapType):
        key_type = kind.keyType if isinstance(kind.keyType, T.NumericType) else T.StringType()
        return {_as_python(key, key_type): _as_python(item, kind.valueType) for key, item in value.items()}
    return next((parse(value) for family, parse in _FROM_TEXT.items() if isinstance(kind, family)), value)
