"""The term of an insurance policy: its end, its length and its calendar months."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import EarnedpremiumEntry, EnddateEntry, ExpandpolicymonthsEntry, PolicymonthsEntry
from glue_lake.core.rows import Rows
from glue_lake.transforms.context import SourceColumn, StepContext

_MONTHS_IN_CALENDAR = 12 * 10_000


@dataclass(frozen=True)
class Term:
    effective: Column
    expiration: Column
    # How many times the month changes between the two.
    month_changes: Column
    sources: tuple[SourceColumn, ...]

    @staticmethod
    def read(context: StepContext, entry: PolicymonthsEntry | ExpandpolicymonthsEntry | EarnedpremiumEntry) -> Term:
        sources = (context.read(entry["policy_effective_date"]), context.read(entry["policy_expiration_date"]))
        effective, expiration = (context.converted(source, T.DateType()) for source in sources)
        return Term(effective, expiration, context.once(month_changes(effective, expiration)), sources)

    @property
    def is_whole_calendar_months(self) -> Column:
        """Such as 1 January to 31 December, where the last day is clearly covered."""
        return (F.dayofmonth(self.effective) == 1) & (self.expiration == F.last_day(self.expiration))

    def months(self, exact: bool) -> Column:
        """The whole months over which the premium is earned."""
        changes = self.month_changes
        if exact:
            return (
                F.when(self.expiration < self.effective, 0)
                .when(self.is_whole_calendar_months | (changes == 0), changes + 1)
                .otherwise(changes)
            )
        lasts_a_month = F.add_months(self.expiration, -1) >= self.effective
        return F.when(lasts_a_month, changes).when(changes < 0, 0).otherwise(changes + 1)


def month_changes(start: Column, end: Column) -> Column:
    return (F.year(end) - F.year(start)) * 12 + F.month(end) - F.month(start)


def enddate(context: StepContext, entry: EnddateEntry) -> None:
    sources = (context.expression(entry["start_date"]), context.expression(str(entry["num_months"])))
    start, months = context.converted(sources[0], T.DateType()), context.converted(sources[1], T.IntegerType())
    # Spark throws when the date overflows.
    end = context.once(F.add_months(start, F.when(months.between(-_MONTHS_IN_CALENDAR, _MONTHS_IN_CALENDAR), months)))
    expected = start.isNotNull() & months.isNotNull()
    problem = f'"{entry["field"]}" is not in the years 1 to 9999'
    context.write(
        entry["field"], context.checked(F.when(F.year(end).between(1, 9999), end), expected, problem), *sources
    )


def policymonths(context: StepContext, entry: PolicymonthsEntry) -> None:
    term, exact = Term.read(context, entry), entry.get("exact", True)
    if entry.get("normalized"):
        context.write(entry["field"], term.months(exact), *term.sources)
        return
    months = F.months_between(term.expiration, term.effective)
    if exact:
        is_whole = term.is_whole_calendar_months & (term.month_changes >= 0)
        months = F.when(is_whole, term.month_changes + 1).otherwise(months)
    context.write(entry["field"], months.cast("decimal(16,2)"), *term.sources)


def expandpolicymonths(context: StepContext, entry: ExpandpolicymonthsEntry) -> Rows:
    term = Term.read(context, entry)
    id_field = entry.get("uniqueid_field") or entry.get("uniqueid")
    if id_field:
        context.write(id_field, context.once(F.expr("uuid()")))
    index, offset = context.expand(F.when(term.month_changes >= 0, F.sequence(F.lit(0), term.month_changes)))
    start = F.add_months(F.trunc(term.effective, "month"), offset)
    context.write(entry["policy_month_index"], index, *term.sources)
    context.write(entry["policy_month_start_field"], start, *term.sources)
    context.write(entry["policy_month_end_field"], F.last_day(start), *term.sources)
    return context.finish()
