"""The two jobs of `forget`: finding the days that hold some people, and writing published days again without them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import cast

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType, StringType

from glue_lake.builders.cleanse import transformed_rows
from glue_lake.builders.results import as_rows
from glue_lake.contract.types import (
    CleanseRecipe,
    Forgotten,
    FoundRows,
    HashEntry,
    OutputRole,
    RewrittenRows,
    SearchPlan,
    SearchReport,
    SourceTable,
)
from glue_lake.core.catalog_types import parse_type
from glue_lake.core.columns import DAY_KEYS, MASK, col
from glue_lake.core.forgotten import (
    MATCH,
    MENTION,
    digest_of,
    is_left_out,
    noted,
    one_row,
    with_match,
    with_mentions,
    with_mentions_masked,
)
from glue_lake.core.lake_tables import by_own_columns, read_table
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Plan
from glue_lake.core.rows import SLICE
from glue_lake.transforms.apply import apply_steps
from glue_lake.transforms.comprehend.answers import Answers
from glue_lake.transforms.parameters import entries_of
from glue_lake.write.output import append

Tables = Mapping[OutputRole, SourceTable]

_UNKNOWN = "_lake_unknown"  # boolean: the row's subject is masked or absent
_TOKEN_LENGTH = 64


def search(spark: SparkSession, plan: Plan, recipe: CleanseRecipe, wanted: SearchPlan) -> SearchReport:
    """Counts the people's rows in each day. Where the published rows cannot tell, it reads the delivered files."""
    tables, (people, *others) = wanted["tables"], plan.forgotten
    tokens = _token_digests(spark, plan, wanted)
    plan = replace(plan, forgotten=[{**people, "digests": ",".join([people["digests"], *tokens])}, *others])
    days: dict[str, FoundRows] = defaultdict(lambda: FoundRows(main=0, quarantine=0, unknown=0, delivered=0))
    for df in _main(spark, tables, plan.forgotten):
        for day, found, unknown in _count_by_day(df, F.col(MATCH), F.col(_UNKNOWN)):
            days[day]["main"], days[day]["unknown"] = found, unknown
    for df in _quarantine(spark, tables, plan.forgotten):
        mentions = with_mentions(df, plan.forgotten)
        for day, found, unknown in _count_by_day(mentions, F.col(MATCH) | F.col(MENTION), F.col(_UNKNOWN)):
            days[day]["quarantine"] = found
            days[day]["unknown"] += unknown
    undecided = tuple(one for one in plan.slices if wanted["readsFiles"] or days[one.id]["unknown"])
    for day, delivered in _delivered(spark, replace(plan, slices=undecided), recipe) if undecided else ():
        days[day]["delivered"], days[day]["unknown"] = delivered, 0
    is_absent = not any(day["main"] or day["quarantine"] for day in days.values())
    similar = (
        _similar(spark, tables, {**people, "digests": wanted["similar"]}) if is_absent and wanted["similar"] else 0
    )
    return SearchReport(days=days, tokens=tokens, similar=similar)


def rewrite(spark: SparkSession, plan: Plan, tables: Tables) -> dict[str, dict[OutputRole, RewrittenRows]]:
    """Writes the published rows again without the people's, and counts those kept and removed in each day."""
    main = _main(spark, tables, plan.forgotten)
    frames: dict[OutputRole, list[DataFrame]] = {
        "main": main,
        "quarantine": [with_mentions_masked(df, plan.forgotten) for df in _quarantine(spark, tables, plan.forgotten)],
        "vault": [_vault(read_table(spark, tables["vault"]), main)] if "vault" in tables else [],
    }
    days: dict[str, dict[OutputRole, RewrittenRows]] = defaultdict(dict)
    for role, df in ((role, df) for role, some in frames.items() for df in some):
        append(df.where(~F.col(MATCH)).drop(MATCH, _UNKNOWN), plan, role, DAY_KEYS)
        for day, kept, removed in _count_by_day(df, ~F.col(MATCH), F.col(MATCH)):
            days[day][role] = RewrittenRows(kept=kept, removed=removed)
    return days


def _main(spark: SparkSession, tables: Tables, lists: Sequence[Forgotten]) -> list[DataFrame]:
    """Reads the main table with MATCH and _UNKNOWN. Each day keeps the columns that it was written with."""
    frames = []
    for table in by_own_columns(tables["main"]) if "main" in tables else ():
        df = read_table(spark, table, keep_position=True)
        df = df.withColumns({MATCH: F.lit(False), _UNKNOWN: F.lit(lists[0]["column"] not in df.columns)})
        for people in (people for people in lists if people["column"] in df.columns):
            df = with_match(df, col(people["column"]), df.schema[people["column"]].dataType, people)
        frames.append(df)
    return frames


