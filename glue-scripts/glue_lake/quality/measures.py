"""The measures that rules need of a slice, and the checks that turn measures into verdicts.

Equal measures are taken once, however many rules ask for them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from glue_lake.contract.types import Condition
from glue_lake.core.sql_text import all_of, any_of, is_not
from glue_lake.quality.conditions import holds
from glue_lake.runtime.errors import BuildError, counted


@dataclass(frozen=True)
class Count:
    """How many rows meet a condition. It is counted during the write."""

    condition: str


@dataclass(frozen=True)
class Aggregate:
    """An aggregate expression. Its value is a `Decimal`, or None if it gives no number."""

    sql: str
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Frequencies:
    """How often each key occurs among the rows that meet a condition. Its value is a `Distribution`."""

    key: tuple[str, ...]
    condition: str
    columns: tuple[str, ...]


@dataclass(frozen=True)
class ScalarQuery:
    """A query of `primary` that gives one number. Its value is like that of an `Aggregate`."""

    sql: str
    columns: tuple[str, ...]


# These need a pass over the rows after the write. Their `columns` are those that they read.
Statistic = Aggregate | Frequencies | ScalarQuery
Measure = Count | Statistic


@dataclass(frozen=True)
class Distribution:
    distinct: int = 0
    seen_once: int = 0
    entropy: float = 0.0


@dataclass(frozen=True)
class Measurements:
    """The measures of one slice."""

    values: Mapping[Measure, Any]
    # The columns that are protected, or made from or into a protected one.
    protected: frozenset[str]

    def __getitem__(self, measure: Measure) -> Any:
        return self.values[measure]


@dataclass(frozen=True)
class Verdict:
    passed: bool
    message: str
    measure: float | None = None
    failed_rows: int | None = None


NO_ROWS = Verdict(True, "there is no row to evaluate")


@dataclass(frozen=True)
class Check:
    """A rule, or one side of a composite rule, bound to the columns of a stage."""

    needs: tuple[Measure, ...]
    verdict: Callable[[Measurements], Verdict]
    # SQL that is true for each row at fault. None when no row can be blamed.
    faults: str | None = None
    # Why the rows cannot be evaluated at all.
    error: BuildError | None = None


def each_row(passes: str, among: str | None, share: Condition | None) -> Check:
    """Checks the share of the rows `among` that pass. With no condition on the share, all must pass."""
    evaluated, failed = Count(all_of([among])), Count(all_of([among, is_not(passes)]))
    return Check(
        (evaluated, failed), lambda found: share_verdict(found[evaluated], found[failed], share), failed.condition
    )


def share_verdict(evaluated: int, failed: int, condition: Condition | None) -> Verdict:
    if not evaluated:
        return NO_ROWS
    share = Fraction(evaluated - failed, evaluated)
    passed = holds(condition, share) if condition else not failed
    return Verdict(passed, f"{failed:,} of {counted(evaluated, 'row')} failed", float(share), failed)


def number_verdict(label: str, number: Fraction | Decimal | int | None, condition: Condition) -> Verdict:
    if number is None:
        return Verdict(False, f"the {label} is not a number")
    return Verdict(holds(condition, number), f"the {label} is {float(number):.15g}", float(number))


def withheld_if_protected(verdict: Verdict, found: Measurements, columns: Sequence[str]) -> Verdict:
    """Hides a measure of a protected column, since the sum, mean or maximum of one row is that row's value."""
    if found.protected.isdisjoint(columns) or verdict.measure is None:
        return verdict
    return Verdict(verdict.passed, "the measure is withheld, since it comes from a protected column")


def constant_check(verdict: Verdict) -> Check:
    return Check((), lambda _: verdict)


def joined(word: str, sides: Sequence[tuple[str, Check]]) -> Check:
    """Combines labelled checks with `and` or `or`. Verdicts combine over the slice, and faults row by row."""
    checks = [check for _, check in sides]
    combine: Callable[[Sequence[bool]], bool] = all if word == "and" else any

    def verdict(found: Measurements) -> Verdict:
        verdicts = [(label, check.verdict(found)) for label, check in sides]
        passed = combine([side.passed for _, side in verdicts])
        return Verdict(passed, "; ".join(label + side.message for label, side in verdicts if side.passed == passed))

    needs: tuple[Measure, ...] = tuple(need for check in checks for need in check.needs)
    faults = [check.faults for check in checks if check.faults]
    errors = [check.error for check in checks if check.error]
    if word == "and":
        return Check(needs, verdict, any_of(faults) or None, errors[0] if errors else None)
    blames_rows, is_stuck = len(faults) == len(checks), len(errors) == len(checks)
    return Check(needs, verdict, all_of(faults) if blames_rows else None, errors[0] if is_stuck else None)
