"""Reads and rebuilds the plan that Spark has analysed. PySpark has no API for that, so these are Java's objects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from pyspark import SparkContext
from pyspark.sql import DataFrame

# An operator or an expression.
Node = Any


def analysed(df: DataFrame) -> Node:
    """With each WITH written out wherever it is read."""
    rule = _package().optimizer.InlineCTE
    # The first option is to inline always. Each version of Spark has added another.
    others = [False] * (rule._java_lang_class.getConstructors()[0].getParameterCount() - 1)
    return rule(True, *others).apply(df._jdf.queryExecution().analyzed())


def as_frame(plan: Node, like: DataFrame) -> DataFrame:
    """Spark analyses it again, and so checks it."""
    return DataFrame(like._jdf.ofRows(like._jdf.sparkSession(), plan), like.sparkSession)


def kind_of(node: Node) -> str:
    return str(node.getClass().getSimpleName()).removesuffix("$")


def id_of(column: Node) -> int:
    return int(column.exprId().id())


def items(sequence: Any) -> list[Node]:
    """Of a Scala collection."""
    return list(_jvm().scala.collection.JavaConverters.asJavaCollection(sequence.toSeq()).toArray())


def descendants(node: Node) -> Iterator[Node]:
    """The node too."""
    yield node
    for child in items(node.children()):
        yield from descendants(child)


def with_fields(node: Node, **changes: Any) -> Node:
    """A copy with other values in some fields of its case class. A list becomes Scala's."""
    context: Any = SparkContext
    values = context._gateway.new_array(_jvm().Object, node.productArity())
    constructor = next(one for one in node.getClass().getConstructors() if one.getParameterCount() == len(values))
    for place, parameter in enumerate(constructor.getParameters()):
        change = changes.pop(parameter.getName(), node.productElement(place))
        values[place] = _sequence(change) if isinstance(change, list) else change
    assert not changes, f"{kind_of(node)} has no {', '.join(changes)}"
    return node.makeCopy(values)


def with_children(node: Node, children: Sequence[Node]) -> Node:
    return node.withNewChildren(_sequence(children))


def project(columns: Sequence[Node], child: Node) -> Node:
    return _package().plans.logical.Project(_sequence(columns), child)


def named(value: Node, name: str) -> Node:
    """An alias with an id of its own."""
    expressions, nothing = _package().expressions, _sequence([])
    return expressions.Alias(value, name, expressions.NamedExpression.newExprId(), nothing, option(None), nothing)


def equal_and(left: Node, right: Node, condition: Any) -> Any:
    """A join's optional condition, with `left = right` added."""
    equal = _package().expressions.EqualTo(left, right)
    return option(_package().expressions.And(condition.get(), equal) if condition.isDefined() else equal)


def coalesce(values: Sequence[Node]) -> Node:
    return _package().expressions.Coalesce(_sequence(values))


def option(value: Node | None) -> Any:
    return _jvm().scala.Option.apply(value)


def _sequence(nodes: Sequence[Node]) -> Any:
    return _jvm().PythonUtils.toSeq(list(nodes)).toList()


def _package() -> Any:
    return _jvm().org.apache.spark.sql.catalyst


def _jvm() -> Any:
    return SparkContext._jvm
