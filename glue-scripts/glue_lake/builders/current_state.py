"""Builds the newest row of each key. For a table of dumps, that is the newest dump.

For events it also writes the `state` table, which keeps every event that can still affect the result: each key's
newest, even if it is a delete; an older one that holds a value which the newer ones left unchanged, or that a late
event could make the newest; and those without a key, which include the truncates. Folding the state with new days
therefore gives the same rows as folding all history, however late an event is.
"""

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.dumps import Dumps
from glue_lake.builders.fold import DELETED, RANK, Fold, column_types
from glue_lake.builders.results import as_rows, write_unpartitioned
from glue_lake.contract.types import CurrentStateRecipe, FoldedDays, JobReport, SourceTable
from glue_lake.core.columns import DAY_KEYS, EXECUTION_ID, POSITION, UNCHANGED, col
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Plan
from glue_lake.core.report import job_report, partition_of
from glue_lake.core.rows import Rows
from glue_lake.write.output import append, schema_of


def build(spark: SparkSession, plan: Plan, recipe: CurrentStateRecipe) -> JobReport:
    source = plan.sources[recipe["source"]]
    if recipe.get("hasDumps"):
        return _from_newest_dump(plan, Dumps(spark, recipe, source))
    events, note = _events(spark, plan, source)
    fold = Fold(recipe, events)
    counting = fold.ranked().withColumn("_lake_counts", fold.still_counts()).where("_lake_counts")
    state = counting.select(*map(col, events.columns), RANK, DELETED).persist()
    try:
        append(state.drop(RANK, DELETED), plan, "state", ())
        batch = write_unpartitioned(plan, _current_rows(fold, state))
    finally:
        state.unpersist()

    report = batch["slices"][0]
    report["partitions"]["state"] = [partition_of((), report["counts"]["read"])]
    superseded = events.count() - report["counts"]["read"]
    report["counts"]["read"] += superseded
    report["counts"]["filtered"] += superseded
    report["notes"].insert(0, note)
    batch["schemas"]["state"] = schema_of(events, ())
    batch["carryover"] = FoldedDays(run=plan.run, folded={p["day"]: p["run"] for p in source["partitions"]})
    return job_report(plan, [batch])


def _from_newest_dump(plan: Plan, dumps: Dumps) -> JobReport:
    dumps.check(dumps.days[-1:])
    fold = dumps.fold(dumps.days[-1:])
    rows = _keyed_rows(fold, fold.events).keep_where(~fold.is_delete())
    return job_report(plan, [write_unpartitioned(plan, rows)])


def _events(spark: SparkSession, plan: Plan, source: SourceTable) -> tuple[DataFrame, str]:
    """Returns the events to fold, and a note that says which they are."""

    def read(table: SourceTable) -> DataFrame:
        return read_table(spark, table, keep_position=True).drop(EXECUTION_ID)

    state, earlier = plan.reusable("state"), plan.folded_days
    if not state or not earlier or not can_build_on(state, earlier, source):
        return read(source), "folded all history"
    new = [p for p in source["partitions"] if p["run"] != earlier["folded"].get(p["day"])]
    # A day that has had an addition is folded again, in place of its events in the state.
    grown = [p["day"] for p in new if p["day"] in earlier["folded"]]
    kept = read(state).where(~F.concat_ws("-", *DAY_KEYS).isin(grown))
    events = read({**source, "partitions": new}).unionByName(kept, allowMissingColumns=True)
    return events, f"folded {len(new)} new {'day' if len(new) == 1 else 'days'} into the earlier state"


def can_build_on(state: SourceTable, earlier: FoldedDays, source: SourceTable) -> bool:
    """False if a folded day was corrected or withdrawn, or would now be read with other columns or types."""
    folded = [partition for partition in source["partitions"] if partition["day"] in earlier["folded"]]
    was, now = column_types(state["columns"]), column_types([*source["columns"], *source["partitionKeys"]])
    added = now.keys() - was.keys() - {EXECUTION_ID}
    return (
        [partition["run"] for partition in state["partitions"]] == [earlier["run"]]
        and len(folded) == len(earlier["folded"])
        and all(earlier["folded"][p["day"]] in (p["run"], *p.get("grewFrom", ())) for p in folded)
        and was.items() <= now.items()
        and not any(column["name"] in added for p in folded for column in p.get("columns") or source["columns"])
    )


def _current_rows(fold: Fold, state: DataFrame) -> Rows:
    # An event without a key is quarantined as it came.
    values = {name: F.when(fold.lacks_key, col(name)).otherwise(v) for name, v in fold.state(fold.same_key).items()}
    newest = state.withColumns({**values, "_lake_newest": F.col(RANK) == F.max(RANK).over(fold.same_key)})
    return _keyed_rows(fold, newest).keep_where(F.col("_lake_newest") & ~F.col(DELETED))


def _keyed_rows(fold: Fold, events: DataFrame) -> Rows:
    rows = as_rows(events.drop(POSITION, UNCHANGED), fold.origins, F.lit(0)).keep_where(~fold.is_truncate)
    return rows.flag([(fold.lacks_key, f"a key is null: {', '.join(fold.keys)}")], rejects=True, effect="note")
