"""Runs a query for many periods in one pass, where its plan proves that each gets the rows that it would get alone.

Each row of a source carries the period that reads it, once for every such period. The period is then threaded up the
plan: it joins every grouping, window and join condition, so rows of two periods never meet. An operator for which that
is not enough, such as a limit, leaves the query to be run for each period.
"""

from __future__ import annotations

from typing import NamedTuple

from pyspark.sql import DataFrame

from glue_lake.core import catalyst
from glue_lake.core.catalyst import Node, items, kind_of
from glue_lake.core.columns import HIDDEN_PREFIX
from glue_lake.core.rows import SLICE

# The alias of a source's rows whose last column is the period. The source's name follows it.
READ_BY_PERIOD = f"{HIDDEN_PREFIX}read_by_period "

_ONLY_NAME = ("SubqueryAlias", "View")
# These treat each row alone, or compare whole rows, which then hold their period.
_CARRY = ("Filter", "Generate", "Sort", "Distinct", "ResolvedHint", "Repartition", "RepartitionByExpression")
_SET_OPERATIONS = ("Union", "Intersect", "Except")
# The joins that give no row without one from that side. A table that all periods share may be on the other.
_NEEDS_LEFT = ("Inner", "Cross", "LeftOuter", "LeftSemi", "LeftAnti")
_NEEDS_RIGHT = ("Inner", "Cross", "RightOuter")


class _UnprovedError(Exception):
    pass


class _Threaded(NamedTuple):
    plan: Node
    # The column that the plan has gained. None if its rows are the same for every period.
    period: Node | None


def with_periods(result: DataFrame) -> DataFrame | None:
    """The query's columns and SLICE. None if the periods cannot share a pass."""
    plan = catalyst.analysed(result)
    try:
        threaded, period = _thread(plan)
    except _UnprovedError:
        return None
    if period is None:
        return None
    return catalyst.as_frame(catalyst.project([*items(plan.output()), catalyst.named(period, SLICE)], threaded), result)


def source_at(node: Node) -> str | None:
    """The source, if this is where its rows enter the plan with their periods."""
    alias: str = node.alias() if kind_of(node) == "SubqueryAlias" else ""
    return alias.removeprefix(READ_BY_PERIOD) if alias.startswith(READ_BY_PERIOD) else None


def _thread(node: Node) -> _Threaded:
    if source_at(node):
        *columns, period = items(node.output())
        return _projected(columns, period, node)
    children = [_thread(child) for child in items(node.children())]
    if any(_thread(subquery).period is not None for subquery in items(node.subqueries())):
        raise _UnprovedError
    if all(child.period is None for child in children):
        return _Threaded(node, None)

    kind, (child, period) = kind_of(node), children[0]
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
    """A set operation goes by position, so the period must be the last column on every side."""
    pairs = zip(items(node.children()), children, strict=True)
    sides = [_projected(items(before.output()), after.period, after.plan).plan for before, after in pairs]
    combined = catalyst.with_children(node, sides)
    return _Threaded(combined, combined.output().last())


def _projected(columns: list[Node], period: Node, child: Node) -> _Threaded:
    """The period gets a new id, since both sides of a join may have read it from one source."""
    alias = catalyst.named(period, f"{HIDDEN_PREFIX}period")
    return _Threaded(catalyst.project([*columns, alias], child), alias.toAttribute())
