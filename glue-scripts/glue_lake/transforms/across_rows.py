"""Transforms that fill gaps, and number or filter rows. None looks beyond its own day."""

from pyspark.sql import Window
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import FilldownEntry, FilterrowsEntry, MergeEntry, RownumberEntry
from glue_lake.core.lineage import Origin
from glue_lake.core.rows import Rows
from glue_lake.transforms.constants import constant
from glue_lake.transforms.context import StepContext


def merge(context: StepContext, entry: MergeEntry) -> None:
    sources = [context.read(name) for name in entry["source_list"]]
    skips_empty = entry.get("empty_string_is_null", False)
    values = [F.when(s.value != "", s.value) if skips_empty and s.is_text else s.value for s in sources]
    default = [] if entry.get("default") is None else [constant(entry["default"])]
    context.write(entry["field"], F.coalesce(*values, *default), *sources)


def filldown(context: StepContext, entry: FilldownEntry) -> Rows:
    source = context.read(entry["field"])
    window = context.rows.window(sort=[context.read(name).value for name in entry.get("sort", ())])
    so_far = window.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    context.write(source.name, F.last(source.value, ignorenulls=True).over(so_far), source)
    return context.finish()


def rownumber(context: StepContext, entry: RownumberEntry) -> Rows:
    partition = [context.read(name) for name in entry.get("partition", ())]
    sort = [context.read(name) for name in entry.get("sort", ())]
    window = context.rows.window([source.value for source in partition], [source.value for source in sort])
    context.write(entry["field"], F.row_number().over(window), *partition, *sort)
    return context.finish().with_origin(entry["field"], Origin.position)


def filterrows(context: StepContext, entry: FilterrowsEntry) -> Rows:
    condition = context.expression(entry["condition"])
    if not isinstance(condition.type, T.BooleanType | T.NullType):
        raise context.error(f"the condition {condition.name} gives {condition.type.typeName()}, not true or false")
    context.change(lambda rows: rows.keep_where(condition.value))
    return context.finish()
