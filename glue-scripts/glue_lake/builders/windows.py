"""Refuses a window function that would need more days than a period reads.

Such a query runs, and gives every period the same rows however it is built. But a 7-day sum would be that of one day.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pyspark.sql import DataFrame

from glue_lake.builders.shared_pass import source_at
from glue_lake.contract.types import PythonRecipe, SqlRecipe
from glue_lake.core import catalyst
from glue_lake.core.catalyst import Node, descendants, id_of, items, kind_of
from glue_lake.core.columns import DAY_KEYS
from glue_lake.runtime.errors import BuildError

# The expressions that never give two periods the same value.
_INJECTIVE = {"AttributeReference", "Alias", "Cast", "Literal", "Concat", "ConcatWs", "StringLPad"}
_INJECTIVE |= {"MakeDate", "ParseToDate", "GetTimestamp", "UnixDate"}
_TO_SECONDS = {"UnixTimestamp", "ToUnixTimestamp", "UnixSeconds"}
# These functions have no frame that the user sets. They rank whatever the period reads.
_RANKING = {"RowNumber", "Rank", "DenseRank", "PercentRank", "CumeDist", "NTile"}
_SECONDS_A_DAY = 86_400
_SHORTEST_MONTH = 28


@dataclass(frozen=True)
class _DateLineage:
    """How a column derives from the dates of sources that are read by period."""

    sources: frozenset[str] = frozenset()
    # Which of year, month and day it depends on. An event's time depends on all three.
    keys: frozenset[str] = frozenset()
    # The kinds of expression that it has been through.
    expressions: frozenset[str] = frozenset()

    @staticmethod
    def joined(parts: Iterable[_DateLineage]) -> _DateLineage:
        dated = [(part.sources, part.keys, part.expressions) for part in parts if part.keys]
        return _DateLineage(*(frozenset().union(*sets) for sets in zip(*dated, strict=True)))


def check_windows(result: DataFrame, recipe: SqlRecipe | PythonRecipe, keys: Sequence[str]) -> bool:
    """Checks the result's window functions, and returns whether it has any. `keys` are the periods' keys."""
    plan = catalyst.analysed(result)
    # Following every column is slow, and most queries have no window.
    if has_window := "Window [" in plan.treeString():
        _WindowChecker(recipe, frozenset(keys)).visit(plan)
    return has_window


@dataclass
class _WindowChecker:
    recipe: SqlRecipe | PythonRecipe
    keys: frozenset[str]
    # The lineage of each column seen so far, by its expression id.
    known: dict[int, _DateLineage] = field(default_factory=dict)

    def visit(self, node: Node) -> None:
        if source := source_at(node):
            for column in items(node.output()):
                keys = DAY_KEYS if column.name() == self.recipe.get("eventTime") else {column.name()} & {*DAY_KEYS}
                self.known[id_of(column)] = _DateLineage(frozenset([source]), frozenset(keys))
            return
        children = items(node.children())
        for child in [*children, *items(node.subqueries())]:
            self.visit(child)
        kind = kind_of(node)
        if kind == "Window":
            self._check(node)
        elif kind == "Union":
            for columns in zip(*(items(child.output()) for child in children), strict=True):
                self.known[id_of(columns[0])] = _DateLineage.joined(map(self._lineage, columns))
        else:
            aliases = (one for one in items(node.expressions()) if kind_of(one) == "Alias")
            self.known.update({id_of(alias): self._lineage(alias) for alias in aliases})

    def _lineage(self, expression: Node) -> _DateLineage:
        found = _DateLineage.joined(
            self.known.get(id_of(one), _DateLineage()) for one in items(expression.references())
        )
        if not found.keys:
            return found
        return _DateLineage(found.sources, found.keys, found.expressions | set(map(kind_of, descendants(expression))))

    def _check(self, window: Node) -> None:
        orders = [(order, self._lineage(order.child())) for order in items(window.orderSpec())]
        ordering = _DateLineage.joined(lineage for _, lineage in orders)
        partitioning = _DateLineage.joined(
            d for d in map(self._lineage, items(window.partitionSpec())) if d.expressions <= _INJECTIVE
        )
        if not ordering.keys & self.keys or self.keys <= partitioning.keys:
            return
        order = next(order for order, lineage in orders if lineage.keys)
        calls = [one for alias in items(window.windowExpressions()) for one in descendants(alias)]
        reach = max(_reach(call, order, ordering) for call in calls if kind_of(call) == "WindowExpression")
        for source in sorted(ordering.sources):
            days = self.recipe["daysBefore"].get(source, 0)
            if days == 0 or reach > days:
                raise BuildError(self._refusal(source, days, reach))

    def _refusal(self, source: str, days: int, reach: float) -> str:
        unit = "day" if "day" in self.keys else "month"
        reads = f"a {unit} reads " + (f"only {days} earlier days" if days else "no earlier day") + f" of {source}"
        within = (
            f"partition the window by {', '.join(key for key in DAY_KEYS if key in self.keys)}, or remove by_{unit}"
        )
        if math.isinf(reach):
            remedy = "Give it a frame, such as 6 PRECEDING, and as many in consume_spec.days_before"
            return f"a window function reaches back to the start of history, but {reads}. {remedy}. Or {within}"
        found = f"reaches back {math.ceil(reach)} days" if reach else f"runs across {unit}s"
        remedy = f'Set consume_spec.days_before, as in {{"{source}": {math.ceil(reach) or 6}}}'
        return f"a window function {found}, but {reads}. {remedy}. Or {within}"


def _reach(call: Node, order: Node, ordering: _DateLineage) -> float:
    """Returns how many days back the frame goes. In a ROWS frame, a row counts as a period."""
    if kind_of(call.windowFunction()) in _RANKING:
        return 0
    frame, is_ascending = call.windowSpec().frameSpecification(), order.isAscending()
    bound = frame.lower() if is_ascending else frame.upper()
    if kind_of(bound) == "CurrentRow":
        return 0
    if kind_of(bound).startswith("Unbounded"):
        return math.inf
    value, kind = bound.eval(None), kind_of(bound.dataType())
    if kind == "CalendarIntervalType":
        days = value.months * _SHORTEST_MONTH + value.days + value.microseconds / 1e6 / _SECONDS_A_DAY
    else:
        days = float(str(value)) * _days_in_a_unit(kind, frame, order, ordering)
    return max(0.0, round(-days if is_ascending else days, 6))


def _days_in_a_unit(kind: str, frame: Node, order: Node, ordering: _DateLineage) -> float:
    if kind == "DayTimeIntervalType":
        return 1 / 1e6 / _SECONDS_A_DAY
    if kind == "YearMonthIntervalType" or "day" not in ordering.keys:
        return _SHORTEST_MONTH
    is_time_as_number = (
        ordering.expressions <= {"AttributeReference", "Alias", "Cast"} and kind_of(order.dataType()) == "LongType"
    )
    is_in_seconds = kind_of(frame.frameType()) == "RangeFrame" and (
        is_time_as_number or ordering.expressions & _TO_SECONDS
    )
    return 1 / _SECONDS_A_DAY if is_in_seconds else 1
