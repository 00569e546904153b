"""Reads and rebuilds Spark's analysed plan. PySpark has no API for that, so the nodes are Java objects."""

from collections.abc import Iterator, Sequence
from typing import Any

from pyspark.sql import DataFrame

from glue_lake.runtime.spark_internals import gateway, java_class, java_frame, jvm

# An operator or an expression.
Node = Any


def plan_of(df: DataFrame) -> Node:
    return java_frame(df).queryExecution().analyzed()


def analysed(df: DataFrame) -> Node:
    """Returns the analysed plan, with each WITH clause inlined wherever it is read."""
    rule = _package().optimizer.InlineCTE
    # The first option is to inline always. Each version of Spark has added another.
    others = [False] * (java_class(rule).getConstructors()[0].getParameterCount() - 1)
    return rule(True, *others).apply(plan_of(df))


def as_frame(plan: Node, like: DataFrame) -> DataFrame:
    """Makes a DataFrame of a plan. Spark analyses the plan again, which validates it."""
    frame = java_frame(like)
    return DataFrame(frame.ofRows(frame.sparkSession(), plan), like.sparkSession)


def kind_of(node: Node) -> str:
    return str(node.getClass().getSimpleName()).removesuffix("$")


def id_of(column: Node) -> int:
    return int(column.exprId().id())


def items(sequence: Any) -> list[Node]:
    """Converts a Scala collection to a list."""
    return list(jvm().scala.collection.JavaConverters.asJavaCollection(sequence.toSeq()).toArray())


def descendants(node: Node) -> Iterator[Node]:
    """Yields the node and every node below it."""
    yield node
    for child in items(node.children()):
        yield from descendants(child)


def with_fields(node: Node, **changes: Any) -> Node:
    """Copies a node with some fields of its case class changed. A Python list becomes a Scala list."""
    values = gateway().new_array(jvm().Object, node.productArity())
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
    """Returns an alias with a new expression id."""
    expressions, nothing = _package().expressions, _sequence([])
    return expressions.Alias(value, name, expressions.NamedExpression.newExprId(), nothing, option(None), nothing)


def equal_and(left: Node, right: Node, condition: Any) -> Any:
    """Adds `left = right` to a join's optional condition."""
    equal = _package().expressions.EqualTo(left, right)
    return option(_package().expressions.And(condition.get(), equal) if condition.isDefined() else equal)


def coalesce(values: Sequence[Node]) -> Node:
    return _package().expressions.Coalesce(_sequence(values))


def option(value: Node | None) -> Any:
    return jvm().scala.Option.apply(value)


def _sequence(nodes: Sequence[Node]) -> Any:
    return jvm().PythonUtils.toSeq(list(nodes)).toList()


def _package() -> Any:
    return jvm().org.apache.spark.sql.catalyst