def _quarantine(spark: SparkSession, tables: Tables, lists: Sequence[Forgotten]) -> list[DataFrame]:
    """Reads quarantine with MATCH and _UNKNOWN. Its values are text, as they were delivered."""
    if "quarantine" not in tables:
        return []
    values = F.transform_keys("source_values", lambda name, _: F.lower(name))
    numbers = {one["name"] for one in tables["main"]["columns"] if isinstance(parse_type(one["type"]), NumericType)}

    def value_of(people: Forgotten) -> Column:
        return F.coalesce(values[noted(people["column"])], values[people["column"]])

    value, is_absent = value_of(lists[0]), ~F.map_contains_key(values, lists[0]["column"])
    df = read_table(spark, tables["quarantine"]).withColumn(_UNKNOWN, F.coalesce(value == MASK, is_absent))
    for people in lists:
        is_number = people["isNumber"] or people["column"] in numbers
        df = with_match(df, value_of(people), StringType(), {**people, "isNumber": is_number})
    return [df]


def _vault(vault: DataFrame, main: Sequence[DataFrame]) -> DataFrame:
    """Adds MATCH, which is true for a token that no row of its day has except the people's own."""

    def tokens_in(df: DataFrame) -> DataFrame:
        texts = (col(one.name) for one in df.schema if isinstance(one.dataType, StringType))
        return df.select(*DAY_KEYS, MATCH, F.explode(F.array(*texts)).alias("hash_key"))

    tokens = reduce(DataFrame.union, map(tokens_in, main)).where(F.length("hash_key") == _TOKEN_LENGTH)
    owners = tokens.groupBy(*DAY_KEYS, "hash_key").agg(F.min(MATCH).alias(MATCH))
    return vault.join(owners, [*DAY_KEYS, "hash_key"], "left").fillna(False, [MATCH])


def _token_digests(spark: SparkSession, plan: Plan, wanted: SearchPlan) -> list[str]:
    """Returns the digests of the values once they are hashed, and of the vault's tokens for their other spellings."""
    step, people = wanted["hashing"], plan.forgotten[0]
    if not step:
        return []
    name = cast(HashEntry, entries_of(step)[0])["field"]
    lines = F.split(F.unbase64("text").cast("string"), "\n")
    values = one_row(spark, wanted["spellings"]).select(F.explode(lines).alias(name))
    hashed = apply_steps(as_rows(values, {name: Origin((name,), (name,))}, F.lit(0)), [step], plan, Answers(plan))
    tokens = hashed.df.select(col(name).alias("token"))
    if vault := wanted["tables"].get("vault"):
        known = with_match(read_table(spark, vault), F.col("raw_data"), StringType(), people)
        tokens = tokens.union(known.where(MATCH).select("hash_key"))
    return sorted(
        digest for (digest,) in tokens.select(digest_of(F.col("token"), StringType(), people)).distinct().collect()
    )


def _delivered(spark: SparkSession, plan: Plan, recipe: CleanseRecipe) -> Iterator[tuple[str, int]]:
    """Counts the rows that a build of each day would leave out. It runs no rule, and sends no text to Comprehend."""
    steps = [step for step in recipe["steps"] if step["transform"] != "redacttext"]
    ids = {slice_.number: slice_.id for slice_ in plan.slices}
    for rows in transformed_rows(spark, plan, {**recipe, "steps": steps, "beforeTransform": [], "afterTransform": []}):
        for number, count in rows.df.groupBy(SLICE).agg(F.count_if(is_left_out(rows))).collect():
            yield ids[number], count


def _similar(spark: SparkSession, tables: Tables, people: Forgotten) -> int:
    """Counts the rows whose value differs from a listed one only in case or leading zeros."""
    if "main" not in tables or not any(one["name"] == people["column"] for one in tables["main"]["columns"]):
        return 0
    value = F.lower(col(people["column"]).cast("string"))
    df = with_match(read_table(spark, tables["main"]), value, StringType(), {**people, "isNumber": True})
    return df.where(MATCH).count()


def _count_by_day(df: DataFrame, first: Column, second: Column) -> list[tuple[str, int, int]]:
    counts = df.where(first | second).groupBy(*DAY_KEYS).agg(F.count_if(first), F.count_if(second)).collect()
    return [("-".join(day), one, other) for *day, one, other in counts]
