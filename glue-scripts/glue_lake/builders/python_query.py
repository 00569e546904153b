"""Runs a Python product's `build(sources, period)`, and checks that it gives the same rows at every build.

The function is called once for each period. One call serves all periods only if it did not use `period` and ran no
Spark job, because it then builds the same plan for any period. `shared_pass.py` decides the rest, as for SQL.
"""

import ast
import re
import sys
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, NoReturn

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from glue_lake.builders.query import Query, in_unions, last_moment
from glue_lake.builders.windows import check_windows
from glue_lake.contract.types import PythonRecipe
from glue_lake.core import catalyst
from glue_lake.core.catalyst import Node, descendants, items, kind_of
from glue_lake.core.plan import WHOLE, Plan, Slice
from glue_lake.core.rows import SLICE
from glue_lake.core.user_code import modules_in, pickled_by_value, user_code
from glue_lake.runtime.errors import BuildError, as_build_error, place_of
from glue_lake.runtime.service_faults import service_fault_in
from glue_lake.runtime.settings import for_users_sql
from glue_lake.runtime.spark_internals import java_context, jvm, patched, recording_call_sites

_MODULE = "_lake_product"
_SQL_ON_FILES = "spark.sql.runSQLOnFiles"
_LONGEST_WAIT_MS = 600_000

_CONSENT = "or set allow_random"
# These match a call's full name. `()` stands for a call with no arguments, and so with no seed.
_CLOCK = r"(datetime\.date(time)?|pandas\.Timestamp)\.(today|now|utcnow)\(|time\.time(_ns)?\("
_RANDOM = r"(numpy\.)?random\.((?!default_rng)[a-z]|\w+\(\))|uuid\.uuid[14]|secrets\.(token|rand|choice)|os\.urandom"
_UNREPEATABLE = {
    _CLOCK: "reads the real clock, so a rebuild would give other rows. Use period.last_day or F.current_date()",
    _RANDOM: "gives other rows at each build. Use a hash of a key instead",
}
_IN_SPARK = r"\b(current_(date|timestamp)\b|(curdate|now|localtimestamp|unix_timestamp|randn?|uuid)\(\))"
# The `PythonEvalType` of a plain UDF, without Arrow and with it.
_ROW_BY_ROW = (100, 101)


@dataclass(frozen=True)
class Period:
    """The `period` that the user's function gets. Both days are None in a table that is built whole."""

    first_day: date | None
    last_day: date | None

    def __getattribute__(self, name: str) -> Any:
        # Any use counts, such as being pickled into a UDF.
        object.__getattribute__(self, "__dict__")["was_used"] = True
        return object.__getattribute__(self, name)

    def was_asked(self) -> bool:
        """Call this as `Period.was_asked(period)`, since looking it up on the instance would count as a use."""
        return "was_used" in object.__getattribute__(self, "__dict__")


class _Sources(dict[str, DataFrame]):
    def __missing__(self, name: str) -> DataFrame:
        if name.lower() in self:
            return self[name.lower()]
        raise BuildError(f"a product reads only the tables in its `sources`: {', '.join(self)}. Add this one")


@contextmanager
def python_query(spark: SparkSession, plan: Plan, recipe: PythonRecipe) -> Iterator[Query]:
    with user_code(spark, plan) as folder, pickled_by_value([_MODULE]):
        file = folder / recipe["file"]
        file.parent.mkdir(parents=True)
        file.write_text(recipe["code"], encoding="utf-8")
        try:
            yield PythonQuery(spark, plan, recipe, folder)
        finally:
            sys.modules.pop(_MODULE, None)


