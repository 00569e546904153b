"""Tells the rows of forgotten people, by the digests that `lib/lake/records/forgotten.ts` makes of their values."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, FractionalType, IntegralType, NumericType, StringType

from glue_lake.contract.types import Forgotten
from glue_lake.core.columns import HIDDEN_PREFIX, MASK, col, quoted, text_literal
from glue_lake.core.rows import FILTERED, REJECTED, VALUES, Flag, Rows

MATCH = "_lake_match"  # boolean: the row's value is on the list

_REASON = "forgotten people are left out"
_DIGEST_LENGTH = 24
_WHOLE_NUMBER = r"^\+?0*(\d+?)(?:\.0*)?$"
_LISTED, _PIECE = "_lake_listed", "_lake_piece"
# A malformed row is cut into fields, and also into words.
_SEPARATORS = (r'[,;|\t"<>\[\]{}]', r"""[\s,;:=|"'<>\[\]{}()]""")


def digest_of(value: Column, kind: DataType, people: Forgotten) -> Column:
    if isinstance(kind, IntegralType):
        form = F.concat(F.when(value < 0, "t").otherwise("n"), value.cast("string"))
    else:
        text = value.cast("string")
        if isinstance(kind, FractionalType):
            # A double would print as 1.0E7.
            text = F.when(value == F.floor(value), F.floor(value).cast("string")).otherwise(text)
        text = F.btrim(F.when(text.contains("@"), F.lower(text)).otherwise(text), F.lit(" \t\r\n\u00a0"))
        form = F.concat(F.lit("t"), text)
        if people["isNumber"] or isinstance(kind, NumericType):
            number = F.regexp_extract(text, _WHOLE_NUMBER, 1)
            form = F.when(number != "", F.concat(F.lit("n"), number)).otherwise(form)
    digest = F.sha2(F.concat(F.lit(people["key"]), form), 256)
    # It is cut as bytes, since counting the characters of text takes Spark as long as the hash.
    return F.substring(digest.cast("binary"), 1, _DIGEST_LENGTH).cast("string")


def with_match(df: DataFrame, value: Column, kind: DataType, people: Forgotten) -> DataFrame:
    """Adds MATCH, or widens it. The list is broadcast, so no row moves."""
    # A digest that is listed twice would double its rows.
    digests = one_row(df.sparkSession, ",".join(set(people["digests"].split(","))))
    listed = digests.select(F.explode(F.split("text", ",")).alias(_LISTED))
    joined = df.join(F.broadcast(listed), digest_of(value, kind, people) == F.col(_LISTED), "left")
    is_listed = F.col(_LISTED).isNotNull()
    return joined.withColumn(MATCH, is_listed | F.col(MATCH) if MATCH in df.columns else is_listed).drop(_LISTED)


def one_row(spark: SparkSession, text: str) -> DataFrame:
    """A table whose one column is `text`. Spark prints a literal in its plans and logs, but not a table's rows."""
    return spark.sql(f"VALUES ({text_literal(text)})").toDF("text")


def leave_out(rows: Rows, lists: Sequence[Forgotten]) -> Rows:
    """Filters out the people's rows, even those that are rejected already, so that quarantine does not get them."""
    if not lists:
        return rows
    df = rows.df
    for people in lists:
        name = rows.resolve(people["column"], "input_spec.subjects")
        df = with_match(df, col(name), rows.type_of(name), people)
    flag, match = Flag(f"_lake_flag_{len(rows.flags)}", _REASON, effect="note"), F.col(MATCH)
    marks = {
        flag.column: match & ~is_left_out(rows),
        FILTERED: F.col(FILTERED) | match,
        REJECTED: F.col(REJECTED) & ~match,
    }
    return replace(rows, df=df.withColumns(marks).drop(MATCH), flags=(*rows.flags, flag))


def with_subjects_noted(rows: Rows, columns: Sequence[str]) -> Rows:
    """Gives quarantine each column as it would be published. Once the files expire, only that tells whose a row is."""
    df = rows.df
    for name in filter(None, map(rows.find, columns)):
        df = df.withColumn(VALUES, F.col(VALUES).withField(quoted(noted(name)), col(name).cast("string")))
    return replace(rows, df=df)


def noted(column: str) -> str:
    """The key of such a column in quarantine's `source_values`."""
    return HIDDEN_PREFIX + column.lower()


def is_left_out(rows: Rows) -> Column:
    return F.expr(" OR ".join(flag.column for flag in flags_of(rows)) or "false")


def flags_of(rows: Rows) -> list[Flag]:
    """Each row of a forgotten person has one of these."""
    return [flag for flag in rows.flags if flag.reason == _REASON]


def with_mentions(quarantine: DataFrame, lists: Sequence[Forgotten]) -> DataFrame:
    """Adds MATCH, for a malformed row that has a listed value anywhere, since its fields may have shifted.

    A short number does not count: it is more likely an amount.
    """
    pieces = F.concat(*(F.split("raw_text", separator) for separator in _SEPARATORS))
    found = quarantine.select("raw_text", F.explode(pieces).alias(_PIECE)).where(
        ~F.col(_PIECE).rlike(r"^\s*\d{0,4}\s*$")
    )
    for people in lists:
        found = with_match(found, F.col(_PIECE), StringType(), {**people, "isNumber": True})
    joined = quarantine.join(found.where(MATCH).select("raw_text", MATCH).distinct(), "raw_text", "left")
    return joined.select(*quarantine.columns, F.col(MATCH).isNotNull().alias(MATCH))


def with_mentions_masked(quarantine: DataFrame, lists: Sequence[Forgotten]) -> DataFrame:
    """Such a row may be someone else's, so it stays, and shows nothing."""

    def masked(value: Column) -> Column:
        return F.when(F.col(MATCH) & value.isNotNull(), MASK).otherwise(value)

    values = F.transform_values("source_values", lambda _, value: masked(value))
    hidden = {"raw_text": masked(F.col("raw_text")), "source_values": values}
    return with_mentions(quarantine, lists).withColumns(hidden).drop(MATCH)
