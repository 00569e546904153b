"""What can be known of a Python product, from its source and from the plan of its result."""

from __future__ import annotations

import ast
import re
from pathlib import Path
from typing import Any

from pyspark import SparkContext
from pyspark.sql import DataFrame

from glue_lake.core import catalyst
from glue_lake.core.catalyst import Node, descendants, items, kind_of
from glue_lake.runtime.errors import BuildError

_CONSENT = "or set allow_random"
# Calls by their full names. `()` stands for one with no arguments, and so with no seed.
_CLOCK = r"(datetime\.date(time)?|pandas\.Timestamp)\.(today|now|utcnow)\(|time\.time(_ns)?\("
_RANDOM = r"(numpy\.)?random\.((?!default_rng)[a-z]|\w+\(\))|uuid\.uuid[14]|secrets\.(token|rand|choice)|os\.urandom"
_UNREPEATABLE = {
    _CLOCK: "reads the real clock, so a rebuild would give other rows. Use period.last_day or F.current_date()",
    _RANDOM: "gives other rows at each build. Use a hash of a key instead",
}
_IN_SPARK = r"\b(current_(date|timestamp)\b|(curdate|now|localtimestamp|unix_timestamp|randn?|uuid)\(\))"
# The `PythonEvalType` of a plain UDF, without Arrow and with it.
_ROW_BY_ROW = (100, 101)


def check_calls(file: Path, label: str) -> str | None:
    """Refuses Python's own clock and random values, which no plan shows. Gives the first use of Spark's, if any."""
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    imported: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            imported |= {one.asname or one.name: one.name for one in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported |= {one.asname or one.name: f"{node.module}.{one.name}" for one in node.names}
    in_spark = None
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        written = ast.unparse(call.func)
        first, dot, rest = written.partition(".")
        full = f"{imported.get(first, '')}{dot}{rest}({'...' if call.args or call.keywords else ''})"
        for pattern, fault in _UNREPEATABLE.items():
            if re.match(pattern, full):
                raise BuildError(f"{label}:{call.lineno}: {written}() {fault}, {_CONSENT}")
        # The arguments may be SQL.
        if found := re.search(_IN_SPARK, ast.unparse(call)):
            in_spark = in_spark or f"{label}:{call.lineno}: {found[0].rstrip('()')}()"
    return in_spark


def hidden_by_action(call: str) -> BuildError:
    cause = "may give other rows at each build, since build also runs an action, such as collect() or toPandas()"
    return BuildError(f"{call} {cause}. Use period.last_day or a hash of a key instead, {_CONSENT}")


def refuse_random(result: DataFrame, label: str) -> None:
    plan = result._jdf.queryExecution().analyzed()
    if not plan.deterministic() or re.search(r"^[ :+-]*Sample ", plan.treeString(), flags=re.MULTILINE):
        causes = "rand(), uuid(), sample(), monotonically_increasing_id() or the like"
        raise BuildError(f"{label}: {causes} gives other rows at each build. Use a hash of a key instead, {_CONSENT}")


def reads_clock(result: DataFrame) -> bool:
    return _contains(result._jdf.queryExecution().analyzed(), "CURRENT_LIKE")


def at_moment(result: DataFrame, moment: str) -> DataFrame:
    """With each reading of the clock replaced. `moment` is SQL for a timestamp."""
    spark: Any = result.sparkSession

    def expressions(sql: str) -> list[Node]:
        return [alias.child() for alias in items(catalyst.analysed(spark.sql(f"SELECT {sql}")).projectList())]

    clocks = expressions("current_timestamp(), now(), current_date(), localtimestamp()")
    values = expressions(f"{moment}, {moment}, date({moment}), CAST({moment} AS timestamp_ntz)")
    # A map is a partial function to Scala, and so can be a rule.
    rule = spark._jvm.PythonUtils.toScalaMap(dict(zip(clocks, values, strict=True)))
    return catalyst.as_frame(catalyst.analysed(result).transformAllExpressionsWithSubqueries(rule), result)


def may_mix_rows(result: DataFrame) -> bool:
    """Whether rows can meet where the plan does not show it: in an RDD, or in a function that gets many at once."""
    plan = catalyst.analysed(result)
    for node in (node for root in [plan, *items(plan.subqueriesAll())] for node in descendants(root)):
        if kind_of(node) == "LogicalRDD" and "FileScanRDD" in node.rdd().toDebugString():
            return True
        calls = (one for one in items(node.expressions()) if _contains(one, "PYTHON_UDF"))
        if _contains(node, "PYTHON_UDF") and any(_gets_many_rows(part) for one in calls for part in descendants(one)):
            return True
    return False


def _contains(node: Node, pattern: str) -> bool:
    """Spark keeps for each node which kinds lie below it, so this takes no walk."""
    java: Any = SparkContext._jvm
    return bool(
        node.containsPattern(getattr(java, "org.apache.spark.sql.catalyst.trees.TreePattern").withName(pattern))
    )


def _gets_many_rows(expression: Node) -> bool:
    kind = kind_of(expression)
    return kind == "PythonUDTF" or (kind == "PythonUDF" and expression.evalType() not in _ROW_BY_ROW)