@dataclass
class PythonQuery(Query):
    recipe: PythonRecipe
    folder: Path
    # The tag of the Spark jobs that the user's code starts.
    tag: str = field(default_factory=lambda: str(uuid.uuid4()))
    has_used_period: bool = False
    has_checked_windows: bool = False
    # For each checked file of the user's, the first place where it asks Spark for the time or a random value.
    checked_files: dict[Path, str | None] = field(default_factory=dict)
    # The function's result for all periods at once, or else for each. A second pass must get the same result.
    shared: DataFrame | None = None
    outcomes: dict[Slice, DataFrame | BuildError] = field(default_factory=dict)

    language: ClassVar[str] = "Python"
    naming: ClassVar[str] = "alias()"

    @property
    def tables(self) -> Sequence[str]:
        return self.recipe["sources"]

    def batches(self) -> Iterator[Sequence[Slice]]:
        slices = self.plan.slices
        # Two periods are tried first, since a function that collects its rows could run out of memory on all of them.
        with suppress(BuildError):
            if len(slices) > 1 and self.in_one_pass(slices[:2]):
                self.shared = self.in_one_pass(slices)
        if self.shared:
            yield slices
            return
        for some in in_unions(slices):
            self.outcomes.clear()
            # A union would convert one period's columns to another's.
            alike = defaultdict(list)
            for slice_, outcome in zip(some, map(self._alone, some), strict=True):
                alike[str(outcome) if isinstance(outcome, BuildError) else outcome.schema.simpleString()].append(slice_)
            yield from alike.values()

    def for_each(self, slices: Sequence[Slice]) -> DataFrame:
        if not self.shared:
            return self._in_a_union(slices)
        return self.shared if len(slices) == len(self.plan.slices) else super().for_each(slices)

    def has_read_rows(self) -> bool:
        context = java_context(self.spark.sparkContext).sc()
        context.listenerBus().waitUntilEmpty(_LONGEST_WAIT_MS)
        return len(context.statusTracker().getJobIdsForTag(self.tag)) > 0

    def check_syntax(self) -> None:
        with self._in_users_code():
            self._function()
        self._check_calls()

    def _quotes_name(self, name: str) -> bool:
        return any(f"{quote}{name}{quote}" in self.recipe["code"].lower() for quote in "\"'")

    def _is_same_for_every_period(self, result: DataFrame) -> bool:
        return not (self.has_used_period or self.has_read_rows() or _may_mix_rows(result))

    def _in_a_union(self, slices: Sequence[Slice]) -> DataFrame:
        results = {f"period_{slice_.number}": _unless_failed(self._alone(slice_)) for slice_ in slices}
        runs = (f"SELECT *, {slice_.number} AS {SLICE} FROM {{period_{slice_.number}}}" for slice_ in slices)
        return self.spark.sql(" UNION ALL ".join(runs), **results)  # type: ignore[arg-type]

    def _alone(self, slice_: Slice) -> DataFrame | BuildError:
        if slice_ not in self.outcomes:
            own = {table: self._as_seen(table, self._all_rows[table], [slice_]) for table in slice_.reads}
            try:
                result = self._run(self._all_rows | own, slice_)
                # The check is slow, so the first period that has a window stands for all.
                self.has_checked_windows = self.has_checked_windows or check_windows(result, self.recipe, self.keys)
                self.outcomes[slice_] = result
            except BuildError as error:
                self.outcomes[slice_] = error
        return self.outcomes[slice_]

    def _read(self, table: str, slices: Sequence[Slice] = ()) -> DataFrame:
        rows = super()._read(table, slices)
        # An analysis has no rows. Spark must not know that, or a look at them would take no job and go unnoticed.
        return rows if self.plan.outputs else self.spark.createDataFrame([], rows.schema)

    @cached_property
    def _all_rows(self) -> dict[str, DataFrame]:
        return {table: self._read(table, self.plan.slices) for table in self.tables}

    def _run(self, tables: Mapping[str, DataFrame], slice_: Slice) -> DataFrame:
        period = Period(None, None)
        if slice_.id != WHOLE:
            period = Period(date.fromisoformat(slice_.first_day), date.fromisoformat(slice_.last_day))
        with self._in_users_code():
            result = self._function()(_Sources({table: tables[table] for table in self.tables}), period)
        file = self.recipe["file"]
        if not isinstance(result, DataFrame):
            kind = f"{type(result).__module__}.{type(result).__name__}".removeprefix("builtins.")
            raise BuildError(f"{file}: build must return a Spark DataFrame, and returned {kind}")
        self._check_calls()
        if not self.recipe["allowsRandom"]:
            _refuse_random(result, file)
        reads_clock = _contains(catalyst.plan_of(result), "CURRENT_LIKE")
        self.has_used_period |= reads_clock or Period.was_asked(period)
        return _with_clock_pinned(result, last_moment(slice_)) if reads_clock else result

    def _function(self) -> Any:
        """Runs the user's file anew for each call, so that no period sees state that another has left in it."""
        file = self.folder / self.recipe["file"]
        module = sys.modules[_MODULE] = ModuleType(_MODULE)
        module.__file__ = str(file)
        exec(compile(self.recipe["code"], file, "exec", dont_inherit=True), module.__dict__)
        if not callable(function := getattr(module, "build", None)):
            raise BuildError("it has no function build(sources, period)")
        return function

    def _check_calls(self) -> None:
        if self.recipe["allowsRandom"]:
            return
        files = {Path(module.__file__) for module in modules_in(self.folder).values() if module.__file__}
        for file in sorted(files - self.checked_files.keys()):
            self.checked_files[file] = _refuse_unrepeatable_calls(file, file.relative_to(self.folder).as_posix())
        if (call := next(filter(None, self.checked_files.values()), None)) and self.has_read_rows():
            raise _hidden_by_action(call)

    @contextmanager
    def _in_users_code(self) -> Iterator[None]:
        with ExitStack() as undo:
            undo.enter_context(for_users_sql(self.spark, is_ansi=self.recipe["ansi"]))
            undo.enter_context(patched(DataFrameReader, "__init__", _refuse_reading))
            undo.enter_context(recording_call_sites())
            undo.enter_context(self._tagging_new_threads())
            self.spark.conf.set(_SQL_ON_FILES, "false")
            undo.callback(self.spark.conf.unset, _SQL_ON_FILES)
            self.spark.sparkContext.addJobTag(self.tag)
            undo.callback(self.spark.sparkContext.removeJobTag, self.tag)
            try:
                yield
            except (Exception, SystemExit) as error:
                raise self._failure(error) from None

    def _tagging_new_threads(self) -> AbstractContextManager[object]:
        """A job tag belongs to one thread, so an action in a thread that the user's code starts would go unnoticed."""
        start = threading.Thread.start

        def start_tagged(thread: Any) -> None:
            run = thread.run

            def run_tagged() -> None:
                self.spark.sparkContext.addJobTag(self.tag)
                run()

            thread.run = run_tagged
            start(thread)

        return patched(threading.Thread, "start", start_tagged)

    def _failure(self, error: BaseException) -> BuildError:
        """Passes on an exception's own message only if the function has read no row, which the message could quote."""
        place, kind = place_of(error) or self.recipe["file"], type(error).__name__
        if isinstance(error, BuildError):
            return BuildError(f"{place}: {error}")
        if isinstance(error, ModuleNotFoundError):
            return BuildError(f"{place}: there is no module {error.name}. Pin its package in lib/requirements.txt")
        if not self.has_read_rows():
            words = str(error.msg if isinstance(error, SyntaxError) else error).strip().partition("\n")[0].rstrip(";")
            return BuildError(f"{place}: {kind}: {words.replace(f'{self.folder}/', '')}")
        if isinstance(error, PySparkException | Py4JJavaError) and not isinstance(error, AnalysisException):
            return service_fault_in(error) or as_build_error(error)
        return BuildError(
            f"{place}: {kind}. Its message is left out, since it could quote the rows that build has read"
        )


