"""Builds a cleanse table: read and map, rules, transforms, rules, write."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from glue_lake.builders import additions, delivery
from glue_lake.builders.changes import ready_for_steps
from glue_lake.builders.checked_write import MAX_REJECTED_PERCENT, Prepared, write_checked
from glue_lake.builders.gate import admit
from glue_lake.builders.isolation import write_isolating_failures
from glue_lake.contract.types import BatchReport, CleanseRecipe, Forgotten, JobReport
from glue_lake.core.columns import ADDED_COLUMNS, DAY_KEYS, EXECUTION_ID, POSITION, RUN_KEY
from glue_lake.core.forgotten import leave_out, with_subjects_noted
from glue_lake.core.lineage import PROTECTING
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.report import job_report, partition_of
from glue_lake.core.rows import Rows
from glue_lake.core.summary import DaySummary
from glue_lake.quality.apply import apply_rules
from glue_lake.readers.batches import Batch, open_inputs
from glue_lake.readers.day_schemas import NoDataError
from glue_lake.readers.files.names import with_plain_members
from glue_lake.runtime.errors import BuildError, SlicesRefusedError, stack_of
from glue_lake.transforms.apply import apply_steps
from glue_lake.transforms.column_uses import column_uses
from glue_lake.transforms.comprehend.answers import Answers
from glue_lake.write.output import append, period_columns
from glue_lake.write.quarantine import VAULT_SCHEMA, vault_rows


def build(spark: SparkSession, plan: Plan, recipe: CleanseRecipe) -> JobReport:
    return _build(spark, plan, recipe, Answers(plan))


def transformed_rows(spark: SparkSession, plan: Plan, recipe: CleanseRecipe) -> Iterator[Rows]:
    """The rows of the days that can be read, a batch at a time. Nothing is written."""
    batches, _ = open_inputs(spark, plan, recipe, column_uses(recipe["steps"]), lambda *_: None)
    return (_Build(plan, recipe, batch, Answers(plan)).prepare(batch.slices)[0] for batch in batches)


def _build(spark: SparkSession, plan: Plan, recipe: CleanseRecipe, answers: Answers) -> JobReport:
    check = partial(delivery.check, recipe)
    batches, unreadable = open_inputs(spark, plan, recipe, column_uses(recipe["steps"]), check)
    builds = [_Build(plan, recipe, batch, answers) for batch in batches]
    misfits = {slice_.id for one in builds for slice_ in one.misfits(one.batch.slices)}
    misfits |= {s.id for s in plan.slices if s.addition and isinstance(unreadable.get(s.id), NoDataError)}
    if misfits:
        return _with_days_whole(spark, plan, recipe, answers, misfits)
    report = job_report(plan, failures=unreadable)
    for one in builds:
        write_isolating_failures(spark, plan, one.batch.slices, one.write, report)
    additions.remove_unused_staging(spark, plan, report)
    return report


def _with_days_whole(
    spark: SparkSession, plan: Plan, recipe: CleanseRecipe, answers: Answers, days: set[str]
) -> JobReport:
    """Builds again with these days whole. All days are reopened, since they settle their types together."""
    left = additions.left_to_the_next_run(plan.slices, days)
    slices = tuple(s.whole() if s.id in days else s for s in plan.slices if s.id not in left)
    report = _build(spark, replace(plan, slices=slices), recipe, answers)
    report["failures"].update(left)
    for built in (built for batch in report["batches"] for built in batch["slices"] if built["id"] in days):
        built["notes"].insert(0, additions.BUILT_WHOLE)
    return report


@dataclass(frozen=True)
class _Build:
    """Builds one batch of days."""

    plan: Plan
    recipe: CleanseRecipe
    batch: Batch
    answers: Answers
    _known: dict[tuple[Slice, ...], tuple[Rows, Prepared]] = field(default_factory=dict)

    def misfits(self, slices: Sequence[Slice]) -> Sequence[Slice]:
        """Returns the additions that would not give the rows of a whole build."""
        if not (slices and slices[0].addition):
            return ()
        try:
            signature = self._signature(slices)
        except SlicesRefusedError as refusal:
            # The write will refuse them too. A whole build would first send the day's earlier texts to Comprehend.
            return self.misfits([slice_ for slice_ in slices if slice_.id not in refusal.causes])
        except Exception as error:
            # A whole build finds the day at fault, and says what is wrong.
            logging.getLogger(__name__).warning("An addition failed:\n%s", stack_of(error))
            return slices
        return [slice_ for slice_ in slices if not slice_.earlier or slice_.earlier.signature != signature]

    def write(self, slices: Sequence[Slice]) -> BatchReport:
        plan, batch = self.plan, self.batch
        rows, evaluators = self.prepare(slices)
        filled = {id_: _made_only_from(day.filled, rows) for id_, day in batch.days.items() if day.filled is not None}
        unprotected = admit(plan, self.recipe.get("keepClear", ()), slices, rows.origins, filled)
        prepared = (additions.in_one_file_a_day(rows, slices) if slices[0].addition else rows), evaluators
        # Read apart from the others, a rejected row may seem live, and its text would be sent.
        pick = partial(self._picked, slices) if batch.can_pick and not self.answers.are_used else None
        max_rejected = self.recipe.get("maxRejectedPercent", MAX_REJECTED_PERCENT)
        written, totals = write_checked(plan, slices, self.prepare, DAY_KEYS, prepared, pick, max_rejected)
        written["carryover"] = batch.table.mapped_columns(batch.fields)
        written["unprotected"], written["secrets"] = unprotected, dict(rows.secrets)
        # Statistics cannot be added up, so a table whose rules need them gets no summary, and so no additions.
        signature = plan.summarises and not any(one.wanted for one in evaluators) and self._signature(slices)
        for slice_, report in zip(slices, written["slices"], strict=True):
            report["partitions"]["main"] = [partition_of(slice_.values, report["counts"]["published"])]
            report["notes"][:0] = batch.days[slice_.id].notes
            report["isAddition"] = slice_.addition is not None
            if slice_.id in filled:
                report["filled"] = filled[slice_.id]
            if signature:
                report["summary"] = DaySummary(batch.days[slice_.id].delivered, signature, *totals[slice_]).as_text()
        if plan.writes("vault"):
            _write_vault(plan, slices, rows, written)
        return written

    def prepare(self, slices: Sequence[Slice]) -> Prepared:
        return self._stages(slices)[1]

    def _picked(self, slices: Sequence[Slice], places: Sequence[int]) -> Prepared:
        return self._transformed(self.batch.read(slices, places), slices)

    def _signature(self, slices: Sequence[Slice]) -> str:
        return additions.signature_of(self.batch, *self._stages(slices))

    def _stages(self, slices: Sequence[Slice]) -> tuple[Rows, Prepared]:
        """Returns the rows as read, and after every step and rule. They are kept, since planning can take seconds."""
        key = tuple(slices)
        if key not in self._known:
            read = self.batch.read(slices)
            self._known[key] = read, self._transformed(read, slices)
        return self._known[key]

    def _transformed(self, rows: Rows, slices: Sequence[Slice]) -> Prepared:
        plan, recipe = self.plan, self.recipe
        rows = replace(_with_disclosure_limits(rows, plan, recipe), legacy_casts=recipe.get("legacyCasts", False))
        delivered = [people for people in plan.forgotten if rows.find(people["column"])]
        # An update that changes its key must first become a delete of the old one, which may be someone else's.
        may_change_keys = "keys" in recipe
        rows = leave_out(rows, () if may_change_keys else delivered)
        rows, before = apply_rules(_with_deletes(rows, recipe), "before_transform", recipe["beforeTransform"], plan)
        rows = leave_out(ready_for_steps(rows, recipe), delivered if may_change_keys else ())
        rows = apply_steps(rows, recipe["steps"], plan, self.answers)
        rows = leave_out(rows, [people for people in plan.forgotten if _needs_matching_again(rows, people, slices)])
        rows = with_subjects_noted(rows, [column for column in plan.subjects if not _is_as_delivered(rows, column)])
        rows = _with_lake_columns(rows, plan)
        rows, after = apply_rules(_with_deletes(rows, recipe), "after_transform", recipe["afterTransform"], plan)
        rows = with_plain_members(rows)
        if recipe["keepsOrder"]:
            position = F.row_number().over(rows.window())
            position = position + additions.rows_before(slices) if slices[0].addition else position
            rows = replace(rows, df=rows.df.withColumn(POSITION, position))
        return rows, [before, after]


def _with_disclosure_limits(rows: Rows, plan: Plan, recipe: CleanseRecipe) -> Rows:
    """Sets what quarantine and messages may show, which must not depend on which of a day's files are read."""
    mapped = [row["dest"] for row in recipe["mapping"] if row["dest"]]
    published = [column["name"] for column in plan.current["columns"]] if plan.current else []
    # A mapping lists what may pass, and a malformed row may hold anything else.
    is_guarded = any(slice_.guard and any(slice_.guard.values()) for slice_ in plan.slices)
    protects = is_guarded or any(step["transform"] in PROTECTING for step in recipe["steps"])
    quotable = frozenset(name.lower() for name in (*mapped, *published)) if protects else None
    return replace(rows, holds_secrets=bool(recipe["mapping"]) or is_guarded, quotable=quotable)


