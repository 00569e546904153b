"""Prepares a cleanse table's change events for its steps."""

from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from glue_lake.contract.types import CleanseRecipe
from glue_lake.core.catalog_types import converted
from glue_lake.core.columns import HIDDEN_PREFIX, UNCHANGED, col
from glue_lake.core.rows import Rows
from glue_lake.readers.formats.cdc import BEFORE, OPERATION
from glue_lake.runtime.errors import error_column
from glue_lake.transforms.column_uses import column_uses

_INDEX, _IS_OLD = f"{HIDDEN_PREFIX}image", f"{HIDDEN_PREFIX}is_old_image"


def ready_for_steps(rows: Rows, recipe: CleanseRecipe) -> Rows:
    if "keys" in recipe and BEFORE in rows.df.columns:
        rows = _with_old_keys_deleted(rows, recipe)
    # A table that is folded without `cdc` may hold Debezium's rows, unwrapped by its connector.
    may_have_placeholders = recipe["cdc"] == "debezium" if "cdc" in recipe else recipe["keepsOrder"]
    if may_have_placeholders and recipe["steps"]:
        rows = replace(rows, df=rows.df.withColumn(UNCHANGED, F.lit("")))
    return rows


def _with_old_keys_deleted(rows: Rows, recipe: CleanseRecipe) -> Rows:
    """Puts a delete of the old key before an update that changes its key. The steps then treat both keys alike."""
    image = rows.type_of(BEFORE)
    assert isinstance(image, StructType)
    keys = set(recipe["keys"])
    # A key that only a step makes may come from any column that the steps name.
    watched = keys if all(map(rows.find, keys)) else keys | column_uses(recipe["steps"]).named

    def old_value(name: str) -> Column:
        misfit = error_column(f'an update\'s before image has a "{name}" of another type than the rows of its day')
        return converted(F.col(BEFORE)[name], image[name].dataType, rows.type_of(name), misfit)

    old = {name: old_value(name) for name in image.names if name.lower() in watched}
    if not old:
        return rows
    # A before image has null for a column that it leaves out.
    differs = F.greatest(F.lit(False), *(_text(value) != _text(col(name)) for name, value in old.items()))
    rows = rows.expand(F.when((F.col(OPERATION) == "update") & differs, F.lit([True, False])), _INDEX, _IS_OLD)
    deleted = {OPERATION: F.lit("delete"), **{name: F.coalesce(value, col(name)) for name, value in old.items()}}
    df = rows.df.withColumns({name: F.when(F.col(_IS_OLD), v).otherwise(col(name)) for name, v in deleted.items()})
    return replace(rows, df=df).with_deletes(F.col(_IS_OLD))


def _text(value: Column) -> Column:
    """Values are compared as text, since Spark cannot compare maps."""
    return value.cast("string")