def _unless_failed(outcome: DataFrame | BuildError) -> DataFrame:
    if isinstance(outcome, BuildError):
        raise outcome
    return outcome


def _refuse_reading(*_: object) -> NoReturn:
    raise BuildError("a product reads only its `sources`, so it cannot use spark.read. Make the files a feed")


def _refuse_unrepeatable_calls(file: Path, label: str) -> str | None:
    """Refuses Python's clock and random values, which no plan shows. Returns the first use of Spark's, if any."""
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    imported: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            for one in node.names:
                # `import numpy.random` binds the name numpy.
                module = one.name if one.asname else one.name.partition(".")[0]
                imported[one.asname or module] = module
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


def _hidden_by_action(call: str) -> BuildError:
    cause = "may give other rows at each build, since build also runs an action, such as collect() or toPandas()"
    return BuildError(f"{call} {cause}. Use period.last_day or a hash of a key instead, {_CONSENT}")


def _refuse_random(result: DataFrame, label: str) -> None:
    plan = catalyst.plan_of(result)
    if not plan.deterministic() or re.search(r"^[ :+-]*Sample ", plan.treeString(), flags=re.MULTILINE):
        causes = "rand(), uuid(), sample(), monotonically_increasing_id() or the like"
        raise BuildError(f"{label}: {causes} gives other rows at each build. Use a hash of a key instead, {_CONSENT}")


def _with_clock_pinned(result: DataFrame, moment: str) -> DataFrame:
    """Replaces each reading of the clock with `moment`, which is SQL for a timestamp."""
    spark = result.sparkSession

    def expressions(sql: str) -> list[Node]:
        return [alias.child() for alias in items(catalyst.analysed(spark.sql(f"SELECT {sql}")).projectList())]

    clocks = expressions("current_timestamp(), now(), current_date(), localtimestamp()")
    values = expressions(f"{moment}, {moment}, date({moment}), CAST({moment} AS timestamp_ntz)")
    # A map is a partial function to Scala, and so can be a rule.
    rule = jvm().PythonUtils.toScalaMap(dict(zip(clocks, values, strict=True)))
    return catalyst.as_frame(catalyst.analysed(result).transformAllExpressionsWithSubqueries(rule), result)


def _may_mix_rows(result: DataFrame) -> bool:
    """Whether rows can affect each other unseen by the plan: in an RDD, or in a function that gets many at once."""
    plan = catalyst.analysed(result)
    for node in (node for root in [plan, *items(plan.subqueriesAll())] for node in descendants(root)):
        if kind_of(node) == "LogicalRDD" and "FileScanRDD" in node.rdd().toDebugString():
            return True
        calls = (one for one in items(node.expressions()) if _contains(one, "PYTHON_UDF"))
        if _contains(node, "PYTHON_UDF") and any(_gets_many_rows(part) for one in calls for part in descendants(one)):
            return True
    return False


def _contains(node: Node, pattern: str) -> bool:
    """Whether a kind of node is at or below this one. Spark keeps that for each node, so no walk is needed."""
    patterns = getattr(jvm(), "org.apache.spark.sql.catalyst.trees.TreePattern")
    return bool(node.containsPattern(patterns.withName(pattern)))


def _gets_many_rows(expression: Node) -> bool:
    kind = kind_of(expression)
    return kind == "PythonUDTF" or (kind == "PythonUDF" and expression.evalType() not in _ROW_BY_ROW)
