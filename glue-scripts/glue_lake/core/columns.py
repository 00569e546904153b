"""The names of the lake's own columns, and small helpers for any column."""

from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

DAY_KEYS = ("year", "month", "day")
EXECUTION_ID = "execution_id"
# The lake adds these to every cleanse table.
ADDED_COLUMNS = (EXECUTION_ID, *DAY_KEYS)
# The last folder of every path that the job writes is `lake_run=<run>`.
RUN_KEY = "lake_run"
# Columns whose names start with this belong to the job, and never reach the catalog.
HIDDEN_PREFIX = "_lake_"
# A row's place in its day, kept in the files of a table whose products break ties by it.
POSITION = "_lake_position"
# Lists a row's columns that steps made from a placeholder. It is stored like POSITION. See `placeholders.py`.
UNCHANGED = "_lake_unchanged"
# How Hive and Spark spell a null or empty partition value.
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# Shown in place of a protected value.
MASK = "[protected]"

NESTED = (T.StructType, T.ArrayType, T.MapType)
DAY_MICROS = 86_400_000_000


@dataclass(frozen=True)
class ColumnUses:
    """What a reader must know of how a table's transforms use its mapped columns. Names are in lower case."""

    # Columns that a step gives a type. The reader passes them on as text, without inferring one.
    text: frozenset[str]
    # Columns that any step names. The set may also hold other words from the steps.
    named: frozenset[str]
    protected: frozenset[str]
    # Columns that a step replaces with their digest.
    digested: frozenset[str]


def quoted(name: str) -> str:
    """Quotes a name for SQL, whatever dots, spaces or backticks it holds."""
    return "`" + name.replace("`", "``") + "`"


def text_literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def col(name: str) -> Column:
    return F.col(quoted(name))


def partition_day() -> Column:
    """Returns the date of a row's partition, in a table of days."""
    return F.concat_ws("-", *DAY_KEYS).cast("date")
