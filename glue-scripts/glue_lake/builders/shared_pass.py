"""Runs a query for many periods in one pass, where its plan proves that each gets the rows that it would get alone.

Each row of a source carries its day, and is then repeated for every period that reads that day. The period is threaded
up the plan: it joins every grouping, window and join condition, so rows of two periods never meet. An operator for
which that is not enough, such as a limit, leaves the query to be run for each period.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from glue_lake.core import catalyst
from glue_lake.core.catalyst import Node, id_of, items, kind_of
from glue_lake.core.columns import HIDDEN_PREFIX
from glue_lake.core.rows import SLICE

# The alias of a source's rows whose last column is their day. The source's name follows it.
READ_BY_PERIOD = f"{HIDDEN_PREFIX}read_by_period "

_PERIOD = f"{HIDDEN_PREFIX}period"

_ONLY_NAME = ("SubqueryAlias", "View")
# These operators treat each row alone, or compare whole rows, which then include their period.
_CARRY = ("Filter", "Generate", "Sort", "Distinct", "ResolvedHint", "Repartition", "RepartitionByExpression")
_SET_OPERATIONS = ("Union", "Intersect", "Except")
# The joins whose every row has a row from that side. A table that all periods share may be on the other.
_NEEDS_LEFT = ("Inner", "Cross", "LeftOuter", "LeftSemi", "LeftAnti")
_NEEDS_RIGHT = ("Inner", "Cross", "RightOuter")


class _UnprovedError(Exception):
    pass


# Makes a table of a source's days and, beside each, a period that reads it.
Readers = Callable[[], DataFrame]


class _Days(NamedTuple):
    """Marks rows that still carry their day. They are repeated as late as possible, so a daily sum is computed once."""

    readers: Readers
    # The ids of the columns that say which day it is.
    keys: frozenset[int]


class _Threaded(NamedTuple):
    plan: Node
    # The column that the plan has gained. None if its rows are the same for every period.
    period: Node | None
    days: _Days | None = None


def with_periods(result: DataFrame, readers: Mapping[str, Readers]) -> DataFrame | None:
    """Returns the query's columns and SLICE, or None if the periods cannot share a pass.

    A source has no `readers` if each of its days is read by just the period of that name.
    """
    plan = catalyst.analysed(result)
    try:
        threaded, period, _ = _repeated(plan, _thread(plan, readers))
    except _UnprovedError:
        return None
    if period is None:
        return None
    return catalyst.as_frame(catalyst.project([*items(plan.output()), catalyst.named(period, SLICE)], threaded), result)


def source_at(node: Node) -> str | None:
    """Returns a source's name if this node is where its rows enter the plan with their days."""
    alias: str = node.alias() if kind_of(node) == "SubqueryAlias" else ""
    return alias.removeprefix(READ_BY_PERIOD) if alias.startswith(READ_BY_PERIOD) else None


def _thread(node: Node, readers: Mapping[str, Readers]) -> _Threaded:
    if source := source_at(node):
        *columns, day = items(node.output())
        keys = frozenset(map(id_of, items(node.child().projectList().last().references())))
        return _projected(columns, day, node)._replace(days=_Days(readers[source], keys) if source in readers else None)
    if any(map(_reads_by_period, items(node.subqueries()))):
        raise _UnprovedError
    originals = items(node.children())
    children = [_thread(child, readers) for child in originals]
    if all(child.period is None for child in children):
        return _Threaded(node, None)
    if not _keeps_days_apart(node, children[0].days):
        children = [_repeated(*pair) for pair in zip(originals, children, strict=True)]
    return _with_period(node, children)._replace(days=children[0].days)


def _reads_by_period(node: Node) -> bool:
    return bool(source_at(node)) or any(map(_reads_by_period, [*items(node.children()), *items(node.subqueries())]))


def _keeps_days_apart(node: Node, days: _Days | None) -> bool:
    kind = kind_of(node)
    if days and kind == "Aggregate":
        return days.keys <= {
            id_of(one) for one in items(node.groupingExpressions()) if kind_of(one) == "AttributeReference"
        }
    return kind in (*_ONLY_NAME, "Project", "Filter")


def _repeated(original: Node, threaded: _Threaded) -> _Threaded:
    """Repeats each row for every period that reads its day."""
    if not threaded.days:
        return threaded
    readers = threaded.days.readers()
    rows = catalyst.as_frame(threaded.plan, readers)
    joined = catalyst.analysed(rows.join(F.broadcast(readers), F.col(_PERIOD) == F.col(readers.columns[0])))
    return _projected(items(original.output()), joined.output().last(), joined)


def _with_period(node: Node, children: list[_Threaded]) -> _Threaded:
    kind, (child, period, _) = kind_of(node), children[0]
    if kind in _ONLY_NAME:
        return children[0]
    if kind in _CARRY:
        return _Threaded(catalyst.with_children(node, [child]), period)
    if kind == "Project":
        return _Threaded(catalyst.project([*items(node.projectList()), period], child), period)
    # With no grouping, an aggregate also gives a row to a period that has none.
    if kind == "Aggregate" and (groups := items(node.groupingExpressions())):
        values = items(node.aggregateExpressions())
        changes = {"groupingExpressions": [*groups, period], "aggregateExpressions": [*values, period]}
        return _Threaded(catalyst.with_fields(node, **changes, child=child), period)
    if kind == "Window":
        partitions = [*items(node.partitionSpec()), period]
        return _Threaded(catalyst.with_fields(node, partitionSpec=partitions, child=child), period)
    if kind == "Deduplicate":
        return _Threaded(catalyst.with_fields(node, keys=[*items(node.keys()), period], child=child), period)
    if kind == "Join":
        return _joined(node, *children)
    if kind in _SET_OPERATIONS and all(child.period is not None for child in children):
        return _combined(node, children)
    raise _UnprovedError


def _joined(node: Node, left: _Threaded, right: _Threaded) -> _Threaded:
    how, condition = kind_of(node.joinType()), node.condition()
    if left.period is not None and right.period is not None:
        condition = catalyst.equal_and(left.period, right.period, condition)
    if left.period is not None and how in _NEEDS_LEFT:
        period = left.period
    elif right.period is not None and how in _NEEDS_RIGHT:
        period = right.period
    elif left.period is not None and right.period is not None and how == "FullOuter":
        period = catalyst.coalesce([side.period.withNullability(True) for side in (left, right) if side.period])
    else:
        raise _UnprovedError
    joined = catalyst.with_fields(node, left=left.plan, right=right.plan, condition=condition)
    return _projected(items(node.output()), period, joined)


def _combined(node: Node, children: list[_Threaded]) -> _Threaded:
    """A set operation matches columns by position, so the period must be the last column on every side."""
    pairs = zip(items(node.children()), children, strict=True)
    sides = [_projected(items(before.output()), after.period, after.plan).plan for before, after in pairs]
    combined = catalyst.with_children(node, sides)
    return _Threaded(combined, combined.output().last())


def _projected(columns: list[Node], period: Node, child: Node) -> _Threaded:
    """Appends the period under a new id, since both sides of a join may have read it from one source."""
    alias = catalyst.named(period, _PERIOD)
    return _Threaded(catalyst.project([*columns, alias], child), alias.toAttribute())
