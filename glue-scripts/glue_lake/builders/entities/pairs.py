"""Finds candidate pairs of records by blocking, scores them at every level, and keeps those that match as links."""

import json
from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from glue_lake.builders.entities.comparisons import TOLERANCE, needs_python, score
from glue_lake.builders.entities.records import DAY, FIRST_DAY, GIVEN_ID, RECORD, compared_columns
from glue_lake.contract.types import BlockColumn, EntityRecipe, Level, MatchField
from glue_lake.core.columns import col, quoted

# The first level at which a pair shares a block.
LEVEL = "_lake_level"
# Whether the record looks for a match. It does so once, on its first day, and only if it came with no id.
SEEKS = "_lake_seeks"
# The day from which the record's entity is settled, or -1 for a record that came with an id.
SINCE = "_lake_since"
_KEY = "_lake_key"
_SIZE = "_lake_size"


def blocked(records: DataFrame, recipe: EntityRecipe) -> DataFrame:
    """Returns each distinct version of a record, with its block's key at each level and that block's size so far."""
    since = F.when(F.col(GIVEN_ID).isNull(), F.col(FIRST_DAY)).otherwise(-1).alias(SINCE)
    versions = records.groupBy(RECORD, since, *map(col, compared_columns(recipe))).agg(F.min(DAY).alias(DAY))
    versions = versions.withColumn(SEEKS, F.col(DAY) == F.col(SINCE))
    for number, level in enumerate(recipe["levels"]):
        key = F.concat(*map(_characters, level["blocks"]))
        # Counting day by day keeps the matches, and so the ids, of the days before a block grew too large.
        # Rows without a key are spread out, so that one task does not get them all.
        block = Window.partitionBy(key, F.when(key.isNull(), F.col(RECORD))).orderBy(DAY)
        size = F.count(key).over(block.rangeBetween(Window.unboundedPreceding, Window.currentRow))
        usable = F.when(size <= recipe["maxBlockSize"], key)
        versions = versions.withColumns({f"{_SIZE}_{number}": size, f"{_KEY}_{number}": usable})
    return versions


def oversized(versions: DataFrame, recipe: EntityRecipe) -> list[str]:
    """Returns a note for each level with blocks too large to compare. No key is shown, since it may be protected."""
    limit, sizes = recipe["maxBlockSize"], [f"{_SIZE}_{number}" for number in range(len(recipe["levels"]))]
    figures = versions.selectExpr(*(f"array(count_if({size} > {limit}), max({size}))" for size in sizes)).collect()[0]
    return [
        f"level {level['id']} has an oversized block on {', '.join(block['column'] for block in level['blocks'])}: "
        f"{skipped:,} records were not compared at this level. The largest block has {largest:,} records and the limit "
        f"is {limit:,}; block on more columns, or raise max_block_size"
        for level, (skipped, largest) in zip(recipe["levels"], figures, strict=True)
        if skipped
    ]


def candidates(versions: DataFrame, recipe: EntityRecipe) -> DataFrame:
    """Returns each pair once, with LEVEL. Its side `new` looks for a match, and `old` had arrived by then."""
    keys = [f"{_KEY}_{number}" for number in range(len(recipe["levels"]))]
    entries = versions.selectExpr("*", f"posexplode(array({', '.join(keys)})) AS ({LEVEL}, {_KEY})")
    # Few rows make many pairs, so Spark must not size the tasks by the rows.
    tasks = 4 * versions.sparkSession.sparkContext.defaultParallelism
    entries = entries.where(F.col(_KEY).isNotNull()).repartition(tasks, LEVEL, _KEY)
    conditions = [
        f"new.{LEVEL} = old.{LEVEL} AND new.{_KEY} = old.{_KEY}",
        f"old.{DAY} <= new.{DAY}",
        # Two records of one day would each find the other.
        f"old.{SINCE} < new.{SINCE} OR old.{RECORD} < new.{RECORD}",
        *(f"new.{LEVEL} <= {n} OR NOT coalesce(new.{key} = old.{key}, false)" for n, key in enumerate(keys[:-1])),
    ]
    paired = F.expr(" AND ".join(f"({condition})" for condition in conditions))
    return entries.where(SEEKS).alias("new").join(entries.alias("old").hint("shuffle_hash"), paired)


def sides(name: str) -> tuple[Column, Column]:
    """Returns a column of the earlier and of the later record of a pair."""
    return F.col(f"old.{quoted(name)}"), F.col(f"new.{quoted(name)}")


def _characters(block: BlockColumn) -> Column:
    text = col(block["column"]).cast("string")
    return text.substr(F.lit(block["start"] + 1), F.lit(block["length"]) if "length" in block else F.length(text))


def links(pairs: DataFrame, recipe: EntityRecipe) -> DataFrame:
    """Returns `new`, `old`, `day`, `old_since`, `score` and `level`: the best level, or the earliest on a tie."""
    levels = recipe["levels"]
    fields = {_name(field): field for level in levels for field in level["fields"] if field["weight"]}
    columns = {name: f"_lake_score_{number}" for number, name in enumerate(fields)}
    scores = {name: score(field, *sides(field["fieldname"])) for name, field in fields.items()}
    in_python = [name for name, field in fields.items() if needs_python(field)]

    # Spark scores what it can, and only pairs that could still match go on to Python. A generator keeps the filter
    # from being pushed below the scores, where each level would compute them again.
    in_spark = [scores[name].alias(columns[name]) for name in fields if name not in in_python]
    pairs = pairs.select("*", F.inline(F.array(F.struct(*in_spark)))) if in_spark else pairs
    at_best = {
        name: F.lit(max(1.0, field["missing_value"])) if name in in_python else F.col(columns[name])
        for name, field in fields.items()
    }
    possible = pairs.where(_best_level(levels, at_best).isNotNull())
    scored = possible.select("*", *(scores[name].alias(columns[name]) for name in in_python))

    best = _best_level(levels, {name: F.col(column) for name, column in columns.items()})
    (old, new), (old_since, day) = sides(RECORD), sides(SINCE)
    found = scored.select(new.alias("new"), old.alias("old"), day.alias("day"), old_since.alias("old_since"), best)
    return found.where("best IS NOT NULL").selectExpr(
        "new", "old", "day", "old_since", "best.score", "-best.rank AS level"
    )


def _name(field: MatchField) -> str:
    """Identifies a field regardless of its weight, so that fields which differ only in weight are scored once."""
    unweighted = field.copy()
    unweighted["weight"], unweighted["label"] = 0, ""
    return json.dumps(unweighted, sort_keys=True)


def _best_level(levels: list[Level], scores: Mapping[str, Column]) -> Column:
    """Returns null if the pair matches at no level. It is a candidate from the first level whose block it shares."""
    matches = []
    for number, level in enumerate(levels):
        weighted = [scores[_name(field)] * field["weight"] for field in level["fields"] if field["weight"]]
        mean = sum(weighted[1:], weighted[0]) / sum(field["weight"] for field in level["fields"])
        is_match = (F.col(f"new.{LEVEL}") <= number) & (mean >= level["threshold"] - TOLERANCE)
        matches.append(
            F.when(is_match, F.struct(F.rint(mean / TOLERANCE).alias("score"), F.lit(-number).alias("rank")))
        )
    return (F.greatest(*matches) if len(matches) > 1 else matches[0]).alias("best")
