"""Adds new files to a published day without reading its other files, where that gives the rows of a whole build."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.checked_write import Prepared
from glue_lake.contract.types import Failure, JobReport
from glue_lake.core.columns import DAY_KEYS
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.rows import SLICE, Rows
from glue_lake.readers.batches import Batch
from glue_lake.readers.tasks import TASK_BYTES
from glue_lake.runtime.storage import hadoop_path
from glue_lake.write.quarantine import VAULT_SCHEMA

BUILT_WHOLE = "the day is built whole, since its new files change its columns or their types"


def signature_of(batch: Batch, read: Rows, prepared: Prepared) -> str:
    """Hashes the types and the rules' measures. If the hash is unchanged, the day's earlier rows are still right."""
    rows, evaluators = prepared
    types = [sorted((name.lower(), stage.type_of(name).json()) for name in stage.columns) for stage in (read, rows)]
    measures = [sorted(evaluator.measures) for evaluator in evaluators]
    return hashlib.sha256(json.dumps([batch.types, types, measures]).encode()).hexdigest()[:32]


def left_to_the_next_run(slices: Sequence[Slice], misfits: set[str]) -> dict[str, Failure]:
    """Fails the days that need a whole build but whose files are not all in the plan. The run then retries them."""
    message = "its new files change its columns or their types, so the next run builds the day whole"
    partial = (s for s in slices if s.id in misfits and s.addition and not s.addition.has_every_file)
    return {slice_.id: Failure(message=message, runbook="run-failed", passing=True) for slice_ in partial}


def in_one_file_a_day(rows: Rows, slices: Sequence[Slice]) -> Rows:
    """Writes each day to one file, because an addition is published by copying one object."""
    is_small = sum(file.size for slice_ in slices for file in slice_.files) < TASK_BYTES // 4
    return replace(rows, df=rows.df.coalesce(1) if is_small else rows.df.repartition(SLICE))


def rows_before(slices: Sequence[Slice]) -> Column:
    """Returns how many rows each row's day has already published."""
    published = {slice_.number: slice_.earlier.counts["published"] if slice_.earlier else 0 for slice_ in slices}
    return F.create_map(*map(F.lit, chain.from_iterable(published.items())))[F.col(SLICE)]


def without_known_tokens(tokens: DataFrame, plan: Plan, slices: Sequence[Slice]) -> DataFrame:
    """Leaves out the tokens that the day's vault already has."""
    files = [file for slice_ in slices if slice_.addition for file in slice_.addition.vault]
    known = read_table(
        tokens.sparkSession, {**VAULT_SCHEMA, "partitions": [{"values": [], "run": plan.run, "files": files}]}
    )
    return tokens.join(known, ["hash_key", "raw_data", *DAY_KEYS], "left_anti").coalesce(1)


def remove_unused_staging(spark: SparkSession, plan: Plan, report: JobReport) -> None:
    """Spark makes the staging folder even for no rows. On a local disk it would look like a killed job's."""
    built = (slice_ for batch in report["batches"] for slice_ in batch["slices"])
    staging = next((slice_.addition.staging for slice_ in plan.slices if slice_.addition), None)
    if staging and not any(slice_.get("isAddition") and slice_["counts"]["published"] for slice_ in built):
        file_system, path = hadoop_path(spark, staging)
        file_system.delete(path, True)
