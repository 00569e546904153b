"""Writes rows that have been through rules: the live ones to their table, the rejected ones to quarantine."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple, cast

from glue_lake.contract.types import (
    BatchReport,
    Failure,
    RowCounts,
    RuleResult,
    SliceReport,
)
from glue_lake.core.columns import POSITION, UNCHANGED, col
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.report import lineage_of, partition_of
from glue_lake.core.rows import Rows
from glue_lake.quality.apply import RuleEvaluator
from glue_lake.runtime.errors import counted
from glue_lake.runtime.settings import interpreting
from glue_lake.write.counter import RowCounter
from glue_lake.write.output import append, schema_of
from glue_lake.write.quarantine import quarantine_schema, rejected_rows
from glue_lake.write.second_pass import SecondPass

# The rows of some slices after every step and rule, and the evaluators of those rules.
Prepared = tuple[Rows, Sequence[RuleEvaluator]]
Prepare = Callable[[Sequence[Slice]], Prepared]

# The default of `input_spec.max_rejected_percent`.
MAX_REJECTED_PERCENT = 50
# Fewer rejected rows than this say little of a small day, unless a stricter share is configured.
_MIN_REJECTED = 10
# Spark interprets this many rows in less time than it takes to compile the classes for a new table.
FEW_ROWS = 5_000
_USUAL_ROW_BYTES = 50


class Totals(NamedTuple):
    """The counts of a whole slice, even if only an addition was read."""

    counts: RowCounts
    measures: dict[str, int]


def write_checked(
    plan: Plan,
    slices: Sequence[Slice],
    prepare: Prepare,
    keys: Sequence[str],
    prepared: Prepared | None = None,
    pick: Callable[[Sequence[int]], Prepared] | None = None,
    max_rejected_percent: float = 100,
) -> tuple[BatchReport, dict[Slice, Totals]]:
    """One pass writes and counts. A second, if any, serves both the quarantine table and the rules' statistics.

    With `pick`, which prepares only the rows at some places, the second pass may skip all but the rejected rows.
    The caller adds the main partitions to each slice's report, since only it knows their values.
    """
    rows, evaluators = prepared or prepare(slices)
    with ExitStack() as caches:
        if _rows_to_read(plan, slices) < FEW_ROWS:
            caches.enter_context(interpreting(rows.df.sparkSession))
        held = partial(_held, caches)
        counter = RowCounter(held((rows, evaluators)), slices, plan.event_columns, notes_rejected=pick is not None)
        kept = [*rows.columns, *(name for name in (POSITION, UNCHANGED) if name in rows.df.columns)]
        live = counter.df.where(rows.live).select(*(rows.by_slice.get(n, col(n)).alias(n.lower()) for n in kept))
        append(live, plan, "main", keys, like=slices[0])

        def only_rejected() -> Rows | None:
            picked = pick and (places := counter.rejected_places()) and held(pick(places))
            return picked if picked and picked.are_independent() else None

        schema, counts = schema_of(live, keys), {slice_: counter.counts(slice_) for slice_ in slices}
        stages = [evaluator.stage_input for evaluator in evaluators if evaluator.stage_input]
        again = SecondPass(live.sparkSession, plan, lambda s: held(prepare(s)), only_rejected, counts, schema, stages)
        caches.callback(again.release)
        results = [one.results(slices, counter.flagged, again.rows_of, rows.protected) for one in evaluators]
        report_on = partial(_slice_report, plan, rows, counter, max_rejected_percent)
        reports = [report_on(slice_, [r for stage in results for r in stage[slice_.id]]) for slice_ in slices]
        batch = BatchReport(
            schemas={"main": schema}, slices=reports, lineage=lineage_of(rows.origins), sums=counter.sums()
        )
        if plan.writes("quarantine"):
            _write_quarantine(plan, slices, again, batch)
    return batch, {slice_: _totals(slice_, counter, evaluators) for slice_ in slices}


def _rows_to_read(plan: Plan, slices: Sequence[Slice]) -> float:
    """Estimates the rows to read. A partition that the lake has not built has no count, and may hold any number."""
    delivered = sum(file.size for slice_ in slices for file in slice_.files) / _USUAL_ROW_BYTES
    tables = [*plan.sources.values(), *filter(None, map(plan.reusable, plan.outputs))]
    return delivered + sum(partition.get("rows", math.inf) for table in tables for partition in table["partitions"])


def _totals(slice_: Slice, counter: RowCounter, evaluators: Sequence[RuleEvaluator] = ()) -> Totals:
    counts = Counter(counter.counts(slice_))
    if slice_.earlier:
        counts.update(slice_.earlier.counts)
    measures = {name: n for one in evaluators for name, n in one.totals(slice_, counter.flagged).items()}
    return Totals(cast(RowCounts, dict(counts)), measures)


def _held(caches: ExitStack, prepared: Prepared) -> Rows:
    rows, evaluators = prepared
    for evaluator in evaluators:
        caches.callback(evaluator.release)
    return rows


def _slice_report(
    plan: Plan, rows: Rows, counter: RowCounter, max_rejected_percent: float, slice_: Slice, results: list[RuleResult]
) -> SliceReport:
    counts = _totals(slice_, counter).counts
    flagged = [(flag, count) for flag in rows.flags if flag.effect and (count := counter.flagged(flag, slice_))]
    notes = [f"{flag.reason} ({counted(count, 'row')})" for flag, count in flagged]
    halts = [
        f"{rule['rule']}: {rule['message']}" for rule in results if rule["action"] == "halt" and not rule["passed"]
    ]
    failure: Failure | None = None
    if halts:
        failure = Failure(message=f"a halt rule failed. {'; '.join(halts)}", runbook="bad-file-loaded")
    elif any(flag.effect == "fail" for flag, _ in flagged):
        setting = ', and on_bad_value is "fail"' if rows.on_bad_value == "fail" else ""
        failure = Failure(message="; ".join(notes) + setting, runbook="bad-file-loaded")
    elif refusal := _rejection_refusal(counts, max_rejected_percent, allow_empty=plan.allow_empty):
        reasons = [flag.reason for flag in rows.flags if flag.rejects and counter.flagged(flag, slice_)]
        cause, advice = refusal
        failure = Failure(message=f"{cause}: {'; '.join(reasons)}. {advice}", runbook="rows-in-quarantine")
    report = SliceReport(
        id=slice_.id, counts=counter.counts(slice_), partitions={}, rules=results, notes=notes, failure=failure
    )
    if plan.forgotten:
        report["forgotten"] = sum(counter.flagged(flag, slice_) for flag in rows.flags if flag.forgets)
    return {**report, "events": counter.event_days(slice_)} if plan.event_columns else report


def _rejection_refusal(counts: RowCounts, max_percent: float, *, allow_empty: bool) -> tuple[str, str] | None:
    """Returns the cause and the advice if too few rows are left. `counts` are those of the whole slice."""
    rejected = counts["quarantined"]
    total = rejected + counts["published"] + counts["filtered"]
    if rejected and rejected == total:
        advice = "To publish it empty, with its rows in quarantine, add --allow-empty"
        return None if allow_empty else ("every row was rejected", advice)
    is_significant = rejected >= _MIN_REJECTED or max_percent < MAX_REJECTED_PERCENT
    if not is_significant or rejected * 100 <= total * max_percent:
        return None
    cause = f"{rejected:,} of {counted(total, 'row')} were rejected, which is over {max_percent:g}%"
    return cause, "If that is to be expected of this feed, raise input_spec.max_rejected_percent"


def _write_quarantine(plan: Plan, slices: Sequence[Slice], second_pass: SecondPass, batch: BatchReport) -> None:
    batch["schemas"]["quarantine"] = quarantine_schema(slices[0].keys)
    reports = zip(slices, batch["slices"], strict=True)
    affected = [
        (slice_, report) for slice_, report in reports if report["counts"]["quarantined"] and not report["failure"]
    ]
    if not affected:
        return
    rows = rejected_rows(second_pass.rejected([slice_ for slice_, _ in affected]), plan)
    # An addition is published by copying one object.
    append(rows.coalesce(1) if slices[0].addition else rows, plan, "quarantine", slices[0].keys)
    for slice_, report in affected:
        report["partitions"]["quarantine"] = [partition_of(slice_.values, report["counts"]["quarantined"])]
