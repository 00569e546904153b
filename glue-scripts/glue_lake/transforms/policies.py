"""Transforms for insurance policies: a term's end, length and calendar months, and the premium earned in a period.

With `"exact": false` the figures are InsuranceLake's to the cent, since books may have been closed on them.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import EarnedpremiumEntry, EnddateEntry, ExpandpolicymonthsEntry, PolicymonthsEntry
from glue_lake.core.rows import Rows
from glue_lake.transforms.context import SourceColumn, StepContext

_MONTHS_IN_CALENDAR = 12 * 10_000

_MONEY = "decimal(16,2)"
# Narrow enough for Spark to keep 14 decimal places of premium * days / days.
_PREMIUM = T.DecimalType(26, 10)
_COUNT = "decimal(7,0)"
_SHARE = "decimal(30,14)"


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
        """True for a term such as 1 January to 31 December, whose last day is clearly covered."""
        return (F.dayofmonth(self.effective) == 1) & (self.expiration == F.last_day(self.expiration))

    def months(self, exact: bool) -> Column:
        """Returns the number of whole months over which the premium is earned."""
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
    value = context.checked(F.when(F.year(end).between(1, 9999), end), expected, problem)
    context.write(entry["field"], value, *sources)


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


def earnedpremium(context: StepContext, entry: EarnedpremiumEntry) -> None:
    amounts = [context.read(name) for name in entry["written_premium_list"]]
    period = [context.read(entry["period_start_date"]), context.read(entry["period_end_date"])]
    term, exact = Term.read(context, entry), entry.get("exact", True)
    start, end = (context.converted(source, T.DateType()) for source in period)
    parts = [F.when(amount.is_given, context.converted(amount, _PREMIUM)).otherwise(0) for amount in amounts]
    premium = context.once(reduce(operator.add, parts).cast(_PREMIUM))

    if entry.get("byday"):
        earns = (end >= term.effective) & (start <= term.expiration) & (term.expiration >= term.effective)
        value = _by_day_exactly(premium, term, start, end) if exact else _by_day(context, premium, term, start, end)
    else:
        earns, value = _straight_line(context, premium, term, end, exact)
    earns = context.once(earns & start.isNotNull())
    value = context.checked(F.when(earns, value.cast(_MONEY)), earns, f'"{entry["field"]}" does not fit {_MONEY}')
    context.write(entry["field"], value, *amounts, *term.sources, *period)


def _straight_line(
    context: StepContext, premium: Column, term: Term, end: Column, exact: bool
) -> tuple[Column, Column]:
    """Returns whether the period earns anything, and the amount."""
    months = context.once(term.months(exact))
    monthly = _share(premium, F.lit(1), months).cast(_MONEY)
    has_begun = (term.month_changes >= 0) & (end >= term.effective)
    if not exact:
        return has_begun & (end <= F.trunc(term.expiration, "month")), monthly
    earlier = month_changes(term.effective, end)
    remainder = premium.cast("decimal(18,2)") - monthly * earlier
    return has_begun & (earlier < months), F.when(earlier == months - 1, remainder).otherwise(monthly)


def _by_day(context: StepContext, premium: Column, term: Term, start: Column, end: Column) -> Column:
    days, term_days = context.once(_days(term, start, end)), context.once(_days(term, term.effective, term.expiration))
    share = context.once(_share(premium, days, term_days))
    # InsuranceLake multiplied by the ratio as a double. That matters only at half a cent, which it then rounded down
    # if the double was a little short.
    nudge = F.lit(Decimal("1e-14"))
    nudged = F.when(share > 0, share - nudge).otherwise(share + nudge)
    return F.when(_double_falls_short(context, days, term_days), nudged).otherwise(share)


def _double_falls_short(context: StepContext, numerator: Column, denominator: Column) -> Column:
    """Splitting the quotient into two halves of 26 bits (Veltkamp's method) makes both products below exact."""
    quotient = context.once(F.try_divide(numerator, denominator))
    scaled = quotient * float(2**27 + 1)
    high = scaled - (scaled - quotient)
    error = (high * denominator - numerator) + (quotient - high) * denominator
    return error * numerator < 0


def _by_day_exactly(premium: Column, term: Term, start: Column, end: Column) -> Column:
    """The policy's last calendar month takes what the earlier ones, each rounded, have left."""

    def earned_in_month(offset: Column) -> Column:
        first = F.add_months(F.trunc(term.effective, "month"), offset)
        return earned(first, F.last_day(first))

    def earned(first: Column, last: Column) -> Column:
        return _share(premium, _days(term, first, last), _days(term, term.effective, term.expiration)).cast(_MONEY)

    total = "decimal(18,2)"
    earlier = F.sequence(F.lit(0), term.month_changes - 1)
    left = F.aggregate(earlier, premium.cast(total), lambda rest, offset: (rest - earned_in_month(offset)).cast(total))
    is_last_month = (start == F.trunc(term.expiration, "month")) & (end >= term.expiration) & (term.month_changes > 0)
    return F.when(is_last_month, left).otherwise(earned(start, end))


def _days(term: Term, start: Column, end: Column) -> Column:
    """Counts the days of a period that the policy covers, including both ends."""
    return F.datediff(F.least(end, term.expiration), F.greatest(start, term.effective)) + 1


def _share(premium: Column, part: Column, whole: Column) -> Column:
    return F.try_divide(premium * part.cast(_COUNT), whole.cast(_COUNT)).cast(_SHARE)
