"""A product's query in Python: what its function `build(sources, period)` returns.

The function is called for each period. One call serves them all only if it has asked nothing of the period and has run
no Spark job, since it then builds the same plan for any period. `shared_pass.py` decides the rest, as for SQL.
"""

from __future__ import annotations

import sys
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, NoReturn

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException, utils
from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from glue_lake.builders import python_checks
from glue_lake.builders.query import Query, in_unions, last_moment
from glue_lake.builders.windows import check_windows
from glue_lake.contract.types import PythonRecipe
from glue_lake.core.plan import WHOLE, Plan, Slice
from glue_lake.core.rows import SLICE
from glue_lake.core.user_code import modules_in, pickled_by_value, user_code
from glue_lake.runtime.errors import BuildError, as_build_error, place_of
from glue_lake.runtime.service_faults import service_fault_in
from glue_lake.runtime.settings import for_users_sql

_MODULE = "_lake_product"
_SQL_ON_FILES = "spark.sql.runSQLOnFiles"
_LONGEST_WAIT_MS = 600_000


@dataclass(frozen=True)
class Period:
    """Both days are None in a table that is built whole."""

    first_day: date | None
    last_day: date | None

    def __getattribute__(self, name: str) -> Any:
        # Any use counts, such as being pickled into a UDF.
        object.__getattribute__(self, "__dict__")["was_used"] = True
        return object.__getattribute__(self, name)

    def was_asked(self) -> bool:
        """Call it on the class, or the call itself counts."""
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
    # Spark's jobs carry it while the user's code runs.
    tag: str = field(default_factory=lambda: str(uuid.uuid4()))
    has_used_period: bool = False
    has_checked_windows: bool = False
    # For each file of the user's that has been checked, where it asks Spark for the time or a random value.
    checked_files: dict[Path, str | None] = field(default_factory=dict)
    # What the function gave for all periods at once, or else for each. A second pass must get the same.
    shared: DataFrame | None = None
    outcomes: dict[Slice, DataFrame | BuildError] = field(default_factory=dict)

    language: ClassVar[str] = "Python"
    naming: ClassVar[str] = "alias()"

    @property
    def tables(self) -> Sequence[str]:
        return self.recipe["sources"]

    def batches(self) -> Iterator[Sequence[Slice]]:
        slices = self.plan.slices
        # Two periods are tried first, since a function that collects its rows may have no room for those of all.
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
        context = self.spark.sparkContext._jsc.sc()
        context.listenerBus().waitUntilEmpty(_LONGEST_WAIT_MS)
        return len(context.statusTracker().getJobIdsForTag(self.tag)) > 0

    def check_syntax(self) -> None:
        with self._in_users_code():
            self._function()
        self._check_calls()

    def _spells(self, name: str) -> bool:
        return any(f"{quote}{name}{quote}" in self.recipe["code"].lower() for quote in "\"'")

    def _is_same_for_every_period(self, result: DataFrame) -> bool:
        return not (self.has_used_period or self.has_read_rows() or python_checks.may_mix_rows(result))

    def _in_a_union(self, slices: Sequence[Slice]) -> DataFrame:
        results = {f"period_{slice_.number}": _raised(self._alone(slice_)) for slice_ in slices}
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
        days = () if slice_.id == WHOLE else (slice_.first_day, slice_.last_day)
        period = Period(*map(date.fromisoformat, days)) if days else Period(None, None)
        with self._in_users_code():
            result = self._function()(_Sources({table: tables[table] for table in self.tables}), period)
        file = self.recipe["file"]
        if not isinstance(result, DataFrame):
            kind = f"{type(result).__module__}.{type(result).__name__}".removeprefix("builtins.")
            raise BuildError(f"{file}: build must return a Spark DataFrame, and returned {kind}")
        self._check_calls()
        if not self.recipe["allowsRandom"]:
            python_checks.refuse_random(result, file)
        reads_clock = python_checks.reads_clock(result)
        self.has_used_period |= reads_clock or Period.was_asked(period)
        return python_checks.at_moment(result, last_moment(slice_)) if reads_clock else result

    def _function(self) -> Any:
        """The file is run anew for each call, so that no period finds what another has left in it."""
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
            self.checked_files[file] = python_checks.check_calls(file, file.relative_to(self.folder).as_posix())
        if (call := next(filter(None, self.checked_files.values()), None)) and self.has_read_rows():
            raise python_checks.hidden_by_action(call)

    @contextmanager
    def _in_users_code(self) -> Iterator[None]:
        with ExitStack() as undo:
            undo.enter_context(for_users_sql(self.spark, is_ansi=self.recipe["ansi"]))
            undo.enter_context(_replaced(DataFrameReader, "__init__", _refuse_reading))
            # PySpark 4 then tells Spark the line behind each operator, and an overflow names it.
            undo.enter_context(_replaced(utils, "_enable_debugging_cache", value=True))
            self.spark.conf.set(_SQL_ON_FILES, "false")
            undo.callback(self.spark.conf.unset, _SQL_ON_FILES)
            self.spark.sparkContext.addJobTag(self.tag)
            undo.callback(self.spark.sparkContext.removeJobTag, self.tag)
            try:
                yield
            except (Exception, SystemExit) as error:
                raise self._failure(error) from None

    def _failure(self, error: BaseException) -> BuildError:
        """An exception's own words are passed on only while the function has seen no row."""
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


def _raised(outcome: DataFrame | BuildError) -> DataFrame:
    if isinstance(outcome, BuildError):
        raise outcome
    return outcome


def _refuse_reading(*_: object) -> NoReturn:
    raise BuildError("a product reads only its `sources`, so it cannot use spark.read. Make the files a feed")


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name, None)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
