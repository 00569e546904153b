"""One run of the job: read the plan, build, write the report."""

from __future__ import annotations

import json
import logging
from typing import assert_never

from pyspark.sql import SparkSession

from glue_lake.builders import cleanse, current_state, forget, history, snapshots, sql
from glue_lake.builders.comparison import compare
from glue_lake.builders.early_stop import mark_unchanged
from glue_lake.contract.types import JobPlan, JobReport, Recipe, SourceTable
from glue_lake.core.events import survey
from glue_lake.core.plan import WHOLE, Plan
from glue_lake.core.report import failure_of, job_report
from glue_lake.core.user_code import pinned_wheels
from glue_lake.runtime.errors import BuildError, as_build_error, stack_of
from glue_lake.runtime.service_faults import service_fault_in
from glue_lake.runtime.settings import pass_on_region, pin_settings
from glue_lake.runtime.storage import read_bytes, write_bytes
from glue_lake.write.output import write_empty_tables


def run_job(spark: SparkSession, plan_uri: str) -> None:
    document: JobPlan = json.loads(read_bytes(spark, plan_uri))
    plan = Plan.parse(document)
    if document["search"] or document["rewrite"]:
        report = _forget(spark, plan, document)
    else:
        report = build(spark, plan, document["recipe"]) if plan.slices else job_report(plan)
    if document["survey"]:
        _add_survey(spark, plan, document["survey"], report)
    if document["comparison"]:
        report["comparison"] = compare(spark, document["comparison"])
    write_bytes(spark, plan.report_uri, json.dumps(report, allow_nan=False).encode())


def build(spark: SparkSession, plan: Plan, recipe: Recipe) -> JobReport:
    """Builds the plan's slices. A failure goes into the report, where the run can show it without a stack trace."""
    pin_settings(spark, None if recipe["kind"] == "entities" else recipe.get("timeZone"))
    pass_on_region(spark)
    try:
        with pinned_wheels(spark, plan.requirements):
            report = _build_by_kind(spark, plan, recipe)
        for batch in report["batches"]:
            write_empty_tables(spark, plan, batch)
    except Exception as error:
        cause = _logged("The build", error)
        return job_report(plan, failures={slice_.id: cause for slice_ in plan.slices})
    try:
        if plan.previous:
            mark_unchanged(spark, plan, plan.previous, report)
    except Exception as error:
        # A damaged file must not stop the rebuild that replaces it. Its readers are rebuilt too.
        _logged("Comparing with the earlier rows", error)
    return report


def _forget(spark: SparkSession, plan: Plan, document: JobPlan) -> JobReport:
    recipe, report = document["recipe"], job_report(plan)
    assert recipe["kind"] == "cleanse"
    pin_settings(spark, recipe.get("timeZone"))
    pass_on_region(spark)
    try:
        if document["search"]:
            with pinned_wheels(spark, plan.requirements):
                report["search"] = forget.search(spark, plan, recipe, document["search"])
        if document["rewrite"]:
            report["rewritten"] = forget.rewrite(spark, plan, document["rewrite"])
    except Exception as error:
        report["failures"][WHOLE] = failure_of(_logged("Forgetting", error))
    return report


def _add_survey(spark: SparkSession, plan: Plan, table: SourceTable, report: JobReport) -> None:
    """A failed survey fails no slice. It is reported by the next run that has none to build."""
    pin_settings(spark)
    try:
        report["surveyed"] = survey(spark, table, plan.event_columns)
    except Exception as error:
        report["failures"][WHOLE] = failure_of(_logged("Reading the days of events", error))


def _logged(what: str, error: Exception) -> BuildError:
    logging.getLogger(__name__).error("%s failed:\n%s", what, stack_of(error))
    return service_fault_in(error) or as_build_error(error)


def _build_by_kind(spark: SparkSession, plan: Plan, recipe: Recipe) -> JobReport:
    match recipe["kind"]:
        case "cleanse":
            return cleanse.build(spark, plan, recipe)
        case "sql" | "python":
            return sql.build(spark, plan, recipe)
        case "currentState":
            return current_state.build(spark, plan, recipe)
        case "snapshots":
            return snapshots.build(spark, plan, recipe)
        case "history":
            return history.build(spark, plan, recipe)
        case "entities":
            # It imports pandas, which no other build should wait for.
            from glue_lake.builders.entities import build as entities

            return entities.build(spark, plan, recipe)
    assert_never(recipe)
