"""Finds the rows of forgotten people, by the digests that `lib/lake/records/forgotten.ts` makes of their values."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, FractionalType, IntegralType, NumericType, StringType

from glue_lake.contract.types import Forgotten
from glue_lake.core.columns import HIDDEN_PREFIX, MASK, col, quoted, text_literal
from glue_lake.core.rows import FILTERED, REJECTED, VALUES, Flag, Rows

MATCH = "_lake_match"  # boolean: the row's value is on the list
MENTION = "_lake_mention"  # boolean: the row is malformed, and has a listed value somewhere

_DIGEST_LENGTH = 24
_WHOLE_NUMBER = r"^\+?0*(\d+?)(?:\.0*)?$"
_LISTED, _PIECE = "_lake_listed", "_lake_piece"
# A malformed row is cut into fields, and also into words.
_SEPARATORS = (r'[,;|\t"<>\[\]{}]', r"""[\s,;:=|"'<>\[\]{}()]""")


def digest_of(value: Column, kind: DataType, people: Forgotten) -> Column:
    """Before it is hashed, a whole number gets the tag "n", and any other value the tag "t"."""
    if isinstance(kind, IntegralType):
        tagged = F.concat(F.when(value < 0, "t").otherwise("n"), value.cast("string"))
    else:
        text = value.cast("string")
        if isinstance(kind, FractionalType):
            # A double would print as 1.0E7.
            text = F.when(value == F.floor(value), F.floor(value).cast("string")).otherwise(text)
        text = F.btrim(F.when(text.contains("@"), F.lower(text)).otherwise(text), F.lit(" \t\r\n\u00a0"))
        tagged = F.concat(F.lit("t"), text)
        if people["isNumber"] or isinstance(kind, NumericType):
            number = F.regexp_extract(text, _WHOLE_NUMBER, 1)
            tagged = F.when(number != "", F.concat(F.lit("n"), number)).otherwise(tagged)
    digest = F.sha2(F.concat(F.lit(people["key"]), tagged), 256)
    # It is cut as bytes, since counting the characters of text takes Spark as long as the hash.
    return F.substring(digest.cast("binary"), 1, _DIGEST_LENGTH).cast("string")


def with_match(df: DataFrame, value: Column, kind: DataType, people: Forgotten) -> DataFrame:
    """Sets MATCH for each row whose value is listed, and keeps earlier matches. The list is broadcast."""
    # A digest that is listed twice would double its rows.
    digests = one_row(df.sparkSession, ",".join(set(people["digests"].split(","))))
    listed = digests.select(F.explode(F.split("text", ",")).alias(_LISTED))
    joined = df.join(F.broadcast(listed), digest_of(value, kind, people) == F.col(_LISTED), "left")
    is_listed = F.col(_LISTED).isNotNull()
    return joined.withColumn(MATCH, is_listed | F.col(MATCH) if MATCH in df.columns else is_listed).drop(_LISTED)


def one_row(spark: SparkSession, text: str) -> DataFrame:
    """Makes a table with one column, `text`. Spark prints a literal in its plans and logs, but not a table's rows."""
    return spark.sql(f"VALUES ({text_literal(text)})").toDF("text")


def leave_out(rows: Rows, lists: Sequence[Forgotten]) -> Rows:
    """Filters out the people's rows, even those that are rejected already, so that quarantine does not get them."""
    if not lists:
        return rows
    df = rows.df
    for people in lists:
        name = rows.resolve(people["column"], "input_spec.subjects")
        df = with_match(df, col(name), rows.type_of(name), people)
    flag = Flag(rows.flag_column(), "forgotten people are left out", effect="note", forgets=True)
    match = F.col(MATCH)
    marks = {
        flag.column: match & ~is_left_out(rows),
        FILTERED: F.col(FILTERED) | match,
        REJECTED: F.col(REJECTED) & ~match,
    }
    return replace(rows, df=df.withColumns(marks).drop(MATCH), flags=(*rows.flags, flag))


def with_subjects_noted(rows: Rows, columns: Sequence[str]) -> Rows:
    """Gives quarantine each column as it would be published, so that a row can be matched once its files expire."""
    df = rows.df
    for name in filter(None, map(rows.find, columns)):
        df = df.withColumn(VALUES, F.col(VALUES).withField(quoted(noted(name)), col(name).cast("string")))
    return replace(rows, df=df)


def noted(column: str) -> str:
    """Returns the key that `with_subjects_noted` gives a column in quarantine's `source_values`."""
    return HIDDEN_PREFIX + column.lower()


def is_left_out(rows: Rows) -> Column:
    return F.expr(" OR ".join(flag.column for flag in rows.flags if flag.forgets) or "false")


def with_mentions(quarantine: DataFrame, lists: Sequence[Forgotten]) -> DataFrame:
    """Adds MENTION. The whole of a malformed row is searched, since its fields may have shifted.

    A short number does not count: it is more likely an amount.
    """
    pieces = F.concat(*(F.split("raw_text", separator) for separator in _SEPARATORS))
    found = quarantine.select("raw_text", F.explode(pieces).alias(_PIECE)).where(
        ~F.col(_PIECE).rlike(r"^\s*\d{0,4}\s*$")
    )
    for people in lists:
        found = with_match(found, F.col(_PIECE), StringType(), {**people, "isNumber": True})
    mentions = found.where(MATCH).select("raw_text", F.lit(True).alias(MENTION)).distinct()
    joined = quarantine.join(mentions, "raw_text", "left")
    return joined.select(*quarantine.columns, F.col(MENTION).isNotNull().alias(MENTION))


def with_mentions_masked(quarantine: DataFrame, lists: Sequence[Forgotten]) -> DataFrame:
    """Masks each malformed row that mentions a listed value. It is not removed, since it may be someone else's."""

    def masked(value: Column) -> Column:
        return F.when(F.col(MENTION) & value.isNotNull(), MASK).otherwise(value)

    values = F.transform_values("source_values", lambda _, value: masked(value))
    hidden = {"raw_text": masked(F.col("raw_text")), "source_values": values}
    return with_mentions(quarantine, lists).withColumns(hidden).drop(MENTION)
