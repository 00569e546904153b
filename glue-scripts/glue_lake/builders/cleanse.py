"""Builds a cleanse table: read and map, rules, transforms, rules, write."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.checked_write import Prepared, write_checked
from glue_lake.builders.guard import check_guards
from glue_lake.builders.isolation import build_apart
from glue_lake.contract.types import (
    BatchReport,
    CleanseRecipe,
    JobReport,
)
from glue_lake.core.columns import ADDED_COLUMNS, DAY_KEYS, EXECUTION_ID, POSITION, RUN_KEY
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.report import job_report, partition_of
from glue_lake.core.rows import Rows
from glue_lake.quality.apply import apply_rules
from glue_lake.readers.batches import Batch, Pick, open_inputs
from glue_lake.readers.files.names import with_plain_members
from glue_lake.runtime.errors import BuildError
from glue_lake.transforms.apply import apply_steps
from glue_lake.transforms.column_uses import column_uses
from glue_lake.write.output import append, day_columns
from glue_lake.write.quarantine import VAULT_SCHEMA, vault_rows


def build(spark: SparkSession, plan: Plan, recipe: CleanseRecipe) -> JobReport:
    batches, unreadable = open_inputs(spark, plan, recipe, column_uses(recipe["steps"]))
    report = job_report(plan, failures=unreadable)
    for batch in batches:
        build_apart(spark, plan, batch.slices, partial(_write, plan, recipe, batch), report)
    return report


def _write(plan: Plan, recipe: CleanseRecipe, batch: Batch, slices: Sequence[Slice]) -> BatchReport:
    prepare = partial(_prepare, plan, recipe, batch.read)
    rows, evaluators = prepare(slices)
    filled = {slice_id: _made_only_from(sources, rows) for slice_id, sources in batch.filled.items()}
    check_guards(plan.table, slices, rows.origins, filled)
    pick = batch.pick and partial(_picked, plan, recipe, batch.pick, slices)
    written = write_checked(plan, slices, prepare, DAY_KEYS, prepared=(rows, evaluators), pick=pick)
    written["memo"] = batch.mapped_columns
    written["leftOut"] = sorted(rows.left_out)
    for slice_, report in zip(slices, written["slices"], strict=True):
        report["partitions"]["main"] = [partition_of(slice_.day_values, report["counts"]["published"])]
        report["notes"][:0] = batch.notes.get(slice_.id, ())
        if slice_.id in filled:
            report["filled"] = filled[slice_.id]
    if plan.writes("vault"):
        _write_vault(plan, prepare(slices)[0], written)
    return written


def _picked(plan: Plan, recipe: CleanseRecipe, pick: Pick, slices: Sequence[Slice], places: Sequence[int]) -> Prepared:
    return _prepare(plan, recipe, partial(pick, places), slices)


def _made_only_from(sources: frozenset[str], rows: Rows) -> list[str]:
    return [
        name.lower() for name, origin in rows.origins.items() if origin.sources and sources.issuperset(origin.sources)
    ]


def _prepare(
    plan: Plan, recipe: CleanseRecipe, read: Callable[[Sequence[Slice]], Rows], slices: Sequence[Slice]
) -> Prepared:
    rows, before = apply_rules(_with_deletes(read(slices), recipe), "before_transform", recipe["beforeTransform"], plan)
    rows = _with_lake_columns(apply_steps(rows, recipe["steps"], plan), plan)
    rows, after = apply_rules(_with_deletes(rows, recipe), "after_transform", recipe["afterTransform"], plan)
    rows = with_plain_members(rows)
    if recipe["keepsOrder"]:
        rows = replace(rows, df=rows.df.withColumn(POSITION, F.row_number().over(rows.window())))
    return rows, [before, after]


def _with_deletes(rows: Rows, recipe: CleanseRecipe) -> Rows:
    """`deleted_when` may name a column that only a later step makes. Its mistakes are the current state's to report."""
    if "deletedWhen" not in recipe:
        return rows
    try:
        return rows.with_deletes(F.expr(recipe["deletedWhen"]))
    except AnalysisException:
        return rows


def _with_lake_columns(rows: Rows, plan: Plan) -> Rows:
    taken = [name for name in (*ADDED_COLUMNS, RUN_KEY) if rows.find(name)]
    if taken:
        raise BuildError(f'the lake adds the column "{taken[0]}" itself; map or transform yours to another name')
    added = {EXECUTION_ID: F.lit(plan.run), **day_columns(plan)}
    return replace(rows.set("added by the lake", {name: (value, ()) for name, value in added.items()}), by_slice=added)


def _write_vault(plan: Plan, rows: Rows, written: BatchReport) -> None:
    tokens = vault_rows(rows, plan).persist()
    try:
        append(tokens, plan, "vault", DAY_KEYS)
        counts = {tuple(day): count for *day, count in tokens.groupBy(*DAY_KEYS).count().collect()}
    finally:
        tokens.unpersist()
    written["schemas"]["vault"] = VAULT_SCHEMA
    for report in written["slices"]:
        day = tuple(report["id"].split("-"))
        report["partitions"]["vault"] = [partition_of(day, counts[day])] if day in counts else []