def _needs_matching_again(rows: Rows, people: Forgotten, slices: Sequence[Slice]) -> bool:
    """A column that is missing fails the day, unless the day has been published without it."""
    if rows.find(people["column"]):
        return not _is_as_delivered(rows, people["column"])
    return not {slice_.id for slice_ in slices} <= set(people["daysWithout"])


def _is_as_delivered(rows: Rows, column: str) -> bool:
    name = rows.find(column)
    return name is not None and all(step.partition(":")[0] == "changetype" for step in rows.origins[name].steps)


def _made_only_from(empty: frozenset[str], rows: Rows) -> list[str]:
    def is_empty(source: str) -> bool:
        return any(source == other or source.startswith(f"{other}.") for other in empty)

    return [
        name.lower() for name, origin in rows.origins.items() if origin.sources and all(map(is_empty, origin.sources))
    ]


def _with_deletes(rows: Rows, recipe: CleanseRecipe) -> Rows:
    """`deleted_when` may name a column that only a later step makes. The current state's build reports errors in it."""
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
    added = {EXECUTION_ID: F.lit(plan.run), **period_columns(plan)}
    return replace(rows.set("added by the lake", {name: (value, ()) for name, value in added.items()}), by_slice=added)


def _write_vault(plan: Plan, slices: Sequence[Slice], rows: Rows, written: BatchReport) -> None:
    tokens = vault_rows(rows, plan)
    tokens = (additions.without_known_tokens(tokens, plan, slices) if slices[0].addition else tokens).persist()
    try:
        append(tokens, plan, "vault", DAY_KEYS)
        counts = {tuple(day): count for *day, count in tokens.groupBy(*DAY_KEYS).count().collect()}
    finally:
        tokens.unpersist()
    written["schemas"]["vault"] = VAULT_SCHEMA
    for report in written["slices"]:
        day = tuple(report["id"].split("-"))
        report["partitions"]["vault"] = [partition_of(day, counts[day])] if day in counts else []
