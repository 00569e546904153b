"""Sums, products and signs. Types widen as in Spark, and a result that does not fit its type is a bad value."""

from collections.abc import Callable
from functools import reduce

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import AddcolumnsEntry, FlipsignEntry, MultiplycolumnsEntry
from glue_lake.transforms.casts import convert, largest
from glue_lake.transforms.constants import constant
from glue_lake.transforms.context import SourceColumn, StepContext


def addcolumns(context: StepContext, entry: AddcolumnsEntry) -> None:
    _combine(context, entry, F.try_add, F.lit(0))


def multiplycolumns(context: StepContext, entry: MultiplycolumnsEntry) -> None:
    _combine(context, entry, F.try_multiply, constant(entry.get("empty_value", 1)))


def flipsign(context: StepContext, entry: FlipsignEntry) -> None:
    source = context.source(entry)
    number = _number(context, source)
    value = F.when(number >= -largest(source.type), -number) if isinstance(source.type, T.IntegralType) else -number
    problem = f'"{source.name}" is not a number whose negative fits its type'
    context.write(entry["field"], context.checked(value, source.is_given, problem), source)


def _combine(
    context: StepContext,
    entry: AddcolumnsEntry | MultiplycolumnsEntry,
    operation: Callable[[Column, Column], Column],
    empty: Column,
) -> None:
    sources = [context.read(name) for name in entry["source_columns"]]
    terms = (F.when(source.is_given, _number(context, source)).otherwise(empty) for source in sources)
    problem = f'"{entry["field"]}" overflows, or one of its source columns is not a number'
    context.write(entry["field"], context.checked(reduce(operation, terms), F.lit(True), problem), *sources)


def _number(context: StepContext, source: SourceColumn) -> Column:
    if source.is_text:
        return convert(source.value, source.type, T.DoubleType())
    if not isinstance(source.type, T.NumericType):
        raise context.error(f'"{source.name}" is {source.type.typeName()}, not a number')
    return source.value
