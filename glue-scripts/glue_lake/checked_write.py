"""Writes rows that have been through rules: the live ones to their table, the rejected ones to quarantine."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from glue_lake.columns import DAY_KEYS, POSITION, col
from glue_lake.errors import BuildError
from glue_lake.output import append, schema_of
from glue_lake.plan import WHOLE, Plan, Slice
from glue_lake.quality import Judge
from glue_lake.quarantine import quarantine_schema, rejected_rows
from glue_lake.report import BatchReport, SliceReport, WrittenPartition
from glue_lake.rows import Rows
from glue_lake.tally import Tally

# The rows of some slices after every step and rule, and the judges of those rules.
Prepare = Callable[[Sequence[Slice]], tuple[Rows, Sequence[Judge]]]


def write_checked(plan: Plan, slices: Sequence[Slice], prepare: Prepare, keys: Sequence[str]) -> BatchReport:
    """One pass writes and counts. A second reads again only the slices that had rejected rows.

    The caller adds the main partitions to each slice's report, since only it knows their values.
    """
    rows, judges = prepare(slices)
    tally = Tally(rows, slices)
    kept = [*rows.columns, *([POSITION] if POSITION in rows.df.columns else [])]
    live = tally.df.where(rows.live).select(*(col(name).alias(name.lower()) for name in kept))
    append(live, plan, "main", keys)

    reports = [_judge(piece, rows, tally, judges) for piece in slices]
    batch = BatchReport(
        schemas={"main": schema_of(live, keys)},
        slices=reports,
        lineage={name.lower(): {"sources": o.sources, "steps": o.steps} for name, o in rows.origins.items()},
        sums=tally.sums(),
    )
    if "quarantine" in plan.outputs:
        _write_quarantine(plan, slices, prepare, batch)
    return batch


def _judge(piece: Slice, rows: Rows, tally: Tally, judges: Sequence[Judge]) -> SliceReport:
    report = SliceReport(piece.id, tally.counts(piece), rules=[r for judge in judges for r in judge(tally, piece)])
    flagged = [(flag, count) for flag in rows.flags if flag.effect and (count := tally.flagged(flag, piece))]
    report.notes = [f"{flag.reason} ({_rows(count)})" for flag, count in flagged]
    halts = [f"{rule.rule}: {rule.message}" for rule in report.rules if rule.action == "halt" and not rule.passed]
    if halts:
        report.failure = BuildError(f"a halt rule failed. {'; '.join(halts)}", "rows-in-quarantine")
    elif any(flag.effect == "fail" for flag, _ in flagged):
        report.failure = BuildError(f'{"; ".join(report.notes)}, and on_bad_value is "fail"', "bad-file-loaded")
    elif report.counts.quarantined and not report.counts.published and not report.counts.filtered:
        reasons = [flag.reason for flag in rows.flags if flag.rejects and tally.flagged(flag, piece)]
        report.failure = BuildError(f"every row was rejected: {'; '.join(reasons)}", "rows-in-quarantine")
    return report


def _write_quarantine(plan: Plan, slices: Sequence[Slice], prepare: Prepare, batch: BatchReport) -> None:
    by_day = slices[0].id != WHOLE
    batch.schemas["quarantine"] = quarantine_schema(by_day)
    affected = [(s, r) for s, r in zip(slices, batch.slices, strict=True) if r.counts.quarantined and not r.failure]
    if not affected:
        return
    rows, _ = prepare([piece for piece, _ in affected])
    append(rejected_rows(rows, plan.run, by_day), plan, "quarantine", DAY_KEYS if by_day else ())
    for piece, report in affected:
        report.partitions["quarantine"] = [WrittenPartition(piece.day_values, report.counts.quarantined)]


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
